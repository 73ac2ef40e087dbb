"""The text of `verify`'s verdicts."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cfo_tools.reports.junit import Case

if TYPE_CHECKING:
    from cfo_tools.verification import Verdict

NOT_SIMULATED = (
    "The Verilog was NOT simulated: this was Amaranth's own simulator. "
    "Install Icarus Verilog or Verilator to check the Verilog."
)


def case_of(verdict: "Verdict", command: str, *, holes: bool) -> Case:
    """A verdict as a test case, whose name no upgrade changes. `holes` lists the bins not hit."""
    level = f", {verdict.level} level" * (verdict.level in ("quick", "signoff"))
    name = f"{verdict.stimulus}{level}, seed {verdict.seed}"
    lines = [
        f"{'PASS' if verdict.passed else 'FAIL'}  {verdict.design}: {name}, {verdict.simulator}"
    ]
    waveform, failure = [f"waveform: {verdict.waveform}"] * bool(verdict.waveform), []
    if verdict.passed:
        inside = f" and {verdict.values:,} values of {verdict.nodes} nodes" * bool(verdict.nodes)
        results = f"{verdict.results:,} result{'s' * (verdict.results != 1)}"
        lines += [
            f"{verdict.samples:,} samples, {results}{inside} equal the model's",
            *[f"also checked: {'; '.join(verdict.tests)}"] * bool(verdict.tests),
            *_coverage(verdict, holes),
            f"{verdict.clocks:,} clocks in {verdict.seconds:.1f} s",
            *waveform,
        ]
    else:
        failure = [*verdict.differences, *waveform, f"repeat with: {command}"]
    check = verdict.functional
    lines.append(f"functional check {check.summary if check.passed else 'FAILED; see the warning'}")
    lines += [*verdict.unchecked, *failure, *[NOT_SIMULATED] * (verdict.bench == "amaranth")]
    name = f"{name}, {verdict.simulator.split()[0]}"
    return Case(verdict.design, name, verdict.seconds, failure, "\n      ".join(lines))


def _coverage(verdict: "Verdict", holes: bool) -> Iterator[str]:
    if verdict.code_coverage:
        yield "code coverage: " + ", ".join(
            f"{metric} {100 * hit / count:.1f}% ({hit:,} of {count:,})"
            for metric, (hit, count) in verdict.code_coverage.items()
        )
    if groups := {group: bins for group, bins in verdict.bins.items() if bins}:
        yield "functional coverage: " + ", ".join(
            f"{group} {sum(map(bool, bins.values()))} of {len(bins)}"
            for group, bins in groups.items()
        )
    for group, bins in groups.items():
        if holes and (missed := [name for name, count in bins.items() if not count]):
            yield f"  not hit, {group}: {'; '.join(missed)}"
