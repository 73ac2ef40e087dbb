"""The picture of a recording: its level, the detector's metric, the offsets and an ambiguity."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfo_model.iq import Reals
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.stages.detector import DetectorPlan
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan, full_score
from cfo_model.spec.units import hertz
from cfo_model.stages.detector import Metric
from cfo_model.stages.piece_detector import PieceScores
from cfo_model.trace import Trace
from cfo_tools.estimate import Estimates, Rows
from cfo_tools.reports.figures import COLORS, new_figure, plain
from cfo_tools.reports.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 2000
"""Points across the plot. Each shows the mean power and the highest metric of its samples."""
_MARKS = 2000
_DELAYS = 24
_PAD = 4
_FLOOR_DB = -25


def estimate_figure(estimates: Estimates, *, show_progress: bool = False) -> "Figure":
    """Draw the results. This reads the recording again, with flat memory."""
    design, recording, bursts = estimates.design, estimates.recording, estimates.bursts
    places, level, metric = _envelopes(estimates, show_progress)
    surface = _ambiguity(estimates)
    heights = [1.0] * (2 + (metric is not None)) + [1.9] * (surface is not None)
    figure = new_figure(9.5, 0.9 + 1.65 * sum(heights))
    figure.suptitle(plain(f"{design.name} on {recording.path.name}"), x=0.01, ha="left")
    panels = list(figure.subplots(len(heights), height_ratios=heights))
    if surface is not None:
        _draw_ambiguity(panels.pop(), *surface, design.subcarrier_spacing)
    for axes in panels[1:]:
        axes.sharex(panels[0])
    for axes in panels[:-1]:
        axes.tick_params(labelbottom=False)

    top, bottom = panels[0], panels[-1]
    top.plot(places, level, color=COLORS[-1], linewidth=0.7)
    top.set(ylabel="level, dBFS", xlim=(0, recording.length))
    for rows, label, color, marker in (
        (bursts, f"burst ({len(bursts):,})", COLORS[2], "v"),
        (estimates.rejected, f"rejected ({len(estimates.rejected):,})", COLORS[1], "x"),
    ):
        starts = _thinned(rows).start.clip(0)
        height = np.full(len(starts), level.max() + 0.12 * max(np.ptp(level), 1))
        top.plot(starts, height, marker, color=color, label=label, clip_on=False, in_layout=False)
    if metric is not None:
        panels[1].plot(places, metric, linewidth=0.8, label="detector's metric")
        panels[1].axhline(design.detector.threshold, color=COLORS[1], ls="--", label="threshold")
        panels[1].set(
            ylabel="|P| / Φ" if design.estimator_plan.repeats else "score", ylim=(0, 1.08)
        )

    shown, kilohertz = _thinned(bursts), design.subcarrier_spacing / 1e3
    style = {"linestyle": "", "clip_on": False, "in_layout": False}
    bottom.plot(
        shown.start,
        shown.float_cfo * kilohertz,
        marker="o",
        ms=7,
        mfc="none",
        label="float",
        **style,
    )
    if not design.float_only:
        bottom.plot(shown.start, shown.cfo * kilohertz, marker=".", label="fixed point", **style)
    bottom.set(ylabel="offset, kHz", xlabel="sample")
    bottom.ticklabel_format(axis="y", useOffset=False)
    for axes in panels:
        axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1), borderaxespad=0)
    return figure


def _thinned(rows: Rows) -> Rows:
    return rows[:: 1 + len(rows) // _MARKS].view(np.recarray)


def _envelopes(estimates: Estimates, show_progress: bool) -> tuple[Reals, Reals, Reals | None]:
    design, recording = estimates.design, estimates.recording
    plan = None if design.float_only else BurstPlan.of(design).detector
    detector = Metric(plan, Trace()) if isinstance(plan, DetectorPlan) else None
    search = PieceScores(plan, Trace()) if isinstance(plan, PieceDetectorPlan) else None
    stride = -(-recording.length // _COLUMNS)
    powers, metrics, sizes = np.zeros((3, -(-recording.length // stride)))
    with progress("drawing", recording.length, unit="samples", show=show_progress) as advance:
        first = 0
        for samples in recording.chunks():
            columns = np.arange(first, first + len(samples)) // stride
            sizes += np.bincount(columns, minlength=len(sizes))
            powers += np.bincount(columns, samples.power().mean(axis=1), len(sizes))
            if detector:
                correlation, energy, _ = detector.push(samples)
                share = 2 * np.hypot(correlation.re, correlation.im) / np.maximum(energy, 1)
                np.maximum.at(metrics, columns, share)
            elif search:
                places, scores = search.push(samples)
                np.maximum.at(metrics, places // stride, scores / full_score(search.plan.search))
            first += len(samples)
            advance(len(samples))
    level = 10 * np.log10(np.maximum(powers / sizes, 0.25) * design.sample.lsb**2)
    return np.arange(len(sizes), dtype=np.float64) * stride, level, metrics if plan else None


def _ambiguity(estimates: Estimates) -> tuple[Reals, int, float] | None:
    """The training's last symbol against the best burst, at each delay and offset; 1 is a match."""
    design, rows = estimates.design, estimates.bursts
    rows = rows if len(rows) else estimates.rejected
    plan, size = design.estimator_plan, design.signal.fft_size
    symbol = plan.burst.samples[plan.burst.origin :][-size:]
    if not len(rows) or not symbol.any():
        return None
    best = rows[np.nan_to_num(rows.quality).argmax()]
    at = best.start + len(plan.burst.samples) - plan.burst.origin - len(symbol)
    lines = estimates.recording.frames(np.array([at - _DELAYS]), len(symbol) + 2 * _DELAYS)[0]
    line = lines[:, lines.var(axis=0).argmax()]  # The strongest antenna's.
    windows = sliding_window_view(line - line.mean(), len(symbol))
    spectra = np.fft.fftshift(np.fft.fft(windows * symbol.conj(), _PAD * size), axes=1)
    ceiling = (np.abs(windows) ** 2).sum(axis=1).max() * np.vdot(symbol, symbol).real
    surface = np.abs(spectra) ** 2 / max(ceiling, np.finfo(float).tiny)
    # An estimator that needs only repeats may be fed any training, whose surface is then noise.
    is_other = plan.repeats and not plan.known_symbol and surface.max() < 0.3
    return None if is_other else (surface, int(best.start), float(best.cfo))


def _draw_ambiguity(axes: "Axes", surface: Reals, start: int, cfo: float, spacing: float) -> None:
    # Keep each peak when a large FFT has more bins than the picture has pixels.
    half, group = surface.shape[1] / _PAD / 2, 1 + surface.shape[1] // 600
    pooled = np.maximum.reduceat(surface, np.arange(0, surface.shape[1], group), axis=1)
    edge = 0.5 / _PAD
    image = axes.imshow(
        10 * np.log10(np.maximum(pooled, 1e-9)),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(-half - edge, half - edge, -_DELAYS - 0.5, _DELAYS + 0.5),
        vmin=_FLOOR_DB,
        vmax=0,
    )
    axes.plot(cfo, 0, "o", markersize=15, markerfacecolor="none", color="white")
    axes.grid(False)
    axes.set(
        title=f"Ambiguity surface of the training at sample {start}; the ring is the estimate",
        xlabel=f"offset, subcarriers of {hertz(spacing)}",
        ylabel="delay, samples",
    )
    bar = axes.inset_axes((1.015, 0, 0.02, 1))
    axes.figure.colorbar(image, cax=bar, label="dB from a perfect match")
