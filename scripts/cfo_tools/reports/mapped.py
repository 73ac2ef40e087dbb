"""A check against a map, as text and as test cases."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cfo_model.spec.errors import counted
from cfo_tools.reports.junit import Case
from cfo_tools.reports.table import text_table

if TYPE_CHECKING:
    from cfo_tools.mapped.score import Errors, FieldReport, Report

_BAR = 40
_HEADER = "case", "results", "failed", "mean", "rms", "worst"


def report_text(report: "Report") -> str:
    """The verdict, each field's statistics and histogram, and what was left out."""
    facts = [report.stimulus, *[f"seed {report.seed}, {report.simulator}"] * bool(report.simulator)]
    verdict = "PASS" if report.passed else "FAIL"
    lines = [f"{verdict}  {report.design}: {report.subject}, {', '.join(facts)}", *report.faults]
    lines += [f"{case.name}: {failure}" for case in report.cases for failure in case.failures]
    lines += [f"hint: {hint}" for hint in report.hints]
    for name, field in report.fields.items():
        if field.errors.worst == 0 and not field.errors.failed:
            lines += ["", f"{name}: all {field.errors.count:,} values are exact"]
            continue
        rows = [_row(case.name, case.fields[name]) for case in report.cases if case.compared]
        rows += [_row("all", field.errors)] * (len(rows) != 1)
        lines += ["", _title(name, field, report.reference), *text_table(_HEADER, rows).split("\n")]
        lines += ["", *_histogram(field)] * any(field.counts)
    ending = [*_left_out(report), *report.notes]
    lines += ["", *ending] * bool(ending)
    return "\n".join([lines[0], *(f"      {line}".rstrip() for line in lines[1:])])


def report_cases(report: "Report") -> list[Case]:
    """One for the whole run, and one for each named case that was compared."""
    group = f"{report.design}.{report.subject}"
    run = report.stimulus + f", seed {report.seed}" * (report.seed is not None)
    cases = [Case(group, run, report.seconds, report.faults, report_text(report))]
    for case in report.cases:
        if case.compared or case.failures:
            rows = [_row(f"{n}, {report.fields[n].unit}", e) for n, e in case.fields.items()]
            table = text_table(("field", *_HEADER[1:]), rows)
            cases.append(Case(group, f"{run}: {case.name}", 0.0, case.failures, table))
    return cases


def _title(name: str, field: "FieldReport", reference: str) -> str:
    against = "the float reference" if reference == "float" else "the model"
    size = f" (1 LSB is {field.lsb_hz:.4g} Hz)" if field.lsb_hz else ""
    return f"{name}: error against {against}, tolerance ±{field.tolerance:,.6g} {field.unit}{size}"


def _row(name: str, errors: "Errors") -> list[object]:
    figures = (errors.mean, errors.rms, errors.worst)
    cells = (None if figure is None else f"{round(figure, 2) + 0.0:.2f}" for figure in figures)
    return [name, errors.count, errors.failed, *cells]


def _histogram(field: "FieldReport") -> Iterator[str]:
    edges = [f"{edge:,.10g}" for edge in field.edges]
    width, most = max(map(len, edges)), max(field.counts)
    for low, high, count in zip(edges, edges[1:], field.counts, strict=False):
        bar = "#" * -(-count * _BAR // most)
        yield f"{low:>{width}} to {high:>{width}}  {count:>{len(str(most))}}  {bar}"


def _left_out(report: "Report") -> Iterator[str]:
    totals: Counter[str] = Counter()
    for case in report.cases:
        totals.update(case.left_out)
    for reason, count in totals.items():
        names = "; ".join(case.name for case in report.cases if reason in case.left_out)
        yield f"left out: {counted(count, 'result')}, {reason} (in: {names})"
