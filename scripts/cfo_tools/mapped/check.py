"""The two checks against a map: of RTL under a simulator, and of a file of results."""

import os
import shutil
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfo_cosim.mapped.bench import Bench, Log
from cfo_cosim.mapped.hdl import BENCH, Hdl
from cfo_cosim.mapped.map import Map, read_map
from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import ReadOptions, Recording, open_recording
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_tools.comparison import input_chunks
from cfo_tools.mapped import cases
from cfo_tools.mapped.expected import Expected, expect, quantities
from cfo_tools.mapped.gauge import check_fields, make_gauge
from cfo_tools.mapped.results import own_columns, parse_tolerance, read_results
from cfo_tools.mapped.score import Report, Scorer
from cfo_tools.reports.progress import elapsed
from cfo_vectors import Stimulus

Name = str | os.PathLike[str]

MOST_SAMPLES = 2_000_000
"""A simulation's stimulus and results are held in memory."""


def verify_mapped(
    design: DesignLike,
    rtl: Sequence[Name],
    map_file: Name,
    recording: Name | None = None,
    *,
    read_options: ReadOptions | None = None,
    samples: int | None = None,
    sim: str | None = None,
    seed: int = 0,
    top: str | None = None,
    out: Name | None = None,
    show_progress: bool = False,
) -> Report:
    """Simulate Verilog or VHDL with any ports, and compare its results within a map's tolerances.

    The stimulus is a `recording`, or else the built-in cases and so many random `samples` more.
    The design takes its sample width and its framing from the ports. `sim` is `icarus`,
    `verilator` or `ghdl`. The folder `out` gets the testbench, its files and a waveform.
    """
    began, design, map_ = time.monotonic(), load_design(design), read_map(Path(map_file))
    if recording is not None and samples is not None:
        raise InputError("give one stimulus: a recording or --samples")
    if seed < 0:
        raise InputError("a seed cannot be negative")
    check_fields(design, map_)
    with tempfile.TemporaryDirectory() as scratch, elapsed("simulating", show=show_progress):
        hdl = Hdl([*map(Path, rtl)], Path(scratch), top or map_.module, map_.parameters, sim)
        bench = Bench(hdl, map_)
        design, notes = _fitted(design, map_, bench)
        gauges = [make_gauge(design, map_, name, p.width) for name, p in bench.fields.items()]
        opened = None if recording is None else open_recording(recording, design, read_options)
        if (samples or 0 if opened is None else len(opened)) > MOST_SAMPLES:
            raise InputError(f"a run with a map takes up to {MOST_SAMPLES:,} samples; see --span")
        if opened is None:
            stimulus = cases.built_in(design, map_.input, seed, samples)
        else:
            stimulus = Stimulus.of_recording(design, opened).named("recording")
            notes += opened.notes
        stimulus = cases.as_one_stream(design, stimulus, map_.input)
        expected, skip = expect(design, [stimulus], map_), map_.output.skip
        log = bench.run(
            cases.with_frame_marks(design, stimulus),
            width=design.sample.width,
            interval=map_.input.clocks_per_sample or design.hardware.clocks_per_sample,
            results=range(expected.count + skip, len(expected.cases) + skip + 1),
            seed=seed,
            waves=out is not None,
        )
        if out is not None:
            Path(out).mkdir(parents=True, exist_ok=True)
            for pattern in (f"{BENCH}.*", "steps.txt", "outputs.txt", "waves.vcd"):
                for path in Path(scratch).glob(pattern):
                    shutil.move(path, Path(out, path.name))
    words = _results(log, expected, map_)
    scorer = Scorer(expected, gauges, words, skip=skip, may_omit=design.chain == "burst")
    report = scorer.report(design.name, hdl.top, stimulus.source, map_.reference)
    hints = report.hints or ["check the polarity of reset and valid, and each [tie]"] * (
        not len(log.clocks) and not report.passed
    )
    if limit := map_.input.max_amplitude:
        notes += [f"the input was limited to {limit:,g} LSBs"] * (opened is None)
    return replace(
        report,
        faults=[*log.faults, *report.faults],
        notes=[*notes, *report.notes, *(f"{hdl.sim} printed: {line}" for line in log.messages)],
        hints=hints,
        seed=seed,
        simulator=hdl.simulator,
        seconds=time.monotonic() - began,
    )


