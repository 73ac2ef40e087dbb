"""Li, Li, Zhang, Cimini and Fang: the integer offset from the cross-ambiguity function."""

import math
from functools import partial

import numpy as np

from cfo_model.designs import load_design
from cfo_model.reference.ambiguity import surface
from cfo_model.signals import make_frames
from cfo_model.spec.design import Design
from cfo_model.spec.training import training_symbol
from cfo_tools.reports.figures import new_figure
from cfo_tools.studies.papers import Lab, Result

ESTIMATORS = ("caf", "morelli-moretti", "modified-schmidl-cox-ifo", "schmidl-cox-ifo", "dofdm")


def ambiguity(lab: Lab) -> Result:
    """Figure 1: the surface without noise, at an offset of 5 and a timing offset of 6."""
    design = _design("caf", 512, 26)
    frame = make_frames(design, 3, 1, np.inf, 5, "va", level=0, start=6).samples[0, :, 0]
    power, offsets = surface(frame / len(frame), training_symbol(design), delays=64)
    near = np.arange(-20, 21)
    figure = new_figure()
    axes = figure.subplots()
    axes.set_title("Li et al., figure 1: N = 512, channel va, offset 5, timing offset 6")
    mesh = axes.pcolormesh(np.arange(64), offsets[near], 10 * np.log10(power[:, near].T + 1e-12))
    mesh.set_clim(-30, 0)
    axes.set(xlabel="Delay (samples)", ylabel="Offset (subcarriers)")
    figure.colorbar(mesh, label="|A|² against the received energy (dB)")
    records = [
        {"delay": delay, "at_the_offset": row[5], "strongest_elsewhere": np.delete(row, 5).max()}
        for delay, row in enumerate(power)
    ]
    return Result(figure, records)


def failures(number: int, size: int, channel: str, taps: int, snrs: range, lab: Lab) -> Result:
    """Figures 2 to 6: how often each estimator is wrong, with and without a timing offset."""
    designs = [_design(name, size, taps) for name in ESTIMATORS]
    run = partial(lab.curve, channel=channel, only="float", fresh_training=32)
    panels = {
        title: run(designs, snrs, (1 << 26) // size**2, timing_offset=late)
        for title, late in (("Perfect timing", 0), ("Timing offsets from 0 to prefix - L", None))
    }
    title = f"Li et al., figure {number}: N = {size}, L = {taps}, channel {channel}"
    return Result.of_curves(title, "failure", panels)


def operations(lab: Lab) -> Result:
    """Table I: real operations for a full-range search, with the CAF's additions corrected."""
    records = []
    for size, prefix, taps in ((128, 16, 6), (512, 64, 6)):
        square, stages = size * size, int(math.log2(size))
        counts = {
            "schmidl-cox-ifo": (4 * square + 2 * size, 4 * square - size),
            "modified-schmidl-cox-ifo": (4 * square, 4 * square - 2 * size),
            "dofdm": (4 * square + 2 * size, 4 * square - size),
            "morelli-moretti": (
                4 * square * (taps - 1) - 2 * size * taps,
                2 * square * (2 * taps - 1) - 2 * size * taps,
            ),
            "caf": (
                2 * size * prefix * (1 + stages),
                size * prefix * (1 + 2 * stages) + taps * prefix * (prefix - taps + 1),
            ),
        }
        records += [
            {"estimator": name, "fft_size": size, "multiplications": products, "additions": sums}
            for name, (products, sums) in counts.items()
        ]
    return Result(None, records)


def _design(name: str, size: int, taps: int) -> Design:
    return load_design(name, {"fft_size": size, "signal.prefix": size // 8, "taps": taps})


EXPERIMENTS = {
    "li-1": ambiguity,
    "li-2": partial(failures, 2, 128, "awgn", 1, range(-16, 1, 2)),
    "li-3": partial(failures, 3, 512, "awgn", 1, range(-20, -3, 2)),
    "li-4": partial(failures, 4, 128, "ra6", 6, range(-14, 3, 2)),
    "li-5": partial(failures, 5, 512, "va", 26, range(-18, -1, 2)),
    "li-6": partial(failures, 6, 512, "tu6", 51, range(-18, -1, 2)),
    "li-table-1": operations,
}
