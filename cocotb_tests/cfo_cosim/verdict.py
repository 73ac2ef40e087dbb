"""Holding a simulation's record to the model, transaction by transaction."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cfo_cosim.job import Job, Record, Transfers
from cfo_model.spec.ports import Bus
from cfo_vectors.catalog import case_at, in_case
from cfo_vectors.words import explain, first_difference

UNKNOWN = "unknown "
"""Begins the name of a probe that logs when a port is X or Z."""


@dataclass(frozen=True)
class Expected:
    """What the model gives on a stream or a tap. `lanes` of its words pass on one clock."""

    label: str
    bus: Bus
    words: Sequence[int]
    lanes: int = 1
    case: Callable[[int], str] = lambda index: ""
    """For a tap, the name of a word's test case. A stream's are in its `Traffic`."""
    short: Mapping[int, int] = field(default_factory=dict)
    """By the number of a tap's strobe: the lanes that count, where a stream ends in mid-word."""


@dataclass(frozen=True, order=True)
class Difference:
    """One sentence on what went wrong, and the clock on which it did."""

    clock: int
    text: str


class Mismatch(AssertionError):
    """The hardware and the model disagree. `waveform` shows it, if one was made."""

    def __init__(self, *lines: str, waveform: Path | None = None) -> None:
        super().__init__("\n".join([*lines, *([f"waveform: {waveform}"] if waveform else [])]))
        self.lines, self.waveform = lines, waveform


def judge(
    job: Job, records: list[Record], outputs: dict[str, Expected], nodes: dict[str, Expected]
) -> list[Difference]:
    """The first difference at the ports and the earliest among the nodes; empty for a pass.

    What comes before a reset or a failure must be the start of what the model gives.
    """
    for record in records:
        whole = record is records[-1] and not record.has_failed(job)
        at_ports = [*_broken_rules(job, record, None if record is records[-1] else job.reset_after)]
        at_ports += _differences(job, record, record.streams, outputs, whole)
        at_nodes = [*_differences(job, record, record.probes, nodes, whole)]
        # Ties go to the first listed, and nodes are listed in the order of the dataflow.
        if found := [min(some, key=lambda d: d.clock) for some in (at_ports, at_nodes) if some]:
            return found
    return []


def _broken_rules(job: Job, record: Record, count: int | None) -> Iterator[Difference]:
    for clock, text in record.faults:
        yield Difference(clock, text + _input_case(job, record, clock) * (clock <= record.end))
    for name, seen in record.probes.items():
        if name.startswith(UNKNOWN) and seen.clocks:
            port, clock = name.removeprefix(UNKNOWN), seen.clocks[0]
            text = f"port {port} has an X or Z bit {_when(job, record, clock)}"
            yield Difference(clock, text + _input_case(job, record, clock))
    for name, traffic in job.inputs.items():
        taken = len(record.streams[name].words)
        is_blocked = record.has_failed(job) or traffic.is_held(taken, record.streams)
        if taken < len(traffic.words[:count]) and not is_blocked:
            hang = f"hang: {name} took {taken} of {len(traffic.words)} words, and then no more"
            yield Difference(record.end, hang + in_case(case_at(traffic.cases, taken)))


def _differences(
    job: Job, record: Record, seen: dict[str, Transfers], model: dict[str, Expected], whole: bool
) -> Iterator[Difference]:
    for name, expected in model.items():
        words, clocks, width = seen[name].words, seen[name].clocks, expected.bus.width
        if expected.lanes > 1:
            shifts, mask = range(0, expected.lanes * width, width), (1 << width) - 1
            places = [(n, at) for n in range(len(words)) for at in shifts[: expected.short.get(n)]]
            clocks = [clocks[n] for n, _ in places]
            words = [(word := words[n]) and word >> shift & mask for n, shift in places]
        index = first_difference(expected.words, words)
        if index is None or (index == len(words) and not whole):
            continue
        text = f"{expected.label} {index} {explain(expected.bus, expected.words, words, index)}"
        traffic = job.outputs.get(name)
        case = in_case(case_at(traffic.cases, index) if traffic else expected.case(index))
        if index == len(words):
            yield Difference(record.end, text + case)
        else:
            clock = clocks[index]
            yield Difference(clock, f"{text} {_when(job, record, clock)}{case}")


def _when(job: Job, record: Record, clock: int) -> str:
    return f"(on clock {clock}, after {_taken(job, record, clock)} inputs)"


def _input_case(job: Job, record: Record, clock: int) -> str:
    cases = next(iter(job.inputs.values())).cases
    return in_case(case_at(cases, max(_taken(job, record, clock) - 1, 0)))


def _taken(job: Job, record: Record, clock: int) -> int:
    return bisect_right(record.streams[next(iter(job.inputs))].clocks, clock)
