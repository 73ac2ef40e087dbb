"""The spectrum presets' accuracy: against an independent implementation, float, and the bound."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_tools.studies.curve import curve

LARGE = {"fft_size": 512, "prefix": 64}

# What an independent float implementation gives with a new training symbol in each trial:
# the preset, its settings, the channel, the fading, the offset, the SNR, the figure and its value.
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

efforts = pytest.mark.parametrize("effort", [1, pytest.param(16, marks=pytest.mark.long)])


@efforts
@pytest.mark.parametrize("row", INDEPENDENT, ids=lambda row: f"{row[0]}-{row[2]}-{row[4]}-{row[5]}")
def test_fixed_and_float_agree_with_the_independent_figures(row, effort):
    name, settings, channel, fading, cfo, snr, figure, value = row
    design = load_design(name, settings)
    trials = effort * {64: 1024, 128: 512, 512: 128}[design.signal.fft_size]
    symbols = trials // 16
    [point] = curve(
        design, snr, channel=channel, fading=fading, cfo=cfo, trials=trials, fresh_training=16
    )["points"]
    # With envelope weighting, the failure rate spreads by up to 0.15 from symbol to symbol.
    between = 0.15**2 / symbols if name in ("ren", "half-bin") and not settings else 0
    variance = 2 * value**2 / trials if figure == "mse" else value * (1 - value) / trials + between
    expected = pytest.approx(value, abs=3.5 * np.sqrt(variance))
    assert (point["fixed"][figure], point["float"][figure]) == (expected, expected)


@efforts
@pytest.mark.parametrize(
    ("name", "snrs", "trials"),
    [
        ("caf", [-8, 0], 256),
        ("caf-full-range", [-6, 0, 30], 128),
        ("periodogram", [0, 20], 1024),
        ("half-bin", [0, 20], 1024),
        ("ren", [0, 10, 30], 2048),
        ("lte-pss", [0, 30], 128),
        pytest.param("nr-pss", [0, 30], 16, marks=pytest.mark.long),
    ],
)
def test_fixed_point_loses_at_most_a_tenth_of_a_decibel(name, snrs, trials, effort):
    trials *= effort
    for level, cfo in [(-30, "uniform"), (-12, "integer+0.48")]:
        for point in curve(name, snrs, level=level, cfo=cfo, trials=trials)["points"]:
            failures = max(point["float"]["failure"] * trials, 1)
            assert point["extra_failure"] * trials <= 3 * np.sqrt(failures)
            if not load_design(name).estimator_plan.resolution:
                assert (point["loss_db"] if effort > 1 else point["loss_db_ci"][0]) <= 0.1


@pytest.mark.parametrize(
    "trials",
    [pytest.param(4000, marks=pytest.mark.slow), pytest.param(20_000, marks=pytest.mark.long)],
)
def test_caf_full_range_is_within_half_a_decibel_of_the_bound(trials):
    for point in curve("caf-full-range", [0, 10, 20], only="fixed", trials=trials)["points"]:
        assert -0.3 < 10 * np.log10(point["fixed"]["mse"] / point["bound"]) < 0.5
