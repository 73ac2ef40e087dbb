"""Checking a whole core, behind its AXI4-Stream ports, against the model."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_cosim import amaranth_bench, handshake
from cfo_cosim.backdoor import Backdoor
from cfo_cosim.check import check, expected_nodes, target_of, waveform
from cfo_cosim.coverage import CodeCoverage
from cfo_cosim.job import INDEX_STREAM, Job, Record, Traffic
from cfo_cosim.lanes import expected_transfers, with_empty_lanes
from cfo_cosim.runner import Target, builds, simulate
from cfo_cosim.sources import core_sources, core_verilog
from cfo_cosim.verdict import Expected
from cfo_cosim.wrapper import Probe
from cfo_model.designs import DesignLike, load_design
from cfo_model.iq import IQ, Ints
from cfo_model.spec.design import Design
from cfo_model.spec.ports import Bus
from cfo_model.trace import Trace
from cfo_rtl.verilog import Tap
from cfo_vectors import Stimulus, VectorSet, hard_cases, make_vectors
from cfo_vectors.catalog import firsts, node_cases
from cfo_vectors.chains import cases_of
from cfo_vectors.transfers import transfers


@dataclass(frozen=True)
class CoreRun:
    """A run that passed: its vectors, and the clock of each word by the stream's name."""

    vectors: VectorSet
    clocks: dict[str, Ints]
    nodes: int
    """How many nodes were compared."""
    values: int
    """How many values passed through them."""
    queues: dict[str, int] = field(default_factory=dict)
    """For each queue that can stall its source: 1 if it did."""
    waveform: Path | None = None