def compare_results(
    design: DesignLike,
    recording: Recording | Name,
    results: Name,
    map_file: Name | None = None,
    *,
    tolerances: Sequence[str] = (),
) -> Report:
    """Compare a CSV file of results with the model's for a recording, or a vector set's input.

    With no map, the columns have the names and the formats of the design's own fields.
    Each of `tolerances`, such as `cfo=200Hz` or `start=1`, replaces the map's.
    """
    began, design, path = time.monotonic(), load_design(design), Path(results)
    map_ = (
        read_map(Path(map_file)) if map_file else Map(str(path), fields=own_columns(design, path))
    )
    if not map_.fields:
        names = [*quantities(design), *["cfo_hz", "cfo_word"] * (design.chain == "burst")]
        raise InputError(f"{path} needs --map, or a header with some of {', '.join(names)}")
    check_fields(design, map_)
    fields = dict(map_.fields)
    for name, keys in map(parse_tolerance, tolerances):
        name = "cfo" if name in ("cfo_hz", "cfo_word") else name
        if name not in fields:
            raise InputError(f"no field {name} is compared; {suggest(name, fields)}")
        changes: Any = keys
        fields[name] = replace(fields[name], **changes)
    map_ = replace(map_, fields=fields)
    table, design = read_results(path, map_), _ordered(design, map_)
    gauges = [make_gauge(design, map_, name, width) for name, width in table.widths.items()]
    expected = expect(design, input_chunks(design, recording), map_)
    skip, may_omit = map_.output.skip, design.chain == "burst"
    source = recording.path if isinstance(recording, Recording) else Path(recording)
    scorer = Scorer(expected, gauges, table.words, skip=skip, may_omit=may_omit)
    report = scorer.report(design.name, path.name, source.name, map_.reference)
    return replace(report, seconds=time.monotonic() - began)


def framed_for(design: Design, map_: Map) -> Design:
    """RTL with no `start` input cannot read markers, so its frames lie back to back."""
    if design.chain == "burst" and design.framing.mode == "marker" and not map_.input.start:
        return design.replace({"framing.mode": "framed"})
    return design


def _ordered(design: Design, map_: Map) -> Design:
    if map_.output.order and design.kind != "fft":
        raise InputError(f"{map_.source}: output.order applies only to an FFT")
    return design.replace({"estimator.order": map_.output.order}) if map_.output.order else design


def _fitted(design: Design, map_: Map, bench: Bench) -> tuple[Design, list[str]]:
    """The design with the RTL's inputs, and a note for each change."""
    source, notes = map_.input, []
    parts = design.signal.antennas, design.signal.antennas * (not design.plan.streams[0].value)
    if (len(bench.i), len(bench.q)) != parts:
        counts = f"{parts[0]} port for input.i and {parts[1]} for input.q"
        raise InputError(f"{map_.source}: {design.name} needs {counts}")
    port = min(pins.width or 0 for pins in bench.i)
    if (width := source.width or port) > port:
        raise InputError(f"{map_.source}: input.width is {width}, and input.i has {port} bits")
    if width != design.sample.width:
        design = design.replace({"signal.sample_width": width})
        notes.append(f"the model takes {width}-bit samples, as the RTL does")
    if bench.step and design.kind != "nco":
        raise InputError(f"{map_.source}: input.step applies only to an NCO")
    if bench.step and bench.step.width != design.estimator.phase_width:
        design = design.replace({"estimator.phase_width": bench.step.width})
        notes.append(f"the model takes a {bench.step.width}-bit step, as the RTL does")
    if (framed := framed_for(design, map_)) is not design:
        length = cases.frame_length(framed)
        notes.append(f"the map has no input.start, so frames of {length} samples lie back to back")
    if source.start and design.chain == "burst" and design.framing.mode == "detector":
        raise InputError(f"{design.name} has a detector; for input.start add --set mode=marker")
    return _ordered(framed, map_), notes


def _results(log: Log, expected: Expected, map_: Map) -> dict[str, Any]:
    """With no `valid`, the log has every clock, and those that hold a result are picked here."""
    if map_.output.valid and map_.input.valid:
        return log.words
    # RTL that takes a sample on every clock goes on after the stimulus has ended.
    picks = np.arange(min(len(log.clocks), len(expected.cases) + map_.output.skip))
    if map_.output.latency is not None:
        samples = expected.samples[expected.samples < len(log.taken)]
        places = np.arange(len(samples)) - np.searchsorted(samples, samples)
        clocks = log.taken[samples] + map_.output.latency + places
        picks = np.flatnonzero(np.isin(log.clocks, clocks))
    return {name: [words[k] for k in picks] for name, words in log.words.items()}
