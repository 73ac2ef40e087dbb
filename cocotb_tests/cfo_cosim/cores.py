"""Holding a whole core, behind its AXI4-Stream ports, to the model."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_cosim import amaranth_bench, handshake
from cfo_cosim.check import check, expected_nodes, target_of
from cfo_cosim.job import Job, Record, Traffic
from cfo_cosim.runner import Target, builds, simulate
from cfo_cosim.sources import core_sources, core_verilog
from cfo_cosim.verdict import Expected
from cfo_cosim.wrapper import Probe
from cfo_model.designs import DesignLike, load_design
from cfo_model.iq import IQ, Ints
from cfo_model.spec.design import Design
from cfo_model.spec.ports import Bus
from cfo_model.trace import Trace
from cfo_vectors import Stimulus, VectorSet, hard_cases, make_vectors
from cfo_vectors.chains import cases_of
from cfo_vectors.words import stream_bus


@dataclass(frozen=True)
class CoreRun:
    """A run that passed: its vectors, and the clock of each transfer by the stream's name."""

    vectors: VectorSet
    clocks: dict[str, Ints]
    nodes: int
    """How many nodes were compared."""
    values: int
    """How many values passed through them."""


def check_core(
    design: DesignLike,
    samples: Stimulus | IQ | ArrayLike | None = None,
    markers: ArrayLike | None = None,
    hold: ArrayLike | None = None,
    *,
    seed: int = 0,
    **options: Any,
) -> CoreRun:
    """Hold a design's Verilog to the model on one stream, a `Stimulus`, or else the hard cases.

    The options are those of `replay`. Raises `Mismatch`.
    """
    design, trace = load_design(design), Trace(record=True)
    if samples is None:
        samples = hard_cases(design, seed, margins=False)
    elif not isinstance(samples, Stimulus):
        samples = Stimulus.of(design, samples, markers, hold)
    return replay(make_vectors(design, samples, trace=trace), trace, seed=seed, **options)


def replay(
    vectors: VectorSet,
    trace: Trace,
    *,
    sim: str = "icarus",
    seed: int = 0,
    steady: bool = False,
    interval: int | None = None,
    reset_after: int | None = None,
    rtl: Sequence[str | os.PathLike[str]] = (),
    top: str | None = None,
    advance: Callable[[int], object] | None = None,
) -> CoreRun:
    """Hold the ports to a vector set, and the taps to the model's trace of the same stimulus.

    By default the input has gaps, the outputs stall, and the run begins with a part of the
    stimulus and a reset in mid-burst; `reset_after` gives that part's length, or 0 for none.
    `steady` instead offers a sample at the design's rate, or every `interval` clocks, and takes
    every output at once.
    `rtl` and `top` name Verilog of your own to stand in for the generated.
    """
    design, rng = vectors.design, np.random.default_rng(seed)
    plan, (source, *sinks) = design.plan, design.plan.streams
    if reset_after is None:
        reset_after = 0 if steady else cases_of(design).reset_point(design, rng, vectors.words)
    gaps = handshake.core_gaps(
        rng, plan, vectors.column("input", "last") == 1, steady=steady, interval=interval
    )
    awaited, outputs = {}, {}
    for sink in sinks:
        words = vectors.words[sink.name]
        awaited[sink.prefix] = Traffic(
            words, [] if steady else handshake.core_stalls(rng, plan, sink, len(words))
        )
        outputs[sink.prefix] = Expected(sink.noun, stream_bus(sink), words)
    job = Job(
        inputs={source.prefix: Traffic(vectors.words["input"], gaps)},
        outputs=awaited,
        reset_after=reset_after,
        patience=plan.timing.flush,
    )
    run, nodes = _simulation(design, trace, sim, rtl, top)
    record = check(partial(run, advance=advance), job, outputs, nodes)
    clocks = {s.name: np.array(record.streams[s.prefix].clocks, np.int64) for s in plan.streams}
    counts = [len(node.words) for node in nodes.values() if node.words]
    return CoreRun(vectors, clocks, len(counts), sum(counts))


def _simulation(
    design: Design, trace: Trace, sim: str, rtl: Sequence[Any], top: str | None
) -> tuple[Callable[..., list[Record]], dict[str, Expected]]:
    """How to simulate the core, and what must be seen inside it."""
    if sim == "amaranth":
        return partial(amaranth_bench.simulate, design), {}
    _, sources = core_sources(design, rtl, top)
    verilog = core_verilog(design, top)
    driven = [name for name, port in verilog.ports.items() if not port.is_input]
    flags = {name: Probe(name) for name in driven if name == "overrun"}
    low = {name: Expected(f"{name}: high clock", Bus(1, ()), []) for name in flags}

    def target(*, taps: bool) -> Target:
        generated = target_of(verilog, driven, taps=taps)
        return replace(generated, sources=sources, probes=generated.probes | flags)

    # An edited copy of the generated text still has its taps; Verilog of another make has none.
    if rtl and not builds(target(taps=True), sim):
        return partial(simulate, target(taps=False), sim), low
    return partial(simulate, target(taps=True), sim), expected_nodes(trace, verilog.taps) | low