def check_core(
    design: DesignLike,
    samples: Stimulus | IQ | ArrayLike | None = None,
    markers: ArrayLike | None = None,
    hold: ArrayLike | None = None,
    *,
    seed: int = 0,
    **options: Any,
) -> CoreRun:
    """Check a design's Verilog against the model on one stream, a `Stimulus`, or the hard cases.

    The options are those of `CoreBench` and its `replay`. Raises `Mismatch`.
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
    rtl: Sequence[str | os.PathLike[str]] = (),
    top: str | None = None,
    **options: Any,
) -> CoreRun:
    """`CoreBench.replay`, on a bench of its own."""
    return CoreBench(vectors.design, sim, rtl, top).replay(vectors, trace, **options)


class CoreBench:
    """A core under one simulator. `rtl` and `top` name Verilog to test in place of the generated.

    An edited copy of the generated text still has its taps and its registers; other Verilog is
    checked at its ports alone.
    """

    def __init__(
        self,
        design: Design,
        sim: str,
        rtl: Sequence[str | os.PathLike[str]] = (),
        top: str | None = None,
        *,
        coverage: bool = False,
    ) -> None:
        self.design, self.sim = design, sim
        self.taps: dict[str, Tap] = {}
        self.backdoor = Backdoor({}, 0, (), None)
        self.coverage = CodeCoverage() if coverage else None
        self._flags: dict[str, Probe] = {}
        if sim != "amaranth":
            self._target = self._find_target(rtl, top)

    def replay(
        self,
        vectors: VectorSet,
        trace: Trace,
        *,
        seed: int = 0,
        steady: bool = False,
        interval: int | None = None,
        reset_after: int | None = None,
        advance: Callable[[int], object] | None = None,
        waves: range | None = None,
    ) -> CoreRun:
        """Compare the ports with a vector set, and the taps with the model's trace of it.

        By default the input has gaps, the outputs stall, and the run begins with a part of the
        stimulus and a reset in mid-burst; `reset_after` gives that part's length, or 0 for none.
        `steady` instead offers a sample at the design's rate, or every `interval` clocks, and
        takes every output at once. `waves` asks for a waveform of these clocks.
        """
        design, rng = self.design, np.random.default_rng(seed)
        plan, (source, *sinks) = design.plan, design.plan.streams
        if reset_after is None:
            reset_after = 0 if steady else cases_of(design).reset_point(design, rng, vectors.words)
        sent = {each.name: transfers(each, vectors.words[each.name]) for each in plan.streams}
        gaps = handshake.core_gaps(rng, plan, sent["input"].ends, steady=steady, interval=interval)

        def traffic(name: str, waits: list[int]) -> Traffic:
            cases = [(sent[name].index(first), case) for first, case in firsts(vectors.cases, name)]
            return Traffic(sent[name].words, waits, cases)

        awaited, outputs = {}, {}
        for sink in sinks:
            words = sent[sink.name].words
            stalls = [] if steady else handshake.core_stalls(rng, plan, sink, len(words))
            awaited[sink.prefix] = traffic(sink.name, stalls)
            outputs[sink.prefix] = expected_transfers(sink, words)
        job = Job(
            inputs={source.prefix: traffic("input", gaps)},
            outputs=awaited,
            reset_after=-(-reset_after // source.lanes),
            patience=plan.timing.flush,
        )
        nodes = {}
        if self.taps:
            stimulus = vectors.stimulus
            nodes = expected_nodes(trace, self.taps, node_cases(design, stimulus))
            nodes = with_empty_lanes(design, stimulus, nodes)
        record = self.run(job, outputs, nodes, advance and (lambda n: advance(n * source.lanes)))
        counts = [len(node.words) for node in nodes.values() if node.words]
        return CoreRun(
            vectors,
            {s.name: sent[s.name].by_sample(record.streams[s.prefix].clocks) for s in plan.streams},
            len(counts),
            sum(counts),
            {".".join(q[:-1]): record.full >> n & 1 for n, q in enumerate(self.backdoor.queues)},
            waveform(self._simulate, job, waves.start, waves.stop) if waves else None,
        )

    def run(
        self,
        job: Job,
        outputs: dict[str, Expected],
        nodes: dict[str, Expected] | None = None,
        advance: Callable[[int], object] | None = None,
    ) -> Record:
        """Carry out any job. Raises `Mismatch`."""
        low = {name: Expected(f"{name}: high clock", Bus(1, ()), []) for name in self._flags}
        return check(partial(self._simulate, advance=advance), job, outputs, (nodes or {}) | low)

    def _simulate(
        self,
        job: Job,
        folder: Path,
        waves_from: int | None,
        advance: Callable[[int], object] | None = None,
    ) -> list[Record]:
        if self.sim == "amaranth":
            return amaranth_bench.simulate(self.design, job, folder, waves_from, advance)
        target = self._target if waves_from is None else replace(self._target, coverage=False)
        records = simulate(target, self.sim, job, folder, waves_from, advance)
        # What the backdoor writes is not the design's doing.
        is_natural = not job.resettable and INDEX_STREAM not in job.inputs
        if self.coverage and target.coverage and is_natural:
            self.coverage.add(folder)
        return records

    def _find_target(self, rtl: Sequence[str | os.PathLike[str]], top: str | None) -> Target:
        module, sources = core_sources(self.design, rtl, top)
        verilog = core_verilog(self.design, top)
        driven = [name for name, port in verilog.ports.items() if not port.is_input]
        self._flags = {name: Probe(name) for name in driven if name == "overrun"}
        text = b"\n".join(sources.values()).decode("latin-1").replace("\r", "")
        found = Backdoor.find(module, verilog.text, text)
        closed = found.without_access()
        for taps, self.backdoor in [(True, found), (True, closed), (False, found), (False, closed)]:
            generated = target_of(verilog, driven, taps=taps)
            target = replace(
                generated,
                sources=sources,
                probes=generated.probes | self._flags,
                extra=self.backdoor.extra,
                coverage=self.coverage is not None,
            )
            if not rtl or builds(target, self.sim):
                break
        self.taps = verilog.taps if taps else {}
        return target
