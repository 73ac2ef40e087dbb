"""Holding one block, or one estimator, to the model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from amaranth.hdl import Shape
from amaranth.lib import data

from cfo_cosim.check import check, expected_nodes, target_of
from cfo_cosim.handshake import waits
from cfo_cosim.job import Job, Traffic
from cfo_cosim.runner import simulate
from cfo_cosim.verdict import Expected, Mismatch
from cfo_cosim.wrapper import Probe
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ, Ints
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.ports import Bus, Field
from cfo_model.trace import Trace
from cfo_rtl.estimators import make_estimator
from cfo_rtl.verilog import Verilog, export
from cfo_vectors.words import pack


@dataclass(frozen=True)
class Timing:
    """The clock of each transfer on `i` and on `o`, and those on which `overflow` was high."""

    inputs: Ints
    outputs: Ints
    overflows: Ints
    frame: int = 1

    @property
    def latency(self) -> int:
        """Clocks from the first input to the first output; 1 for a plain register."""
        return int(self.outputs[0] - self.inputs[0])

    @property
    def latencies(self) -> Ints:
        """For each frame, clocks from its first input to its first output."""
        firsts = self.inputs[:: self.frame]
        return self.outputs[:: len(self.outputs) // len(firsts)] - firsts

    @property
    def reading(self) -> int:
        """The most clocks that a frame's inputs took, from its first to its last."""
        return int(np.ptp(self.inputs.reshape(-1, self.frame), axis=1).max()) + 1

    @property
    def interval(self) -> int:
        """The most clocks from one frame's first input to the next one's; 0 with one frame."""
        return int(np.diff(self.inputs[:: self.frame]).max(initial=0))


def check_block(
    component: Any,
    inputs: Any,
    expected: Any,
    *,
    trace: Trace | None = None,
    sim: str = "icarus",
    gaps: float = 0.0,
    stalls: float = 0.0,
    frame: int = 1,
    interval: int = 1,
    longest: int = 16,
    seed: int = 0,
    reset_after: int = 0,
    others: Mapping[str, Any] | None = None,
    scramble: bool = True,
    patience: int = 300,
) -> Timing:
    """Send `inputs` to a component's Verilog on `i`, and check `o` against `expected`.

    A payload is an array, an `IQ`, or a dict or object with one of those for each field; an array
    member takes a list, or lanes on the last axis. Fields broadcast and are read in C order. An
    input field that is left out is zero. `others` gives the payloads of more streams and the
    values of plain inputs, by name.

    With a recording `trace`, each of its nodes is held to its tap, and `overflow` must rise if
    and only if the model overflowed.

    `gaps` is the share of frames of `frame` words that come late, and `stalls` the share of outputs
    that are kept waiting, each by up to `longest` clocks. Words come at least `interval` clocks
    apart, and between them the payload changes unless `scramble` is off. `reset_after` first sends
    that many words and resets the block. The run ends after `patience` clocks with no transfer.

    Raises `Mismatch`, which names the first wrong output and the earliest wrong node.
    """
    rng, verilog = np.random.default_rng(seed), _exported(component)
    sent, awaited, outputs, steady = {}, {}, {}, {}
    for name, payload in {"i": inputs, "o": expected, **(others or {})}.items():
        member = getattr(component, name)
        if name in verilog.ports:
            steady[name] = _packed(member.shape(), payload)[1][0]
        elif verilog.ports[f"{name}__valid"].is_input:
            words = _packed(member.payload.shape(), payload)[1]
            idle = np.full(len(words), interval - 1)
            idle[::frame] += waits(rng, len(idle[::frame]), gaps, longest)
            sent[name] = Traffic(words, idle.tolist())
        else:
            bus, words = _packed(member.payload.shape(), payload, whole=True)
            awaited[name] = Traffic(words, waits(rng, len(words), stalls, longest))
            outputs[name] = Expected(f"{name} word", bus, words)
    assert sent["i"].words, "there is nothing to send"
    assert trace is None or trace.recording, "the trace must record"

    flags = [n for n, port in verilog.ports.items() if not (port.is_input or "__payload" in n)]
    target = target_of(verilog, flags, taps=trace is not None)
    if "overflow" in verilog.ports:
        target = replace(target, probes=target.probes | {"overflow": Probe("overflow")})
    job = Job(
        inputs=sent,
        outputs=awaited,
        steady=steady,
        reset_after=reset_after,
        patience=patience,
        scramble=scramble,
    )
    nodes = expected_nodes(trace, verilog.taps) if trace else {}
    record = check(partial(simulate, target, sim), job, outputs, nodes)
    flagged = record.probes["overflow"].clocks if "overflow" in record.probes else []
    if trace and "overflow" in record.probes and bool(flagged) != bool(trace.overflows.total()):
        counted = trace.overflows.total()
        raise Mismatch(f"overflow was high on {len(flagged)} clocks; the model counted {counted}")
    clocks = record.streams["i"].clocks, record.streams["o"].clocks, flagged
    taken, given, overflows = (np.array(some, np.int64) for some in clocks)
    return Timing(taken, given, overflows, frame)


