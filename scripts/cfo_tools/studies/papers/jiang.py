"""Jiang, Gao and You's figures 4 to 8: the two-comb training and its estimator."""

from itertools import product

import numpy as np

from cfo_model.designs import load_design
from cfo_model.estimate import wrapped
from cfo_model.reference.fbe import estimate, integer_offset
from cfo_model.signals import make_frames
from cfo_model.spec.design import Design
from cfo_model.spec.kinds.fbe import FbePlan
from cfo_model.spec.training import JIANG_PILOTS, spread_pilots, training_symbol
from cfo_tools.reports.figures import new_figure
from cfo_tools.studies.papers import Lab, Result
from cfo_tools.studies.symbols import sign_search

SIZE, SPACING = 1024, 16
SNRS = (5, 10, 15)
CHANNELS = {"jiang1": (0.3, 9.279), "jiang2": (0.5, -8.835)}
"""The paper's α and offset on each of its channels."""


def complexity(lab: Lab) -> Result:
    """Table 2's real additions and multiplications together, against N.

    The paper gives no count of the bins that pass LNE's threshold: here, each pilot's main lobe.
    """
    figure, sizes = new_figure(), 2 ** np.arange(8, 14)
    pilots, butterflies = sizes // 128, sizes * np.log2(sizes)
    counts = {"FBE": 8 * butterflies + sizes * (3 * SPACING + 5) + pilots * (2 * pilots - 1)}
    for ratio in (4, 8, 16):
        search = 8 * pilots + 2 * pilots * (2 * ratio * pilots)
        counts[f"LNE, oversampled {ratio} times"] = 4 * ratio * butterflies + search
    axes = figure.subplots()
    for name, count in counts.items():
        axes.loglog(sizes, count, "o-", label=name)
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    axes.set(title="Jiang et al., figure 4", xlabel="Subcarriers", ylabel="Real operations")
    axes.legend()
    records = [
        {"estimator": name, "size": size, "operations": int(operations)}
        for name, count in counts.items()
        for size, operations in zip(sizes, count, strict=True)
    ]
    return Result(figure, records)


def papr(lab: Lab) -> Result:
    """The PAPR of each choice of signs, oversampled as the paper does it."""
    figure, records = new_figure(10, 4.5), []
    axes = figure.subplots()
    for alpha in (0.3, 0.5):
        symbol = training_symbol(load_design("fbe", {"alpha": alpha}))
        paprs = sign_search(symbol, JIANG_PILOTS, centred=False)
        label = f"α = {alpha}: least at {paprs.argmin()}, spread {np.ptp(paprs):.2f} dB"
        axes.plot(paprs, linewidth=0.9, label=label)
        records += [{"alpha": alpha, "sign_index": i, "papr_db": x} for i, x in enumerate(paprs)]
    axes.set(title="Jiang et al., figure 5", xlabel="sign_index", ylabel="PAPR (dB)")
    figure.legend(loc="outside lower center", ncols=2)
    return Result(figure, records)


def strongest_bin(lab: Lab) -> Result:
    """How often the strongest bin is a strong pilot, which the spacing table relies on."""
    figure, records, counts = new_figure(11, 4.5), [], range(2, 11)
    figure.suptitle("Jiang et al., figure 6")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (channel, (_, cfo)) in zip(panels, CHANNELS.items(), strict=True):
        for (ratio, style), (color, snr) in product(((24 / 7, "o-"), (8, "s--")), enumerate(SNRS)):
            shares = [_share(lab, count, ratio, channel, cfo, snr) for count in counts]
            axes.plot(
                counts, shares, style, color=f"C{color}", label=f"{ratio:.3g} times, {snr} dB"
            )
            common = {"channel": channel, "power_ratio": ratio, "snr_db": snr}
            records += [
                common | {"pilots": count, "correct": share}
                for count, share in zip(counts, shares, strict=True)
            ]
        axes.set(title=channel, xlabel="Strong pilots")
    panels[0].set(ylabel="The strongest bin is a strong pilot")
    panels[0].legend(title="A strong pilot's power against a weak one's")
    return Result(figure, records)


def bias(lab: Lab) -> Result:
    """Equation 36: the mean absolute error of the integer part and of the fraction, against α."""
    figure, records, alphas = new_figure(11, 7), [], np.arange(1, 10) / 10
    figure.suptitle("Jiang et al., figure 7")
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, (channel, (_, cfo)) in zip(panels.T, CHANNELS.items(), strict=True):
        for snr in SNRS:
            designs = (load_design("fbe", {"alpha": alpha}) for alpha in alphas.tolist())
            errors = [_errors(lab, design, channel, cfo, snr) for design in designs]
            for axes, part in zip(column, zip(*errors, strict=True), strict=True):
                axes.plot(alphas, part, "o-", label=f"{snr} dB")
            records += [
                {"channel": channel, "snr_db": snr, "alpha": alpha, "integer": i, "fraction": f}
                for alpha, (i, f) in zip(alphas, errors, strict=True)
            ]
        column[0].set(title=channel)
        column[1].set(xlabel="α", yscale="log")
    panels[0, 0].set_yscale("symlog", linthresh=0.1)
    panels[0, 0].set(ylabel="Integer part (subcarriers)", ylim=(-0.01, SIZE / 2))
    panels[1, 0].set(ylabel="Fraction (subcarriers)")
    panels[0, 0].legend()
    return Result(figure, records)


def mse(lab: Lab) -> Result:
    """Both forms of the estimator against LNE."""
    panels = {}
    for channel, (alpha, cfo) in CHANNELS.items():
        designs = [load_design(name, {"alpha": alpha}) for name in ("fbe", "fbe-direct")]
        designs += [
            load_design("lne", {"oversampling": n, "name": f"lne, {n}×"}) for n in (4, 8, 16)
        ]
        panels[f"{channel}, α = {alpha}, offset {cfo}"] = lab.curve(
            designs, range(0, 31, 5), 500, channel=channel, cfo=cfo, only="float"
        )
    return Result.of_curves("Jiang et al., figure 8", "mse", panels)


def _share(lab: Lab, count: int, ratio: float, channel: str, cfo: float, snr: float) -> float:
    pilots, weight = spread_pilots(SIZE, SPACING, count), ratio * count
    settings = {"pilots": pilots, "alpha": weight / (weight + SIZE // SPACING), "sign_index": 0}
    frames = make_frames(
        load_design("fbe", settings), 1, lab.trials(500), snr_db=snr, cfo=cfo, channel=channel
    )
    strongest = np.abs(np.fft.fft(frames.samples[..., 0])).argmax(axis=1)
    return float(np.isin((strongest - round(cfo)) % SIZE, pilots).mean())


def _errors(lab: Lab, design: Design, channel: str, cfo: float, snr: float) -> tuple[float, float]:
    plan = FbePlan.of(design)
    frames = make_frames(design, 1, lab.trials(500), snr_db=snr, cfo=cfo, channel=channel).samples
    integer = integer_offset(np.fft.fft(frames[..., 0]), plan) - round(cfo)
    fraction = estimate(frames, plan).cfo - cfo - integer
    whole, rest = (np.abs(wrapped(x, SIZE / 2)).mean() for x in (integer, fraction))
    return float(whole), float(rest)


EXPERIMENTS = {
    "jiang-4": complexity,
    "jiang-5": papr,
    "jiang-6": strongest_bin,
    "jiang-7": bias,
    "jiang-8": mse,
}
