"""One check: simulate, judge, and on a mismatch leave a waveform."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from cfo_cosim.job import Job, Record
from cfo_cosim.runner import Target
from cfo_cosim.verdict import UNKNOWN, Expected, Mismatch, judge
from cfo_cosim.wrapper import Probe
from cfo_model.spec.ports import Bus
from cfo_model.trace import Trace
from cfo_rtl.cache import cache_folder, prune
from cfo_rtl.taps import tap_name
from cfo_rtl.verilog import Tap, Verilog
from cfo_vectors.words import node_bus, node_words

WAVEFORM_CLOCKS = 5000
"""A waveform opens this long before the first difference."""

Simulate = Callable[[Job, Path, int | None], list[Record]]
"""Runs a job in a folder, and leaves a waveform there from a clock on, if one is given."""


def target_of(verilog: Verilog, known: list[str], *, taps: bool) -> Target:
    """Exported Verilog, with a probe on each tap and on each port that must never be X."""
    probes = {UNKNOWN + port: Probe.of_unknown(port) for port in known}
    if taps:
        probes |= {wire: Probe.of_tap(wire, tap) for wire, tap in verilog.taps.items()}
    return Target({f"{verilog.name}.v": verilog.text.encode()}, verilog.name, verilog.ports, probes)


def expected_nodes(
    trace: Trace, taps: dict[str, Tap], case: Callable[[str, int], str] = lambda path, index: ""
) -> dict[str, Expected]:
    """What each tap must show. One whose node the model never reached must show nothing."""
    nodes = {}
    for path, node in trace.nodes.items():
        if (tap := taps.get(tap_name(path))) is None:
            raise Mismatch(f"node {path} has no tap in the RTL")
        lanes, rest = divmod(tap.width, node.bits)
        if rest:
            raise Mismatch(f"node {path} has {node.bits} bits, and its tap {tap.width}")
        words = node_words(node, trace.values(node))
        label = f"node {path}, value"
        nodes[tap_name(path)] = Expected(label, node_bus(node), words, lanes, partial(case, path))
    idle = {wire: Expected(f"{wire}, value", Bus(tap.width, ()), []) for wire, tap in taps.items()}
    return nodes | {wire: nothing for wire, nothing in idle.items() if wire not in nodes}


def check(
    simulate: Simulate, job: Job, outputs: dict[str, Expected], nodes: dict[str, Expected]
) -> Record:
    """Run the job, and return what happened after the last reset. Raises `Mismatch`."""
    with tempfile.TemporaryDirectory() as scratch:
        records = simulate(job, Path(scratch), None)
    if not (differences := judge(job, records, outputs, nodes)):
        return records[-1]
    first = min(differences).clock
    last = min(max(differences).clock, first + WAVEFORM_CLOCKS) + 20
    waves = waveform(simulate, job, max(first - WAVEFORM_CLOCKS, 0), last)
    raise Mismatch(*(difference.text for difference in differences), waveform=waves)


def waveform(simulate: Simulate, job: Job, first: int, last: int) -> Path | None:
    """Run the job again for a waveform of these clocks, which is kept in the cache."""
    prune(cache_folder("mismatches"), 20)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=cache_folder("mismatches")))
    simulate(replace(job, last_clock=last), folder, first)
    return next(folder.glob("waves.*"), None)