def check_estimator(
    design: Design,
    frames: IQ,
    coarse: Ints | None = None,
    *,
    sim: str = "icarus",
    stalls: float = 0.6,
    seed: int = 0,
) -> Timing:
    """Check a design's `Estimator` against its model on `frames` of shape (F, length, antennas).

    Every field and node is compared. A run at full rate must keep to the plan's `Schedule`, and
    gives the timing that is returned. Unless `stalls` is 0, a second has a reset in mid-frame,
    gaps between frames, and estimates that wait for longer than the next frame takes.
    """
    plan, trace = BurstPlan.of(design).estimator, Trace(record=True)
    with trace.watch(len(frames)) as overflow:
        estimate = estimate_frames(design, frames, trace, coarse)
    schedule = plan.schedule
    reads = np.concatenate([np.arange(first, first + count) for first, count in schedule.reads])
    inputs = {"samples": frames[:, reads], "coarse": 0 if coarse is None else coarse[:, None]}
    component = make_estimator(design)
    slowest = max(schedule.latency, schedule.interval)

    def run(**traffic: Any) -> Timing:
        expected = vars(estimate) | {"overflow": overflow}
        traffic |= {"frame": len(reads), "patience": slowest + 50}
        return check_block(component, inputs, expected, trace=trace, sim=sim, **traffic)

    timing = run()
    times = {"latency": timing.latencies.max(), "interval": timing.interval}
    for name, measured in (times | {"reading": timing.reading}).items():
        if (promised := getattr(schedule, name)) is not None and measured > promised:
            raise Mismatch(f"the {name} is {measured} clocks, and the schedule says {promised}")
    if stalls:
        reset_after = min(len(frames), 2) * len(reads) - len(reads) // 2
        run(gaps=0.5, stalls=stalls, longest=4 * slowest, seed=seed, reset_after=reset_after)
    return timing


def _exported(component: Any) -> Verilog:
    """A component is elaborated once, however often it is checked."""
    if "_verilog" not in vars(component):
        component._verilog = export(component, type(component).__name__.lower() + "_block")
    return component._verilog


def _packed(shape: Any, payload: Any, *, whole: bool = False) -> tuple[Bus, list[int]]:
    leaves = list(_leaves(shape, payload, "", 0))
    if whole and (absent := [field.name for field, values in leaves if values is None]):
        raise ValueError(f"no values are expected for {', '.join(absent)}")
    bus = Bus(Shape.cast(shape).width, tuple(field for field, _ in leaves))
    return bus, pack(bus, {field.name: values for field, values in leaves if values is not None})


def _leaves(shape: Any, payload: Any, name: str, low: int) -> Iterator[tuple[Field, Any]]:
    """Each plain field of a shape, with its part of the payload."""
    if isinstance(shape, data.Layout):
        for key, member in shape:
            part = _part(payload, key)
            yield from _leaves(member.shape, part, f"{name}.{key}".lstrip("."), low + member.offset)
    elif (plain := Shape.cast(shape)).width:
        yield Field(name or "value", low, plain.width, plain.signed, ""), payload


def _part(payload: Any, key: str | int) -> Any:
    if payload is None or isinstance(payload, Mapping):
        return payload and payload.get(key)
    if isinstance(key, str):
        return getattr(payload, key)
    return payload[key] if isinstance(payload, list | tuple) else payload[..., key]
