"""One burst through the simulated core, for the datasheet's timing diagram and worked example."""

from dataclasses import dataclass

import numpy as np

from cfo_cosim.cores import CoreRun
from cfo_cosim.timed import time_core
from cfo_model.signals import make_recording
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_tools.chains.waveform import Row, Waveform
from cfo_tools.reports.progress import detail
from cfo_vectors import Stimulus


@dataclass(frozen=True)
class Timing(Waveform):
    """Clock 0 takes the burst's first sample. `latencies` are the clocks of the other events."""

    cfo: float
    cfo_word: int
    latencies: dict[str, int]


def simulate_burst(design: Design) -> Timing:
    """Check the core against the model on a clean burst, and note when everything happened."""
    plan = BurstPlan.of(design)
    estimator, latency = plan.estimator, plan.timing.latency
    cfo = float(np.floor(estimator.cfo_range / 4) + 0.25 * min(estimator.cfo_range, 1))
    cfo = float(np.ceil(cfo)) if estimator.resolution else cfo
    stream = make_recording(design, 0, 1, snr_db=40, cfo=cfo, channel="awgn", gap=8)
    start, padding = 0, 0
    if (
        design.framing.mode != "framed"
    ):  # The stream must outlast the decision, or tlast hurries it.
        start = int(stream.starts[0])
        needed = start + latency // design.hardware.rate + estimator.burst.window
        padding = max(needed + 8 - len(stream.samples), 0)
    stimulus = Stimulus.of(
        design,
        np.pad(stream.samples, [(0, padding), (0, 0)]),
        np.pad(stream.markers, (0, padding)) if design.framing.mode == "marker" else None,
    )
    run = time_core(design, stimulus, design.hardware.interval, detail)
    clocks = {name: (at - run.clocks["input"][start]).tolist() for name, at in run.clocks.items()}
    events, latencies = {0: f"The burst's first sample, number {start}, enters."}, {}
    for name, stream_name, index, text in _events(run):
        latencies[name] = clock = clocks[stream_name][index]
        events[clock] = f"{events.get(clock, '')} {text}".strip()
    words = run.vectors.column("results", "cfo_word").tolist()
    ideal = round(cfo / estimator.fft_size / estimator.cfo_word.format.lsb)
    return Timing(_rows(run, clocks), events, cfo, words[0] if words else ideal, latencies)


def _events(run: CoreRun) -> list[tuple[str, str, int, str]]:
    """The name of each event that came about, its stream, its index there, and its text."""
    vectors, events = run.vectors, []
    if vectors.words["results"]:
        names = ("start", "cfo_word", "quality")
        fields = ", ".join(f"{name} = {vectors.column('results', name)[0]}" for name in names)
        events.append(("result", "results", 0, f"The result R leaves: {fields}."))
    marks = {"start": "the correction begins", "window": "the first FFT window opens"}
    for mark, meaning in marks.items() if "corrected" in vectors.words else ():
        for index in np.flatnonzero(vectors.column("corrected", mark))[:1].tolist():
            events.append((mark, "corrected", index, f"Sample {index} leaves: {meaning}."))
    return events


def _rows(run: CoreRun, clocks: dict[str, list[int]]) -> list[Row]:
    design, rows = run.vectors.design, []
    marks = {
        "input": ["start"] * (design.framing.mode == "marker"),
        "corrected": ["start", "window"],
    }
    for stream in design.plan.streams:
        at = clocks[stream.name]
        firsts = list(enumerate(at))[:: stream.lanes]
        labels = {clock: index if stream.has_last else "R" for index, clock in firsts}
        rows.append(Row(f"{stream.prefix}_tvalid", dict.fromkeys(at, 1)))
        rows.append(Row(f"{stream.prefix}_tdata", labels, is_bus=True))
        for mark in marks.get(stream.name, []):
            marked = set(np.array(at)[run.vectors.column(stream.name, mark) == 1].tolist())
            levels: dict[int, int | str] = {clock: int(clock in marked) for clock in at}
            rows.append(Row(f"{stream.prefix}_tuser: {mark}", levels))
    return rows
