"""The picture of a training: its envelope, its spectrum and its ambiguity."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cfo_tools.reports.figures import new_figure, plain
from cfo_tools.studies.symbols import OVERSAMPLING, SIDELOBE_DB, decibels, envelope
from cfo_tools.studies.training import Training

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLOOR_DB = -30
_COLUMNS = 512


def draw_training(training: Training) -> "Figure":
    """Four panels. The lower two share their axis of offsets."""
    figure, design = new_figure(10, 9), training.design
    figure.suptitle(f"The training of {plain(design.name)}")
    layout = [["time", "tones"], ["surface"] * 2, ["metric"] * 2]
    axes = figure.subplot_mosaic(layout, height_ratios=[1, 1.5, 1])  # type: ignore[arg-type]

    amplitude = np.abs(envelope(training.samples))
    axes["time"].plot(np.arange(len(amplitude)) / OVERSAMPLING, amplitude, linewidth=0.7)
    axes["time"].set(
        title=f"Envelope: PAPR {training.papr_db:.2f} dB",
        xlabel="Sample",
        ylabel="Amplitude / rms",
        ylim=(0, 1.05 * amplitude.max()),
    )
    last = training.samples[-design.signal.fft_size :]
    tones = np.fft.fftfreq(len(last), 1 / design.signal.fft_size)
    axes["tones"].vlines(tones, 0, np.abs(np.fft.fft(last, norm="ortho")))
    axes["tones"].set(title="The last symbol's spectrum", xlabel="Subcarrier", ylabel="Amplitude")

    _draw_surface(axes["surface"], training)
    axes["metric"].sharex(axes["surface"])
    _draw_metric(axes["metric"], training)
    return figure


def _draw_surface(axes: Any, training: Training) -> None:
    delays, offsets = training.ambiguity.delays, training.ambiguity.offsets
    # Where there are more offsets than pixels, the strongest of each few is shown.
    firsts = np.arange(0, len(offsets), -(-len(offsets) // _COLUMNS))
    image = axes.imshow(
        decibels(np.maximum.reduceat(training.ambiguity.power, firsts, axis=1)),
        extent=(offsets[0] - 0.5, offsets[-1] + 0.5, delays[0] - 0.5, delays[-1] + 0.5),
        vmin=_FLOOR_DB,
        vmax=0,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    axes.grid(False)
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    axes.set(title="Ambiguity surface", ylabel="Delay (samples)")
    axes.figure.colorbar(image, ax=axes, label="dB", pad=0.01)


def _draw_metric(axes: Any, training: Training) -> None:
    offsets, levels = training.ambiguity.offsets, decibels(training.ambiguity.metric)
    axes.plot(offsets, np.maximum(levels, _FLOOR_DB), linewidth=0.9)
    axes.set(title="The best delays at each offset", xlabel="Offset (subcarriers)", ylabel="dB")
    if not training.step:
        return
    axes.axhline(SIDELOBE_DB, color="C7", linestyle=":", label="3 dB below the peak")
    if training.step > 1:
        tried = offsets % training.step == 0
        axes.plot(
            offsets[tried], np.maximum(levels[tried], _FLOOR_DB), "o", color="C2", label="searched"
        )
    if strong := training.ghosts:
        axes.plot(
            [lobe.offset for lobe in strong],
            [lobe.level_db for lobe in strong],
            "v",
            color="C1",
            label="strong sidelobes",
        )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
