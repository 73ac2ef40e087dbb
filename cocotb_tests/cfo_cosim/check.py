"""One check: simulate, judge, and on a mismatch leave a waveform."""

import tempfile
from dataclasses import replace
from pathlib import Path

from cfo_cosim.job import Job, Record, Wires, clock_and_reset
from cfo_cosim.runner import Target, simulate
from cfo_cosim.verdict import UNKNOWN, Expected, Mismatch, judge
from cfo_cosim.wrapper import Probe
from cfo_model.spec.ports import Bus
from cfo_model.trace import Trace
from cfo_rtl.cache import cache_folder, prune
from cfo_rtl.taps import tap_name
from cfo_rtl.verilog import Port, Tap, Verilog
from cfo_vectors.words import node_bus, node_words

WAVEFORM_CLOCKS = 5000
"""A waveform opens this long before the first difference."""


def target_of(verilog: Verilog, known: list[str], *, taps: bool) -> Target:
    """Exported Verilog, with a probe on each tap and on each port that must never be X."""
    probes = {UNKNOWN + port: Probe.of_unknown(port) for port in known}
    if taps:
        probes |= {wire: Probe.of_tap(wire, tap) for wire, tap in verilog.taps.items()}
    return Target({f"{verilog.name}.v": verilog.text.encode()}, verilog.name, verilog.ports, probes)


def expected_nodes(trace: Trace, taps: dict[str, Tap]) -> dict[str, Expected]:
    """What each tap must show. One whose node the model never reached must show nothing."""
    nodes = {}
    for path, node in trace.nodes.items():
        if (tap := taps.get(tap_name(path))) is None:
            raise Mismatch(f"node {path} has no tap in the RTL")
        lanes, rest = divmod(tap.width, node.bits)
        if rest:
            raise Mismatch(f"node {path} has {node.bits} bits, and its tap {tap.width}")
        words = node_words(node, trace.values(node))
        nodes[tap_name(path)] = Expected(f"node {path}, value", node_bus(node), words, lanes)
    idle = {wire: Expected(f"{wire}, value", Bus(tap.width, ()), []) for wire, tap in taps.items()}
    return nodes | {wire: nothing for wire, nothing in idle.items() if wire not in nodes}


def check(
    target: Target, job: Job, outputs: dict[str, Expected], nodes: dict[str, Expected], sim: str
) -> Record:
    """Run the job, and return what happened after the last reset. Raises `Mismatch`."""
    job = replace(job, steady=_tied_off(target.ports, job) | job.steady)
    with tempfile.TemporaryDirectory() as scratch:
        records = simulate(target, job, sim, Path(scratch))
    if not (differences := judge(job, records, outputs, nodes)):
        return records[-1]
    prune(cache_folder("mismatches"), 20)
    folder = Path(tempfile.mkdtemp(prefix=f"{target.module}-", dir=cache_folder("mismatches")))
    for name, text in target.sources.items():
        (folder / name).write_bytes(text)
    first = min(differences).clock
    last = min(max(differences).clock, first + WAVEFORM_CLOCKS) + 20
    simulate(target, replace(job, last_clock=last), sim, folder, max(first - WAVEFORM_CLOCKS, 0))
    waveform = next(folder.glob("waves.*"), None)
    raise Mismatch(*(difference.text for difference in differences), waveform=waveform)


def _tied_off(ports: dict[str, Port], job: Job) -> dict[str, int]:
    """Zero for each input that the bench would not otherwise drive."""
    driven = set(clock_and_reset(ports.__contains__)[:2])
    for prefix in job.inputs:
        wires = Wires.find(prefix, ports.__contains__)
        driven |= {wires.valid, *wires.data}
    return {name: 0 for name, port in ports.items() if port.is_input and name not in driven}
