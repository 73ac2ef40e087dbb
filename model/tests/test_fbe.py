"""Jiang's estimator, in float and in fixed point."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.estimators import fbe as model
from cfo_model.iq import IQ
from cfo_model.reference import fbe as reference
from cfo_model.signals import make_frames
from cfo_model.spec.errors import InputError
from cfo_model.spec.training import training_symbol
from cfo_model.trace import Trace

PRESETS = ["fbe", "fbe-direct"]


def errors(design, count, **conditions):
    """The float errors and the fixed-point ones on the same frames, in subcarriers."""
    plan, frames = design.estimator_plan, make_frames(design, 1, count, **conditions)
    words = model.estimate(IQ.quantize(frames.samples, design.sample), plan, Trace()).cfo_word
    fixed = words * plan.cfo_word.format.lsb * plan.fft_size
    both = np.stack([reference.estimate(frames.samples, plan).cfo, fixed])
    return (both - frames.cfo + plan.fft_size / 2) % plan.fft_size - plan.fft_size / 2


def mse(errors):
    return np.mean(errors**2, axis=-1, where=np.abs(errors) < 0.5)


@pytest.mark.parametrize(
    ("preset", "alpha", "channel", "cfo", "snr", "expected"),
    [
        ("fbe", 0.3, "jiang1", 9.279, 10, 3.03e-5),
        ("fbe", 0.3, "jiang1", 9.279, 30, 8.71e-6),
        ("fbe-direct", 0.3, "jiang1", 9.279, 10, 1.58e-5),
        ("fbe-direct", 0.3, "jiang1", 9.279, 30, 1.51e-7),
        ("fbe", 0.5, "jiang2", -8.835, 10, 4.16e-5),
    ],
)
@pytest.mark.parametrize("count", [300, pytest.param(4000, marks=pytest.mark.long)])
def test_it_agrees_with_an_independent_implementation(
    preset, alpha, channel, cfo, snr, expected, count
):
    found = mse(
        errors(load_design(preset, {"alpha": alpha}), count, snr_db=snr, cfo=cfo, channel=channel)
    )
    assert found == pytest.approx([expected] * 2, rel=3 * np.sqrt(2 / count + 2e-4))
    assert 10 * np.log10(found[1] / found[0]) < 0.1


def test_the_table_has_outliers_in_deep_fading_and_the_full_search_has_none():
    conditions = {"snr_db": 10, "cfo": -8.835, "channel": "jiang2"}
    table, full = (
        np.mean(
            np.abs(errors(load_design("fbe", {"integer": way}), count, **conditions)) >= 0.5, axis=1
        )
        for way, count in (("table", 1000), ("full", 400))
    )
    assert table == pytest.approx([0.02, 0.02], abs=0.012)
    assert not full.any()


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("snr", "level"), [(0, -9), (30, -30)])
def test_fixed_point_loses_nothing_at_the_edges_and_near_half_subcarriers(preset, snr, level):
    wholes, fractions = [-512, -511, -1, 0, 8, 16, 255, 511], [0, 0.25, 0.49, 0.5, 0.51]
    cfo = np.tile(np.add.outer(wholes, fractions).ravel(), 6)
    design = load_design(preset, {"integer": "full"})
    both = errors(design, len(cfo), snr_db=snr, level=level, cfo=cfo, channel="awgn")
    assert np.abs(both).max() < 0.1
    assert 10 * np.log10(mse(both[1]) / mse(both[0])) < 0.1


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("size", "spacing"), [(64, 4), (256, 8), (2048, 32)])
def test_other_sizes_read_a_clean_symbol(preset, size, spacing):
    design = load_design(preset, {"fft_size": size, "comb_spacing": spacing, "sign_index": 0})
    both = errors(design, 20, snr_db=np.inf, cfo="integer", channel="awgn")
    assert np.abs(both[0]).max() < 1e-9
    assert np.abs(both[1]).max() < 5e-4


def test_a_limited_search_stays_within_its_range():
    design = load_design("fbe", {"integer": "full", "search": 3})
    found = np.abs(errors(design, 3, snr_db=20, cfo=np.array([-3.2, 3.2, 40]))) < 0.05
    assert found.tolist() == [[True, True, False]] * 2


@pytest.mark.parametrize("preset", PRESETS)
def test_silence_has_no_quality(preset):
    plan = load_design(preset).estimator_plan
    assert model.estimate(IQ.zeros(1, 1024, 1), plan, Trace(record=True)).quality == 0
    assert reference.estimate(np.zeros((1, 1024, 1), complex), plan).quality == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"source": "qpsk"}, "two-comb"),
        ({"antennas": 2}, "one antenna"),
        ({"search": 4}, 'integer = "full"'),
        ({"alpha": 1}, "leaves nothing"),
        ({"fft_size": 640}, "power of two"),
    ],
)
def test_what_it_would_misread_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_design("fbe", settings)


@pytest.mark.parametrize("name", PRESETS)
def test_a_users_own_combs_are_read_from_their_samples(name):
    sent = load_design(name, {"alpha": 0.4, "pilots": [8, 56, 136, 328, 712]})
    symbol = np.round(2000 * training_symbol(sent))
    own = load_design(name, {"source": "samples", "samples": [[x.real, x.imag] for x in symbol]})
    assert own.estimator_plan.alpha == pytest.approx(0.4, abs=1e-3)
    frames = IQ.quantize(make_frames(sent, 1, 4).samples, sent.sample)
    ours, theirs = (model.estimate(frames, d.estimator_plan, Trace()).cfo_word for d in (sent, own))
    np.testing.assert_array_equal(ours, theirs)
