"""The arctangent against numpy's."""

import numpy as np
import pytest

from cfo_model.blocks.cordic import angle
from cfo_model.iq import IQ
from cfo_model.spec.blocks.cordic import plan_cordic
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace


def plan_of(source, overrides=None, **sizes):
    return plan_cordic(Planner(overrides or {}, None, None), Format(source, 0), **sizes)


def errors(words, plan):
    """In turns."""
    turns = angle(words, plan, Trace(record=True)) * plan.angle.format.lsb
    return (turns - np.arctan2(words.im, words.re) / (2 * np.pi) + 0.5) % 1 - 0.5


@pytest.mark.parametrize("amplitude", [32767, 8192, 1024, 30])
def test_sixteen_bits_are_within_one_lsb_and_centred(amplitude):
    turns = np.random.default_rng(amplitude).random(100_000)
    words = IQ.quantize(amplitude * np.exp(2j * np.pi * turns), Format(16, 0))
    error = errors(words, plan_of(16, input_width=16)) * 2**16
    assert np.abs(error).max() < 1
    assert abs(error.mean()) < 1 / 16


@pytest.mark.parametrize(
    ("source", "sizes"),
    [
        (42, {}),
        (63, {"input_width": 24, "width": 26}),
        (30, {"input_width": 20, "width": 8}),
        (20, {"input_width": 5, "width": 12}),
        (20, {"steps": 6}),
        (20, {"steps": 1}),
        (20, {"steps": 30}),
    ],
)
def test_the_bound_holds_at_every_level_and_is_not_idle(source, sizes):
    plan, rng = plan_of(source, **sizes), np.random.default_rng(source)
    parts = rng.integers(plan.source.min, plan.source.max, (2, 50_000))
    words = IQ(*parts >> rng.integers(0, source, 50_000))
    worst = np.abs(errors(words, plan)).max()
    assert plan.error_bound / 3 < worst <= plan.error_bound


@pytest.mark.parametrize("source", [2, 4, 8])
def test_every_word_of_a_narrow_source(source):
    plan = plan_of(source)
    words = IQ(*np.mgrid[: 1 << source, : 1 << source] + plan.source.min)
    assert np.abs(errors(words, plan)).max() <= plan.error_bound


@pytest.mark.parametrize("size", [1, 1 << 20, (1 << 41) - 1])
def test_zero_and_the_axes_are_exact(size):
    words = IQ(np.array([0, 1, 0, -1, 0]) * size, np.array([0, 0, 1, 0, -1]) * size)
    assert angle(words, plan_of(42), Trace()).tolist() == [0, 0, 16384, -32768, -16384]


def test_a_word_that_is_at_scale_needs_no_normaliser():
    plan = plan_of(12, width=13, normalized=True)
    words = IQ.quantize(1024 * np.exp(1j * np.arange(5000)), plan.source)
    assert plan.normalize is None
    assert np.abs(errors(words, plan)).max() <= plan.error_bound < 2 * plan.angle.format.lsb


def test_the_steps_follow_the_width_that_a_design_chooses():
    plan = plan_of(30, {"angle": Override(width=9)})
    assert plan.steps == 10
    assert plan.error_bound < 1.2 * plan.angle.format.lsb


def test_a_word_too_wide_to_grow_is_refused():
    with pytest.raises(InputError, match="normalized"):
        plan_of(63, input_width=62)
