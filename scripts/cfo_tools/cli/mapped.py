"""What `verify` and `compare` do with a map file."""

import csv
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools import files
from cfo_tools.cli import options
from cfo_tools.reports.junit import Case, junit_xml
from cfo_tools.reports.mapped import report_cases, report_text

if TYPE_CHECKING:
    from cfo_tools.mapped.score import Report


def add_map(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--map", metavar="FILE", type=Path, help="the ports, units and tolerances of your own RTL"
    )


def verify(args: Namespace) -> int:
    """A run for each recording and seed."""
    inputs = [*args.names, *args.rtl, args.map, *options.inputs_of(args)]
    return _report(args, "ofdm-cfo verify", inputs, lambda: _simulations(args, inputs))


def compare(args: Namespace) -> int:
    """A CSV file of results."""
    inputs = [*[args.map] * bool(args.map), *options.inputs_of(args)]
    return _report(args, "ofdm-cfo compare", inputs, lambda: _comparison(args))


def has_results(design: Design, path: Path) -> bool:
    """Whether a dump is a table of a burst estimator's results, under their own names."""
    from cfo_tools.mapped.results import own_columns

    try:
        return design.chain == "burst" and "cfo" in own_columns(design, path)
    except (InputError, csv.Error):
        return False


def _simulations(args: Namespace, inputs: Sequence[Any]) -> Iterator["Report"]:
    from cfo_tools.mapped.check import verify_mapped

    for name in ("vectors", "level", "coverage", "waves_from"):
        if getattr(args, name) not in (None, False):
            raise InputError(f"--{name.replace('_', '-')} does not apply with --map")
    if args.waves and not args.out:
        raise InputError("with --map, --out DIR keeps the waveform")
    if not args.names:
        raise InputError("name the design that the RTL implements, such as `verify repetitive`")
    design = options.design_of(args, args.names[0])
    if not args.names[1:]:
        options.recording_of(args, design)  # It refuses options that describe none.
    runs = list(product(args.names[1:] or [None], args.seed or [0]))
    with ExitStack() as stack:
        if out := args.out:
            out = stack.enter_context(files.new_folder(out, force=args.force, inputs=inputs))
        for number, (recording, seed) in enumerate(runs, 1):
            yield verify_mapped(
                design,
                args.rtl,
                args.map,
                recording,
                read_options=options.read_options_of(args),
                samples=args.samples,
                sim=args.sim,
                seed=seed,
                top=args.top,
                out=out and out / (str(number) * (len(runs) > 1)),
                show_progress=True,
            )


def _comparison(args: Namespace) -> Iterator["Report"]:
    from cfo_cosim.mapped.map import read_map
    from cfo_tools.mapped.check import compare_results, framed_for
    from cfo_vectors.manifest import find_set

    design, recording = options.design_of(args), None
    if not find_set(args.recording):
        if args.map and not args.starts and (map_ := read_map(args.map)).input.i:
            design = framed_for(design, map_)
        recording = options.recording_of(args, design)
    source = recording or args.recording
    yield compare_results(design, source, args.dump, args.map, tolerances=args.tolerance)
    options.print_notes(recording.notes if recording else [])


def _report(
    args: Namespace, suite: str, inputs: Sequence[Any], runs: Callable[[], Iterator["Report"]]
) -> int:
    reports: list[Report] = []

    def write_junit(error: str | None) -> None:
        cases = [case for report in reports for case in report_cases(report)]
        cases += [Case(suite, "every run finishes", 0.0, [error], is_error=True)] if error else []
        if args.junit:
            files.write_text(args.junit, junit_xml(suite, cases), force=args.force, inputs=inputs)

    write_junit("the command was stopped")
    try:
        for report in runs():
            reports.append(report)
            if not args.json:
                print(report_text(report), flush=True)
    except Exception as error:
        write_junit(str(error) or type(error).__name__)
        raise
    write_junit(None)
    passed = sum(report.passed for report in reports)
    if args.json:
        each = [asdict(report) | {"passed": report.passed} for report in reports]
        options.print_json({"passed": passed == len(reports), "runs": each})
    elif len(reports) > 1:
        print(f"{passed} of {len(reports)} runs passed")
    return int(passed < len(reports))
