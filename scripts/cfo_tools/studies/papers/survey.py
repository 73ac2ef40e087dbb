"""Mohseni and Matin's survey of offset estimators: figures 5 and 7."""

import numpy as np

from cfo_model.designs import load_design
from cfo_model.reference.detector import correlate
from cfo_model.reference.lag import estimate
from cfo_model.signals import make_frames, make_recording
from cfo_model.spec.lag_datapath import LagPlan
from cfo_tools.reports.curves import curve_records, draw_curves
from cfo_tools.reports.figures import new_figure
from cfo_tools.studies.papers import Lab, Result


def timing_metric(lab: Lab) -> Result:
    """Schmidl and Cox's metric with its plateau, and the detector's, whose window is longer."""
    half, prefix = 512, 102
    design = load_design(
        "schmidl-cox", {"fft_size": 2 * half, "prefix": prefix, "mode": "detector"}
    )
    stream = make_recording(design, 1, 1, snr_db=10, cfo=12.4, symbols=1, gap=4 * half)
    y, repeats = stream.samples[:, 0], LagPlan.of(design).pattern.repeats
    offsets = np.arange(-2 * half, 2 * half)
    last = stream.starts[0] + repeats.peak + offsets

    def half_sum(terms: np.ndarray) -> np.ndarray:
        return np.convolve(terms, np.ones(half))[last]

    printed = np.abs(half_sum(y * np.roll(y, half).conj()) / half_sum(np.abs(y) ** 2)) ** 2
    correlation, energy = correlate(y, repeats)
    ours = (np.abs(correlation) - design.detector.threshold * energy)[last] / energy.max()

    figure = new_figure()
    figure.suptitle("The survey's figure 5: timing metrics; N = 1024, offset 12.4, SNR 10 dB")
    axes = figure.subplots()
    axes.axvspan(-prefix, 0, color="0.92", label="the prefix")
    axes.plot(offsets, printed, label="Schmidl and Cox: |P|² / R²")
    axes.plot(offsets, ours, label="the detector: |P| - threshold·Φ, as a share of the largest Φ")
    axes.set(xlabel="Timing offset (samples)", ylabel="Metric", ylim=(-0.6, 1.25))
    axes.legend(loc="upper left")
    rows = zip(offsets.tolist(), printed, ours, strict=True)
    return Result(figure, [{"offset": d, "schmidl_cox": a, "detector": b} for d, a, b in rows])


def repetitions(lab: Lab) -> Result:
    """More parts in a symbol widen the range, and cost accuracy."""
    designs = [load_design("repetitive", {"blocks": d, "name": f"D = {d}"}) for d in (2, 4, 8)]
    figure = new_figure(12, 5)
    figure.suptitle("The survey's figure 7: one symbol of D equal parts; N = 64")
    left, right = figure.subplots(1, 2)
    offsets = np.linspace(-4.5, 4.5, 181)
    for design, size in zip(designs, (6, 4, 2), strict=True):
        frames = make_frames(design, 1, len(offsets), snr_db=20, cfo=offsets)
        estimates = estimate(frames.samples, LagPlan.of(design)).cfo
        left.plot(offsets, estimates, "o", ms=size, label=design.name)
    left.set(title="At 20 dB", xlabel="Offset (subcarriers)", ylabel="Estimate (subcarriers)")
    report = lab.curve(designs, range(0, 31, 3), 4000, cfo=0.15, only="fixed")
    draw_curves(right, report, "mse")
    right.set(title="At an offset of 0.15")
    left.legend()
    right.legend(ncols=3)
    return Result(figure, curve_records(report))


EXPERIMENTS = {"survey-5": timing_metric, "survey-7": repetitions}
