"""The lag presets' accuracy: against an independent implementation, float, and the bound."""

import numpy as np
import pytest

from cfo_model import core
from cfo_model.designs import load_design
from cfo_model.signals import make_recording
from cfo_tools.studies.curve import curve

# Reference figures supplied with the project's requirements. A separate float64 simulation, which
# is not in this repository, computed them; they are not read from the papers' plots. Each is from
# 40,000 trials on `yusu10` at unit received power, with new QPSK training in each trial.
# For each preset: its offset, and the MSE at each SNR.
INDEPENDENT = {
    "moose": (0.2, {10: 4.12e-5}),
    "schmidl-cox": (0.48, {10: 3.34e-4}),
    "repetitive": (1.2, {10: 3.24e-4}),
    "generalized-moose": (0.48, {0: 2.43e-3, 20: 5.4e-6}),
    "patel-song": (0.48, {0: 5.91e-4, 20: 3.9e-6}),
    "morelli-mengali": (0.48, {0: 4.4e-4, 20: 3.0e-6}),
    "mtb": (0.48, {0: 3.41e-4, 20: 3.0e-6}),
    "yu-su-a": (0.48, {0: 3.4e-4, 20: 3.0e-6}),
    "yu-su-a-prime": (0.48, {0: 7.7e-4, 20: 3.47e-6}),
    "yu-su-b": (0.48, {0: 7.94e-4, 20: 5.25e-6}),
}
PRESETS = [*INDEPENDENT, "cyclic-prefix"]


def efforts(quick, full):
    return pytest.mark.parametrize("trials", [quick, pytest.param(full, marks=pytest.mark.long)])


def three_deviations(*trials):
    """Of the ratio of MSEs from so many trials each."""
    return 3 * np.sqrt(sum(2 / count for count in trials))


@efforts(2000, 40_000)
@pytest.mark.parametrize("name", INDEPENDENT)
def test_fixed_and_float_agree_with_the_independent_figures(name, trials):
    cfo, figures = INDEPENDENT[name]
    points = curve(name, list(figures), channel="yusu10", cfo=cfo, trials=trials)["points"]
    for point, mse in zip(points, figures.values(), strict=True):
        expected = pytest.approx(mse, rel=three_deviations(trials, 40_000))
        assert (point["fixed"]["mse"], point["float"]["mse"]) == (expected, expected)


@efforts(300, 5000)
@pytest.mark.parametrize("name", PRESETS)
def test_fixed_point_loses_at_most_a_tenth_of_a_decibel(name, trials):
    edge = load_design(name).estimator_plan.cfo_range
    snrs = [0, 30] if trials < 1000 else [0, 10, 20, 30]
    for level, cfo in [(-30, "uniform"), (-9, "uniform"), (-30, -edge), (-9, edge)]:
        for point in curve(name, snrs, level=level, cfo=cfo, trials=trials)["points"]:
            assert point["loss_db"] <= 0.1
            assert point["extra_failure"] <= 0


@efforts(20_000, 200_000)
def test_algorithm_a_in_fixed_point_is_within_three_tenths_of_a_decibel_of_the_bound(trials):
    for point in curve("yu-su-a", [10, 20, 30], only="fixed", trials=trials)["points"]:
        assert abs(10 * np.log10(point["fixed"]["mse"] / point["bound"])) <= 0.3
        assert point["fixed"]["failure"] == 0


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("cyclic-prefix", {}),
        ("repetitive", {"antennas": 4}),
        ("patel-song", {"period": 20, "blocks": 7}),
        ("yu-su-b", {"period": 24, "blocks": 5, "antennas": 2}),
    ],
)
def test_the_closed_form_variance_holds_for_other_designs(name, settings):
    report = curve(load_design(name, settings), [5, 20], only="fixed", trials=3000)
    for point in report["points"]:
        assert point["fixed"]["mse"] == pytest.approx(point["variance"], rel=three_deviations(3000))


@efforts(100, 3000)
@pytest.mark.parametrize("name", INDEPENDENT)
def test_behind_the_detector_every_burst_is_found_and_read_as_well(name, trials):
    design = load_design(name, {"mode": "detector"})
    for point in curve(design, [10, 30], only="fixed", trials=trials)["points"]:
        result = point["fixed"]
        assert result["missed"] == 0
        assert result["false"] <= 0.01
        assert result["timing_mse"] < 2
        assert result["mse"] < point["variance"] * (1.1 + three_deviations(trials))


def test_the_cyclic_prefix_finds_the_symbols_of_an_endless_stream():
    design = load_design("cyclic-prefix", {"mode": "detector"})
    stream = make_recording(design, 1, 1, snr_db=10, cfo=-0.42, symbols=300)
    bursts = core.run(design, stream.samples, correct=False).bursts
    assert len(bursts) >= 25
    assert all((burst.start - stream.starts[0] + 1) % 80 <= 2 for burst in bursts)
    errors = np.array([burst.cfo for burst in bursts]) + 0.42
    assert np.sqrt(np.mean(errors**2)) < 0.01
