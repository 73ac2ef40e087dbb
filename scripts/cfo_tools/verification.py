"""Verifying a design: model, vectors, Verilog, co-simulation, verdict."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cfo_cosim import plain, simulators
from cfo_cosim.cores import replay
from cfo_cosim.sources import core_sources
from cfo_cosim.verdict import Mismatch
from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import Recording, open_recording
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.trace import Trace
from cfo_tools.chains import tools_of
from cfo_tools.checks import FunctionalCheck, functional_check
from cfo_tools.reports.progress import progress
from cfo_vectors import Stimulus, VectorSet, hard_cases, make_vectors, read_vectors
from cfo_vectors.chains import traffic
from cfo_vectors.manifest import Manifest, read_manifest
from cfo_vectors.sets import stream_vectors
from cfo_vectors.stimulus import recording_chunks
from cfo_vectors.words import buses

Name = str | os.PathLike[str]

LONG = 250_000
"""A run of more samples streams through the plain testbench, which watches the ports alone."""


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

    @property
    def passed(self) -> bool:
        return not self.differences


@dataclass(frozen=True)
class _Source:
    """A stimulus that is yet to go through the model, or a stored set and its folder."""

    name: str
    length: int
    chunks: Iterable[Stimulus] = field(default_factory=list)
    stored: tuple[Path, Manifest] | None = None


def verify(
    design: DesignLike | None = None,
    recording: Recording | Name | None = None,
    *,
    vectors: Name | None = None,
    samples: int | None = None,
    sim: str | None = None,
    seed: int = 0,
    rtl: Sequence[Name] = (),
    top: str | None = None,
    out: Name | None = None,
    show_progress: bool = False,
) -> Verdict:
    """Simulate a design's Verilog, and compare every bit of it with the model.

    The stimulus is a `recording`; or a stored set of `vectors`, which also brings the expected
    words and, if none is given, the design; or so many `samples` of random traffic; or else the
    hard cases. `seed` draws the last two, and the gaps, stalls and reset of any. `sim` is
    `icarus`, `verilator` or `amaranth`; by default the quickest that is installed. `rtl` and `top`
    put Verilog of your own in the place of the generated. The folder `out` gets the vectors, with
    a file for every node, the Verilog and any waveform.
    """
    began = time.monotonic()
    if sum(given is not None for given in (recording, vectors, samples)) > 1:
        raise InputError("give one stimulus: a recording, --vectors or --samples")
    if top and not rtl:
        raise InputError("--top names a module of your own Verilog; give its files with --rtl")
    stored = None if vectors is None else read_manifest(vectors)
    if design is None:
        if stored is None:
            raise InputError("name a design, or a stored set with --vectors")
        design = stored[1].design
    design = load_design(design)
    source = _source(design, recording, stored, samples, seed)
    timing = design.plan.timing
    clocks_per_sample = max(timing.input_interval + 2, timing.safe_interval)
    sim = simulators.choose(sim, source.length * clocks_per_sample)
    is_long = source.length > LONG or not design.plan.is_brief
    if sim == "amaranth" and (rtl or is_long):
        job = "--rtl" if rtl else "a run as long as this"
        raise InputError(f"{job} needs a Verilog simulator: Verilator or Icarus")
    verdict = Verdict(
        design=design.name,
        stimulus=source.name,
        seed=seed,
        simulator=sim if sim == "amaranth" else f"{sim} {simulators.version(sim)}",
        bench="amaranth" if sim == "amaranth" else "plain" if is_long else "cocotb",
        samples=source.length,
        results=0,
        functional=functional_check(design),
    )
    run = _Run(design, sim, seed, rtl, top, Path(out) if out else None, show_progress, verdict)
    try:
        (run.long if is_long else run.short)(source)
    except Mismatch as mismatch:
        run.note(
            differences=(*mismatch.lines, *run.verdict.differences), waveform=mismatch.waveform
        )
    if run.out:
        run.keep(run.out)
    return replace(run.verdict, seconds=time.monotonic() - began)


def _source(
    design: Design,
    recording: Recording | Name | None,
    stored: tuple[Path, Manifest] | None,
    samples: int | None,
    seed: int,
) -> _Source:
    if stored:
        folder, manifest = stored
        if buses(design) != buses(manifest.design):
            raise InputError(f"{folder} was made for other ports than {design.name} has")
        return _Source(str(folder), manifest.files["input"].count, stored=stored)
    if recording is not None:
        opened = open_recording(recording, design)
        return _Source(opened.path.name, len(opened), recording_chunks(design, opened))
    if samples is not None:
        return _Source("traffic", samples, traffic(design, samples, seed))
    cases = hard_cases(design, seed, margins=False)
    return _Source(cases.source, len(cases), [cases])


@dataclass
class _Run:
    """The two ways to simulate, and the verdict as far as it is known."""

    design: Design
    sim: str
    seed: int
    rtl: Sequence[Name]
    top: str | None
    out: Path | None
    show: bool
    verdict: Verdict

    def note(self, **facts: Any) -> None:
        self.verdict = replace(self.verdict, **facts)

    def check_float(self, stimulus: Stimulus) -> None:
        lines = tools_of(self.design).check_float(self.design, stimulus)
        self.note(differences=(*self.verdict.differences, *lines))

    def short(self, source: _Source) -> None:
        """Under cocotb, with every node compared."""
        stored = source.stored and read_vectors(source.stored[0], strict=False)
        stimulus = stored.stimulus if stored else Stimulus.join(list(source.chunks))
        trace = Trace(record=True)
        vectors = make_vectors(self.design, stimulus, nodes=bool(self.out), trace=trace)
        if self.out:
            vectors.write(self.out / "vectors")
        if stored:
            self.note(differences=tuple(_doubts(stored, self.design)))
            vectors = replace(stored, design=self.design)
        self.note(results=len(vectors.words["results"]))
        self.check_float(stimulus)
        with progress(self.sim, source.length, unit="samples", show=self.show) as advance:
            run = replay(
                vectors,
                trace,
                sim=self.sim,
                seed=self.seed,
                rtl=self.rtl,
                top=self.top,
                advance=advance,
            )
        last = max(int(clocks.max(initial=0)) for clocks in run.clocks.values())
        self.note(nodes=run.nodes, values=run.values, clocks=last)

    def long(self, source: _Source) -> None:
        """Under the plain testbench, from files."""
        module, sources = core_sources(self.design, self.rtl, self.top)
        command = plain.build(self.design, module, sources, self.sim)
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

    def keep(self, out: Path) -> None:
        """Leave the Verilog and the waveform beside the vectors."""
        out.mkdir(parents=True, exist_ok=True)
        for name, text in core_sources(self.design, self.rtl, self.top)[1].items():
            (out / name).write_bytes(text)
        if self.verdict.waveform:
            self.note(waveform=Path(shutil.copy(self.verdict.waveform, out)))

    def _shown(self, source: _Source) -> Iterator[Stimulus]:
        with progress("model", source.length, unit="samples", show=self.show) as advance:
            for number, chunk in enumerate(source.chunks):
                if not number:  # The float reference starts from reset.
                    self.check_float(chunk)
                yield chunk
                advance(len(chunk))


def _doubts(stored: VectorSet, design: Design) -> Iterator[str]:
    """What is wrong with a stored set itself."""
    for name in stored.edited:
        yield f"{name} was changed after it was written: its hash differs"
    if drift := stored.drift(design):
        yield f"the model disagrees with the set: {drift}"
