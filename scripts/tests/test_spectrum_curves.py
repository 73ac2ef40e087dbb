"""The spectrum presets' accuracy: against an independent implementation, float, and the bound."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_tools.studies.curve import curve

LARGE = {"fft_size": 512, "prefix": 64}

# Reference figures supplied with the project's requirements. A separate float64 simulation, which
# is not in this repository, computed them; they are not read from the papers' plots. It drew new
# QPSK training in each trial, and ran 100,000 trials, or 20,000 for an MSE or at N = 512.
# Each row: the preset, its settings, channel, fading, offset, SNR, the figure and its value.
INDEPENDENT = [
    ("caf", {}, "ra6", "unit", "integer", -10, "failure", 0.381),
    ("caf", {}, "ra6", "unit", "integer", -8, "failure", 0.0884),
    ("caf", {}, "ra6", "unit", "integer", -6, "failure", 0.00354),
    ("caf", LARGE | {"taps": 26}, "va", "unit", "integer", -12, "failure", 0.142),
    ("caf", LARGE | {"taps": 51}, "tu6", "unit", "integer", -12, "failure", 0.385),
    ("caf-full-range", {}, "ra6", "unit", "uniform", -6, "failure", 0.00829),
    ("caf-full-range", {}, "ra6", "unit", "uniform", 0, "mse", 0.00136),
    ("caf-full-range", {}, "ra6", "unit", "uniform", 10, "mse", 0.000128),
    ("caf-full-range", {}, "ra6", "unit", "uniform", 20, "mse", 1.28e-5),
    ("ren", {}, "awgn", "unit", "integer+0.1", 0, "failure", 0.534),
    ("ren", {}, "awgn", "unit", "integer+0.5", 0, "failure", 0.252),
    ("ren", {}, "kang4", "rayleigh", "integer+0.5", 5, "failure", 0.503),
    ("half-bin", {}, "awgn", "unit", "integer+0.1", 0, "failure", 0.301),
    ("half-bin", {}, "awgn", "unit", "integer+0.5", 0, "failure", 0.079),
    ("half-bin", {}, "kang4", "rayleigh", "integer+0.5", 5, "failure", 0.347),
    ("half-bin", {"weighting": "conjugate"}, "awgn", "unit", "integer+0.5", -8, "failure", 0.0834),
]

TOLERANCE = 0.2
"""A run's whole 95% confidence interval must lie within this share of the independent figure."""


def with_trials(name, settings, channel, fading, cfo, snr, figure, value):
    """A row with enough trials for its tolerance to be 4.5 standard errors, marked by its cost."""
    variance = 2 * value**2 if figure == "mse" else value * (1 - value)
    if name in ("ren", "half-bin"):
        variance += 16 * min(0.15, value) ** 2  # 16 trials share a symbol, and symbols differ.
    trials = int(variance * (4.5 / (TOLERANCE * value)) ** 2)
    work = trials * (16 if "fft_size" in settings else 1)
    marks = pytest.mark.long if work > 20_000 else pytest.mark.slow if work > 3000 else ()
    row = name, settings, channel, fading, cfo, snr, figure, value
    return pytest.param(row, trials, marks=marks, id=f"{name}-{channel}-{cfo}-{snr}")


@pytest.mark.parametrize(("row", "trials"), [with_trials(*row) for row in INDEPENDENT])
def test_fixed_and_float_agree_with_the_independent_figures(row, trials):
    name, settings, channel, fading, cfo, snr, figure, value = row
    design = load_design(name, settings)
    [point] = curve(
        design, snr, channel=channel, fading=fading, cfo=cfo, trials=trials, fresh_training=16
    )["points"]
    for side in ("fixed", "float"):
        assert point[side][f"{figure}_ci"] == pytest.approx([value, value], rel=TOLERANCE)


@pytest.mark.parametrize(
    ("name", "snrs", "trials"),
    [
        ("caf", [-8, 0], 1024),
        pytest.param("caf-full-range", [-6, 0], 1024, marks=pytest.mark.slow),
        pytest.param("caf-full-range", [30], 8192, marks=pytest.mark.long),
        ("periodogram", [0, 20], 2048),
        ("half-bin", [0, 20], 2048),
        ("ren", [0, 10, 30], 4096),
        pytest.param("lte-pss", [0, 30], 1024, marks=pytest.mark.slow),
        pytest.param("nr-pss", [0, 30], 1024, marks=pytest.mark.long),
    ],
)
def test_fixed_point_loses_at_most_a_tenth_of_a_decibel(name, snrs, trials):
    """The upper ends of the confidence intervals are bounded, so a noisier run fails."""
    for level, cfo in [(-30, "uniform"), (-12, "integer+0.48")]:
        for point in curve(name, snrs, level=level, cfo=cfo, trials=trials)["points"]:
            assert point["extra_failure_ci"][1] <= 0.01
            if not load_design(name).estimator_plan.resolution:
                assert point["loss_db_ci"][1] <= 0.1


@pytest.mark.parametrize(
    "trials",
    [pytest.param(4000, marks=pytest.mark.slow), pytest.param(20_000, marks=pytest.mark.long)],
)
def test_caf_full_range_is_within_half_a_decibel_of_the_bound(trials):
    for point in curve("caf-full-range", [0, 10, 20], only="fixed", trials=trials)["points"]:
        assert -0.3 < 10 * np.log10(point["fixed"]["mse"] / point["bound"]) < 0.5
