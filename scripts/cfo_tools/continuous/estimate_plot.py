"""The picture of a continuous recording: the search, and the offset and timing over time."""

from typing import TYPE_CHECKING

import numpy as np

from cfo_model.iq import Reals
from cfo_model.reference.continuous import FloatDownConverter
from cfo_model.signals.continuous import waveform_of
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan
from cfo_model.spec.units import hertz
from cfo_tools.continuous.estimate import Tracking
from cfo_tools.continuous.pilot_plot import draw_pilot_search
from cfo_tools.reports.figures import COLORS, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 400
_POINTS = 2000
_SEQUENCES = 3
"""With no lock, the sync symbols of so many cells are tried. LTE and NR have no more."""


def figure(tracking: Tracking, show_progress: bool) -> "Figure":
    """The search is drawn in float, for the period of the first lock."""
    design, plan = tracking.design, ContinuousPlan.of(tracking.design)
    rate, locks = design.signal.sample_rate, tracking.locks
    made = new_figure(9.5, 8.6 if locks else 3.8)
    made.suptitle(plain(f"{design.name} on {tracking.recording.path.name}"), x=0.01, ha="left")
    draw = draw_pilot_search if isinstance(plan.synchronizer, ContinualPilotsPlan) else _draw_search
    if not locks:
        draw(made.subplots(), tracking, plan)
        return made
    search, offset, timing, quality = made.subplots(4, height_ratios=[2, 1.2, 1.2, 0.8])
    draw(search, tracking, plan)
    for number, lock in enumerate(locks):
        rows = lock[:: 1 + len(tracking.bursts) // _POINTS].view(np.recarray)
        time, kilohertz = 1e3 * rows.start / rate, design.subcarrier_spacing / 1e3
        cell = f"cell {rows[0].cell_id} {rows[0].duplex}" if plan.synchronizer.cells else "locked"
        style = {"color": COLORS[number % 7], "marker": ".", "linewidth": 0.8}
        offset.plot(
            time, rows.float_cfo * kilohertz, "--", c="#999999", label="float" * (not number)
        )
        offset.plot(time, rows.cfo * kilohertz, label=cell * (number < 7), **style)
        elapsed = rows.start - rows[0].start
        steps = np.rint(np.diff(elapsed, prepend=0) / plan.period)
        timing.plot(time, elapsed - plan.period * np.cumsum(steps), **style)
        quality.plot(time, rows.quality, **style)
    for axes in (offset, timing, quality):
        axes.set_xlim(0, 1e3 * tracking.recording.length / rate)
        axes.tick_params(labelbottom=axes is quality)
        for lost in tracking.losses[:_COLUMNS]:
            axes.axvline(1e3 * lost / rate, color=COLORS[-1], linestyle=":")
    offset.set(
        ylabel="offset, kHz", title="Tracking" + "; dotted lines are losses" * bool(tracking.losses)
    )
    offset.ticklabel_format(axis="y", useOffset=False)
    offset.legend(loc="upper left", bbox_to_anchor=(1.005, 1), borderaxespad=0)
    timing.set(ylabel="timing drift, samples")
    quality.set(ylabel="quality", ylim=(0, 1), xlabel="time, ms")
    return made


def _draw_search(axes: "Axes", tracking: Tracking, plan: ContinuousPlan) -> None:
    rows, milliseconds = tracking.bursts, 1e3 / plan.design.signal.sample_rate
    first = max(int(rows[0].start) - plan.period // 2, 0) if len(rows) else 0
    surface, offsets, span = _search(tracking, plan, first)
    image = axes.imshow(
        surface,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(
            first * milliseconds,
            (first + span) * milliseconds,
            offsets[0] - 0.25,
            offsets[-1] + 0.25,
        ),
        vmin=float(np.median(surface)),
    )
    if len(rows):
        axes.plot(rows[0].start * milliseconds, rows[0].cfo, "o", ms=15, mfc="none", color="white")
    axes.grid(False)
    axes.set(
        title="Search: correlation with the sync symbol"
        + "; the ring is the lock" * bool(len(rows)),
        xlabel="time, ms",
        ylabel=f"offset, subcarriers of {hertz(plan.design.subcarrier_spacing)}",
    )
    bar = axes.inset_axes((1.015, 0, 0.02, 1))
    axes.figure.colorbar(image, cax=bar, label="normalised correlation")


def _search(tracking: Tracking, plan: ContinuousPlan, first: int) -> tuple[Reals, Reals, int]:
    """The best match by offset and group of delays; the offsets; and the samples covered."""
    from scipy.signal import fftconvolve, resample

    design, baseband, size = plan.design, plan.synchronizer, plan.synchronizer.fft_size
    values = tracking.recording.values(first, first + plan.period + plan.fft_size)[:, 0]
    samples = FloatDownConverter(design).push(np.pad(values, (0, 32 * plan.factor + plan.fft_size)))
    samples = samples[: max(len(values) // plan.factor, size)]
    energy = fftconvolve(np.abs(samples) ** 2, np.ones(size), "valid")
    energy = np.maximum(energy, 1e-6 * energy.max() + 1e-30)
    edges = np.arange(0, len(energy), -(-len(energy) // _COLUMNS))
    offsets = np.arange(-round(2 * baseband.cfo_range) - 1, round(2 * baseband.cfo_range) + 2) / 2
    cells = tracking.bursts.cell_id[:1].tolist() or range(min(baseband.cells, _SEQUENCES) or 1)
    surface = np.zeros((len(offsets), len(edges)))
    for cell in cells:
        symbol = resample(waveform_of(design, cell).sync_symbol(), size)
        symbol /= np.linalg.norm(symbol)
        for row, offset in zip(surface, offsets, strict=True):
            replica = symbol * np.exp(2j * np.pi * offset * np.arange(size) / size)
            power = np.abs(fftconvolve(samples, replica[::-1].conj(), "valid")) ** 2
            np.maximum(row, np.maximum.reduceat(power / energy, edges), out=row)
    return surface, offsets, len(energy) * plan.factor
