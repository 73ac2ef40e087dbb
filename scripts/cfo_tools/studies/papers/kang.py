"""Kang, Chong, Lee and Yoon: the integer offset from a periodogram read at half bins."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.designs import load_design
from cfo_model.iq import Reals
from cfo_model.signals import Fading
from cfo_tools.reports.figures import new_figure
from cfo_tools.studies.papers import Lab, Result


def fraction(lab: Lab) -> Result:
    """Figure 1: Ren's fraction is right only where the integer stage gave floor(ε)."""
    rest = np.arange(-0.995, 2, 0.01)
    at, above = np.sqrt(_periodogram(-rest, 64)), np.sqrt(_periodogram(1 - rest, 64))
    estimate = above / (at + above)
    figure = new_figure(6, 4)
    axes = figure.subplots()
    axes.plot(rest, estimate)
    axes.axvspan(0, 1, color="0.9", zorder=0)
    axes.set_title("Kang et al., figure 1: Ren's fraction without noise")
    axes.set(xlabel="Offset less the estimated integer", ylabel="Estimated fraction")
    return Result(figure, [{"rest": x, "fraction": y} for x, y in zip(rest, estimate, strict=True)])


def metric(number: int, label: str, shifts: tuple[float, ...], lab: Lab) -> Result:
    """Figures 2 to 4: a sum of periodograms without noise. The integer must be in the shade."""
    figure, records = new_figure(9, 3.8), []
    figure.suptitle(f"Kang et al., figure {number}: N = 8")
    fine = np.arange(-4, 4, 1 / 32)
    for axes, cfo in zip(figure.subplots(1, 2, sharey=True), (1.4, 1.8), strict=True):
        values = _periodogram(fine[:, None] + shifts - cfo, 8).sum(axis=1)
        axes.plot(fine, values, "o-", markevery=32)
        axes.axvspan(cfo - 1, cfo, color="0.9", zorder=0)
        axes.set(title=f"Offset {cfo}", xlabel="f (subcarriers)", ylabel=label)
        whole = zip(fine[::32], values[::32], strict=True)
        records += [{"cfo": cfo, "f": f, "metric": value} for f, value in whole]
    return Result(figure, records)


def success(number: int, channel: str, fading: Fading, snr_db: float, lab: Lab) -> Result:
    """Figures 5 and 6: how often the integer is right, against the offset's fraction."""
    figure, records, fractions = new_figure(), [], np.arange(1, 20, 2) / 20
    axes = figure.subplots()
    run = partial(lab.curve, channel=channel, fading=fading, only="float", fresh_training=32)
    for color, name in enumerate(("half-bin", "ren", "periodogram")):
        for weighting, line in (("envelope", "o-"), ("conjugate", "s--")):
            design = load_design(name, {"weighting": weighting})
            reports = [run(design, snr_db, 2000, cfo=f"integer+{part}") for part in fractions]
            right = [1 - report["points"][0]["float"]["failure"] for report in reports]
            axes.plot(fractions, right, line, color=f"C{color}", label=f"{name}, {weighting}")
            records += [
                {"estimator": name, "weighting": weighting, "fraction": part, "right": share}
                for part, share in zip(fractions, right, strict=True)
            ]
    axes.set_title(f"Kang et al., figure {number}: N = 64, channel {channel}, {snr_db:g} dB")
    axes.set(xlabel="Fraction of the offset", ylabel="Rate of correct integers")
    figure.legend(loc="outside lower center", ncols=3)
    return Result(figure, records)


def _periodogram(distance: ArrayLike, size: int) -> Reals:
    """I(f)/N² of a clean tone that is `distance` subcarriers from f."""
    tone = np.exp(2j * np.pi * np.multiply.outer(distance, np.arange(size)) / size)
    return np.abs(tone.mean(axis=-1)) ** 2


EXPERIMENTS = {
    "kang-1": fraction,
    "kang-2": partial(metric, 2, "I(f) + I(f + 1)", (0, 1)),
    "kang-3": partial(metric, 3, "I(f)", (0,)),
    "kang-4": partial(metric, 4, "I(f + 0.5)", (0.5,)),
    "kang-5": partial(success, 5, "awgn", "unit", 0),
    "kang-6": partial(success, 6, "kang4", "rayleigh", 5),
}
