"""Verifying a design: model, vectors, Verilog, co-simulation, verdict."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

from cfo_cosim import simulators
from cfo_cosim.verdict import Mismatch
from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import Recording, open_recording
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_tools.checks import functional_check
from cfo_tools.verification_run import Level, Run, Source, Verdict
from cfo_vectors import Stimulus, hard_cases
from cfo_vectors.chains import cases_of, traffic
from cfo_vectors.manifest import Manifest, read_manifest
from cfo_vectors.stimulus import recording_chunks
from cfo_vectors.words import buses

__all__ = ["Verdict", "verify"]

Name = str | os.PathLike[str]

LONG = 250_000
"""A run of more samples streams through the plain testbench, which watches the ports alone."""

_LONG_AT_SIGNOFF = 1_000_000
"""Sign-off takes the time to compare the nodes on all of a brief design's hard cases."""
_MOST_ON_ICARUS = 100_000
"""Clocks. If the standard level has more, Icarus runs the quick one unless it is told otherwise."""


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
    level: Level | None = None,
    coverage: bool = False,
    waves: int | None = None,
    show_progress: bool = False,
) -> Verdict:
    """Simulate a design's Verilog, and check that it is bit-exact with the model.

    The stimulus is a `recording`; or a stored set of `vectors`, which also brings the expected
    words and, if none is given, the design; or so many `samples` of random traffic; or else the
    hard cases and the directed tests of a `level`: `quick`, `standard` or `signoff`. `seed` draws
    the last two, and the gaps, stalls and reset of any. `sim` is `icarus`, `verilator` or
    `amaranth`; by default the fastest installed. `rtl` and `top` put Verilog of your own
    in the place of the generated. `coverage` measures line and toggle coverage, as `signoff` does.
    `waves` asks for a waveform that begins on that clock. The folder `out` gets the vectors, with
    a file for every node, the Verilog, and any waveform and coverage.
    """
    began = time.monotonic()
    given = sum(each is not None for each in (recording, vectors, samples))
    if given > 1:
        raise InputError("give one stimulus: a recording, --vectors or --samples")
    if level and level not in get_args(Level):
        raise InputError(f"there is no level {level}; {suggest(level, get_args(Level))}")
    if level and given:
        raise InputError("--level chooses the built-in tests, so it takes no other stimulus")
    if top and not rtl:
        raise InputError("--top names a module of your own Verilog; give its files with --rtl")
    if coverage and sim not in (None, "verilator"):
        raise InputError(f"--coverage needs Verilator, not {sim}")
    if waves is not None and not 0 <= waves < 1 << 27:
        raise InputError(f"a waveform cannot begin on clock {waves}")
    stored = None if vectors is None else read_manifest(vectors)
    if design is None:
        if stored is None:
            raise InputError("name a design, or a stored set with --vectors")
        design = stored[1].design
    design = load_design(design)
    if given:
        source = _source(design, recording, stored, samples, seed)
    else:
        source = _hard_cases(design, seed, level or "standard")
    timing, unchecked = design.plan.timing, []
    clocks = source.length * max(timing.input_interval + 2, timing.safe_interval)
    sim = simulators.choose("verilator" if coverage else sim, clocks + LONG * (level == "signoff"))
    if not (given or level or design.plan.is_brief):  # The directed tests need a second build.
        unchecked.append("the directed tests were left out for their time; add --level standard")
    elif not (given or level):
        level = "standard"
        if sim == "amaranth" or (sim == "icarus" and clocks > _MOST_ON_ICARUS):
            level, source = "quick", _hard_cases(design, seed, "quick")
            unchecked.append("this was the quick level; the standard one is slow without Verilator")
    if level == "signoff" and sim != "verilator":
        unchecked.append("line and toggle coverage were not measured: they need Verilator")
    longest = _LONG_AT_SIGNOFF if level == "signoff" and not given else LONG
    is_long = source.length > longest or not design.plan.is_brief
    if sim == "amaranth" and (rtl or is_long or level not in (None, "quick")):
        job = "--rtl" if rtl else "a run as long as this"
        raise InputError(f"{job} needs a Verilog simulator: Verilator or Icarus")
    run = Run(
        design=design,
        sim=sim,
        seed=seed,
        rtl=rtl,
        top=top,
        out=Path(out) if out else None,
        show=show_progress,
        coverage=sim == "verilator" and (coverage or level == "signoff"),
        waves=waves,
        verdict=Verdict(
            design=design.name,
            stimulus=source.name,
            seed=seed,
            simulator=sim if sim == "amaranth" else f"{sim} {simulators.version(sim)}",
            bench="amaranth" if sim == "amaranth" else "plain" if is_long else "cocotb",
            samples=source.length,
            results=0,
            functional=functional_check(design),
            level=level,
            unchecked=tuple(unchecked),
        ),
    )
    if level == "standard" and rtl and not is_long and not run.bench.taps:
        source = _hard_cases(design, seed, level, nodes=False)
        run.note(samples=source.length)
    try:
        (run.long if is_long else run.short)(source)
    except Mismatch as mismatch:
        run.note(
            differences=(*mismatch.lines, *run.verdict.differences), waveform=mismatch.waveform
        )
    if run.out:
        run.keep(run.out)
    return replace(run.verdict, seconds=time.monotonic() - began)


def _hard_cases(design: Design, seed: int, level: Level, *, nodes: bool = True) -> Source:
    """With no nodes to compare, and for sign-off, they are those that `generate` ships."""
    is_whole = level == "signoff" or not nodes
    parts = [hard_cases(design, seed, margins=is_whole)]
    if level == "standard" and nodes:
        parts += cases_of(design).node_cases(design, seed)
    cases = Stimulus.join(parts)
    return Source(cases.source, len(cases), [cases])


def _source(
    design: Design,
    recording: Recording | Name | None,
    stored: tuple[Path, Manifest] | None,
    samples: int | None,
    seed: int,
) -> Source:
    if stored:
        folder, manifest = stored
        if buses(design) != buses(manifest.design):
            raise InputError(f"{folder} was made for other ports than {design.name} has")
        return Source(str(folder), manifest.files["input"].count, stored=stored)
    if recording is not None:
        opened = open_recording(recording, design)
        return Source(opened.path.name, len(opened), recording_chunks(design, opened))
    assert samples is not None
    return Source("traffic", samples, traffic(design, samples, seed))
