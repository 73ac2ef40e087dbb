"""The loss at an offset and at the worst one, and its confidence interval."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.spec.errors import InputError
from cfo_tools.studies.loss import Experiment, loss_at
from cfo_tools.studies.parts import event_part, worst
from cfo_tools.studies.tally import Outcome
from cfo_tools.studies.trials import Conditions, draw_trials
from cfo_tools.studies.worst_case import WorstCase

BARE = {"corrector.enabled": False}
SIGMA = np.sqrt((1 + 1 / 20) / (4 * np.pi**2 * 64 * 10))
"""Of Moose's estimate at 10 dB, in subcarriers."""


def rounding_loss(width, cfo):
    """In dB, of a Gaussian estimate that is rounded to a `cfo_word` of this width."""
    step, noise = 64 / 2**width, np.linspace(-7, 7, 20_001)
    error = np.round((cfo + SIGMA * noise) / step) * step - cfo
    return 10 * np.log10(np.average(error**2, weights=np.exp(-(noise**2) / 2)) / SIGMA**2)


@pytest.mark.parametrize("cfo", [0.0, 1 / 128])
def test_the_loss_at_an_offset_is_that_of_a_rounded_gaussian(cfo):
    found = loss_at(load_design("moose", BARE | {"cfo_word": 12}), 10, -15, cfo, trials=8000)
    low, high = found["loss_db_ci"]
    assert high - low < 0.35
    assert found["mse_db"] == pytest.approx(rounding_loss(12, cfo), abs=0.2)


def test_the_worst_offset_of_a_rounded_result_is_halfway_between_two_words():
    design = load_design("moose", BARE | {"cfo_word": 12})
    found = worst(WorstCase(Experiment.of(design, 10, -15, None, 2000)).losses(design))
    assert found["worst_case"]["cfo"] * 64 % 1 == pytest.approx(0.5, abs=0.2)
    assert found["loss_db"] == pytest.approx(rounding_loss(12, 1 / 128), abs=0.25)
    assert found["loss_db_ci"][0] > 10 * np.log10(1 + 1 / 64**2 / 12 / SIGMA**2)


def test_a_range_bounds_the_worst_offset_and_uniform_gives_the_mean():
    design = load_design("moose", BARE | {"cfo_word": 12})

    def loss(cfo):
        experiment = Experiment.of(design, 10, -15, Conditions(cfo=cfo), 2000)
        return worst(WorstCase(experiment).losses(design))

    near, mean = loss("-0.002:0.002"), loss("uniform")
    assert abs(near["worst_case"]["cfo"]) <= 0.002 and mean["worst_case"]["cfo"] is None
    assert near["loss_db"] == pytest.approx(rounding_loss(12, 0.002), abs=0.35)
    assert mean["loss_db"] == pytest.approx(10 * np.log10(1 + 1 / 64**2 / 12 / SIGMA**2), abs=0.25)


@pytest.mark.slow
def test_the_interval_at_the_worst_offset_covers_the_truth_and_has_no_selection_bias():
    """This rounding has no ripple, so the worst of many noisy offsets would read too high."""
    design, truth = load_design("moose", BARE | {"cfo_word": 14}), rounding_loss(14, 0.0)
    found = [
        worst(
            WorstCase(Experiment.of(design, 10, -15, Conditions(seed=n), 100), 0.1).losses(design)
        )
        for n in range(100)
    ]
    low, high = np.transpose([each["mse_db_ci"] for each in found])
    values = [each["mse_db"] for each in found]
    assert np.mean((low <= truth) & (truth <= high)) >= 0.89
    assert np.mean(high - low) / 3.92 == pytest.approx(np.std(values), rel=0.25)
    assert np.mean(values) == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize(("trials", "loss"), [(2000, 0.2), (20_000, 0.2), (2000, 1.0)])
def test_the_interval_of_a_failure_loss_covers_the_truth(trials, loss):
    """A trial fails where Gaussian noise crosses a threshold; fixed point adds `loss` dB to it."""
    rng, ends = np.random.default_rng(1), []

    def outcome(noise):
        return Outcome(error=noise, found=noise < 1.6, failed=noise > 1.6, outlier=noise > 1.6)

    for noise, added in (rng.standard_normal((2, trials)) for _ in range(300)):
        fixed = outcome(noise + added * np.sqrt(10 ** (loss / 10) - 1))

        def lower(fall, noise=noise):
            return outcome(noise * 10 ** (fall / 20))

        ends.append(event_part("failure_db", fixed, outcome(noise), lower)[1:])
    low, high = np.transpose(ends)
    assert np.mean((low <= loss) & (loss <= high)) >= 0.92
    assert np.median(high - low) < 90 * np.sqrt(loss / trials)


@pytest.mark.parametrize(
    ("name", "cfo", "low", "high"),
    [
        ("wifi", "-0.5:1e-1", -0.5, 0.1),
        ("wifi", (-2, 3), -2, 3),
        ("wifi", "-625:312.5kHz", -2, 1),
        ("wifi", "-1.25M:0", -4, 0),
        ("wifi", "-40:40ppm@5.8GHz", -0.7424, 0.7424),
        ("wifi", "31.25k", 0.1, 0.1),
        ("periodogram", "-2.5:1.5", -2, 1),
    ],
)
def test_offsets_fill_their_range(name, cfo, low, high):
    design = load_design(name)
    offsets = draw_trials(design, 200, 10, -15, Conditions(cfo=cfo).checked(design)).offsets
    assert low - 1e-9 <= offsets.min() <= low + (high - low) / 20 + 1e-9
    assert high + 1e-9 >= offsets.max() >= high - (high - low) / 20 - 1e-9


@pytest.mark.parametrize(
    ("cfo", "cause"),
    [("1:-1", "LOW:HIGH"), ("-1:1", "reads ±0.5"), ("-9:9ppm", "carrier"), ("0:nan", "an offset")],
)
def test_a_bad_range_is_refused(cfo, cause):
    with pytest.raises(InputError, match=cause):
        Experiment.of(load_design("moose"), 10, -15, Conditions(cfo=cfo), 10)
