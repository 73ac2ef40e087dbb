"""One run of `verify`: the simulations that its level asks for, and the verdict on them."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from cfo_cosim import directed, plain
from cfo_cosim.cores import CoreBench
from cfo_cosim.coverage import Bins, model_bins
from cfo_cosim.sources import core_sources
from cfo_model.spec.design import Design
from cfo_model.trace import Trace
from cfo_tools.chains import tools_of
from cfo_tools.checks import FunctionalCheck
from cfo_tools.reports.progress import elapsed, progress
from cfo_vectors import Stimulus, VectorSet, make_vectors, read_vectors
from cfo_vectors.maker import ended
from cfo_vectors.manifest import Manifest
from cfo_vectors.sets import read_words, stream_vectors
from cfo_vectors.words import buses

Level = Literal["quick", "standard", "signoff"]

WAVE_CLOCKS = 20_000
"""The length of a waveform that was asked for."""

_LONG_STREAM = {"standard": 70_000, "signoff": 1_100_000}
"""Samples: enough to set bit 16 of `start`, and bit 20."""
_SWEEP_CLOCKS = {"standard": 3_000_000, "signoff": 80_000_000}
_ICARUS_SLOWER = 100
_OPENING = 20_000
"""The most samples of a long stimulus that the directed tests use."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What one run showed. It passed if `differences` is empty."""

    design: str
    stimulus: str
    seed: int
    simulator: str
    bench: str
    """`cocotb`, `plain` for a long run, or `amaranth` if the Verilog was not simulated."""
    samples: int
    results: int
    nodes: int = 0
    """The nodes inside the core that were compared."""
    values: int = 0
    """The values that passed through them."""
    clocks: int = 0
    seconds: float = 0.0
    differences: tuple[str, ...] = ()
    waveform: Path | None = None
    functional: FunctionalCheck
    """Whether the design itself reads known signals correctly. It does not affect `passed`."""
    level: Level | None = None
    """None for a stimulus other than the hard cases."""
    tests: tuple[str, ...] = ()
    """The directed tests that passed."""
    unchecked: tuple[str, ...] = ()
    """What this run could not check, and why."""
    bins: Bins = field(default_factory=dict)
    """Functional coverage: by group, how often each bin was hit."""
    code_coverage: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For `line` and `toggle`: the points that were hit, and all."""

    @property
    def passed(self) -> bool:
        return not self.differences


@dataclass(frozen=True)
class Source:
    """A stimulus that is yet to go through the model, or a stored set and its folder."""

    name: str
    length: int
    chunks: Iterable[Stimulus] = field(default_factory=list)
    stored: tuple[Path, Manifest] | None = None


@dataclass(kw_only=True)
class Run:
    """The ways to simulate, and the verdict as far as it is known. They raise `Mismatch`."""

    design: Design
    sim: str
    seed: int
    rtl: Sequence[str | PathLike[str]]
    top: str | None
    out: Path | None
    show: bool
    coverage: bool
    waves: int | None
    verdict: Verdict

    @cached_property
    def bench(self) -> CoreBench:
        return CoreBench(self.design, self.sim, self.rtl, self.top, coverage=self.coverage)

    @cached_property
    def plain_bench(self) -> list[str]:
        return plain.build(self.design, *core_sources(self.design, self.rtl, self.top), self.sim)

    def note(self, **facts: Any) -> None:
        self.verdict = replace(self.verdict, **facts)

    def add(self, name: str, *lines: str) -> None:
        self.note(**{name: (*getattr(self.verdict, name), *lines)})

    def short(self, source: Source) -> None:
        """Under cocotb, with every node compared."""
        stored = source.stored and read_vectors(source.stored[0], strict=False)
        stimulus = stored.stimulus if stored else Stimulus.join(list(source.chunks))
        trace = Trace(record=True)
        vectors = make_vectors(self.design, stimulus, nodes=bool(self.out), trace=trace)
        if self.out:
            vectors.write(self.out / "vectors")
        if stored:
            self.add("differences", *_doubts(stored, self.design))
            vectors = replace(stored, design=self.design)
        self.note(results=len(vectors.words["results"]))
        self._check_float(stimulus)
        if not self.bench.taps:
            why = "the Verilog lacks the generated tap_ wires" if self.rtl else "they need Verilog"
            self.add("unchecked", f"internal nodes were not compared: {why}")
        with progress(self.sim, source.length, unit="samples", show=self.show) as advance:
            run = self.bench.replay(
                vectors, trace, seed=self.seed, advance=advance, waves=self._window
            )
        last = max(int(clocks.max(initial=0)) for clocks in run.clocks.values())
        self.note(nodes=run.nodes, values=run.values, clocks=last, waveform=run.waveform)
        self.note(bins=model_bins(self.design, stimulus, trace) | {"full queues": run.queues})
        if self.verdict.level:
            self._directed(vectors)
        if self.bench.coverage:
            self.note(code_coverage=self.bench.coverage.totals())

    def long(self, source: Source) -> None:
        """Under the plain testbench, from files."""
        self.add("unchecked", "internal nodes were not compared: a long run watches only the ports")
        if self.coverage:
            self.add("unchecked", "coverage was not measured: a long run has no counters")
        command, self.coverage = self.plain_bench, False
        with tempfile.TemporaryDirectory() as scratch:
            if source.stored:
                folder, manifest = source.stored
            else:
                folder = self.out / "vectors" if self.out else Path(scratch)
                manifest = stream_vectors(self.design, self._shown(source), folder)
            self.note(results=manifest.files["results"].count)
            with progress(self.sim, source.length, unit="samples", show=self.show) as advance:
                clocks = plain.play(command, folder, manifest, advance=advance, seed=self.seed)
            self.note(clocks=clocks)
            if self.verdict.level or self._window:
                trace, count = Trace(record=True), (self._window or range(_OPENING)).stop
                start = make_vectors(self.design, _start(folder, manifest, count), trace=trace)
            if self._window:
                run = self.bench.replay(start, trace, seed=self.seed, waves=self._window)
                self.note(waveform=run.waveform)
            if self.verdict.level:
                self._directed(start, (folder, manifest))

    def keep(self, out: Path) -> None:
        """Leave the Verilog, the waveform and the coverage beside the vectors."""
        out.mkdir(parents=True, exist_ok=True)
        for name, text in core_sources(self.design, self.rtl, self.top)[1].items():
            (out / name).write_bytes(text)
        if self.verdict.waveform:
            self.note(waveform=Path(shutil.copy(self.verdict.waveform, out)))
        if self.verdict.code_coverage and self.bench.coverage:
            self.bench.coverage.write(out)

    @property
    def _window(self) -> range | None:
        return None if self.waves is None else range(self.waves, self.waves + WAVE_CLOCKS)

    def _directed(self, vectors: VectorSet, stored: tuple[Path, Manifest] | None = None) -> None:
        """The tests that follow the hard cases. `stored` has all of those, if `vectors` has not."""
        design, level, backdoor = self.design, self.verdict.level, self.bench.backdoor
        with elapsed("directed tests", show=self.show):
            if design.plan.registers:
                seen = directed.check_registers(self.bench, directed.opening(vectors), self.seed)
                self.add("tests", f"{len(seen)} AXI4-Lite registers")
                # A register counts once it has been seen to change; the identity never does.
                changes = {name: count - (name != "identity") for name, count in seen.items()}
                self.note(bins=self.verdict.bins | {"registers": changes})
            carry = level != "quick"
            self.add("tests", *directed.check_backdoor(self.bench, vectors, self.seed, carry=carry))
        if backdoor.out_of_reach:
            count = backdoor.out_of_reach
            self.add(
                "unchecked", f"{count:,} internal registers were not found to check their reset"
            )
        if level == "quick" or level is None:
            return
        slower = _ICARUS_SLOWER if self.sim == "icarus" else 1
        if (level == "signoff" or backdoor.out_of_reach) and self.verdict.results:
            with elapsed("resets", show=self.show), tempfile.TemporaryDirectory() as scratch:
                folder, manifest = stored or (Path(scratch), None)
                manifest = manifest or stream_vectors(design, [vectors.stimulus], folder)
                budget = _SWEEP_CLOCKS[level] // slower
                swept = directed.sweep_resets(self.plain_bench, folder, manifest, self.seed, budget)
                self.add("tests", swept)
        has_index = design.plan.streams[1].value and "start" in _fields(design)
        if level == "signoff" or (has_index and not backdoor.index and not stored):
            count = _LONG_STREAM[level if slower == 1 else "standard"]
            with progress("long stream", count, unit="samples", show=self.show) as advance:
                done = directed.check_long_stream(
                    self.plain_bench, design, count, self.seed, advance
                )
            self.add("tests", done)

    def _check_float(self, stimulus: Stimulus) -> None:
        self.add("differences", *tools_of(self.design).check_float(self.design, stimulus))

    def _shown(self, source: Source) -> Iterator[Stimulus]:
        with progress("model", source.length, unit="samples", show=self.show) as advance:
            for number, chunk in enumerate(source.chunks):
                if not number:  # The float reference starts from reset.
                    self._check_float(chunk)
                yield chunk
                advance(len(chunk))


def _fields(design: Design) -> list[str]:
    return [field.name for field in design.plan.streams[1].data.fields]


def _start(folder: Path, manifest: Manifest, count: int) -> Stimulus:
    """The first samples of a stored set, as one stream."""
    words = read_words(folder / "input.mem", buses(manifest.design)["input"].width)
    return ended(Stimulus.of_words(manifest.design, list(islice(words, count))))


def _doubts(stored: VectorSet, design: Design) -> Iterator[str]:
    """What is wrong with a stored set itself."""
    for name in stored.edited:
        yield f"{name} was changed after it was written: its hash differs"
    if drift := stored.drift(design):
        yield f"the model disagrees with the set: {drift}"
