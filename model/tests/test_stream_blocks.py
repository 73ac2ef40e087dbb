"""The small streaming blocks, against their float formulas."""

import numpy as np
import pytest

from cfo_model.blocks.center import center
from cfo_model.blocks.dc_block import DcBlock
from cfo_model.blocks.delay import DelayLine
from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.moving_sum import MovingSum
from cfo_model.blocks.repeat_angle import repeat_angle
from cfo_model.iq import IQ
from cfo_model.reference.detector import block_dc
from cfo_model.spec.blocks.center import plan_center
from cfo_model.spec.blocks.constant import signed_digits
from cfo_model.spec.blocks.dc_block import plan_dc_block
from cfo_model.spec.blocks.repeat_angle import plan_repeat_angle
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.trace import Trace

CUTS = [0, 1, 2, 50, 51, 400]


def hard_words(format, seed=1):
    """Noise, the most negative word, a full-scale square wave, and then silence."""
    noise = np.random.default_rng(seed).integers(format.min, format.max + 1, 300)
    square = np.tile(np.repeat([format.min, format.max], 40), 4)
    return np.concatenate([noise, np.full(300, format.min), square, np.zeros(2000, np.int64)])


@pytest.mark.parametrize("depth", [1, 2, 17, 500])
def test_delay_line(depth):
    words, line = hard_words(Format(16, 15)), DelayLine(depth)
    delayed = np.concatenate([line.push(part) for part in np.split(words, CUTS)])
    assert delayed.tolist() == [0] * depth + words[:-depth].tolist()


@pytest.mark.parametrize(("count", "stride"), [(1, 1), (144, 1), (5, 3), (4, 80)])
def test_moving_sum_is_exact_and_returns_to_zero(count, stride):
    words, block = hard_words(Format(35, 0)), MovingSum(count, stride)
    sums = np.concatenate([block.push(part) for part in np.split(words, CUTS)])
    taps = (np.arange(count * stride) % stride == 0).astype(float)
    assert sums.tolist() == np.convolve(words, taps)[: len(words)].tolist()
    assert sums[-1] == 0


@pytest.mark.parametrize(("width", "shift"), [(8, 2), (16, 4), (16, 0), (24, 6)])
def test_dc_block_is_within_one_lsb_and_settles_on_zero(width, shift):
    format = Format(width, width - 1)
    samples, trace = IQ(hard_words(format), hard_words(format, 2)[::-1]), Trace(record=True)
    block = DcBlock(plan_dc_block(Planner(), format, shift), trace)
    filtered = IQ.concatenate([block.push(samples[:77]), block.push(samples[77:])])
    error = filtered.re + 1j * filtered.im - block_dc(samples.re + 1j * samples.im, shift)
    assert max(np.abs(error.real).max(), np.abs(error.imag).max()) <= 1
    assert filtered.re[-1] == 0
    assert not trace.overflows


def test_magnitude_in_all_quadrants():
    points = 30000 * np.exp(2j * np.pi * np.arange(3600) / 3600)
    ratios = magnitude(IQ.quantize(points, Format(16, 0))) / 30000
    assert 0.97 < ratios.min() < ratios.max() < 1.01
    assert magnitude(IQ(np.array([0, -32768]), np.array([0, 0]))).tolist() == [0, 32767]


@pytest.mark.parametrize("length", [4, 64])
def test_center_errs_by_half_an_lsb(length):
    format = Format(12, 11)
    windows = hard_words(format)[: 14 * 64].reshape(-1, length, 2)
    plan = plan_center(Planner(), format, length, lanes=2, complex=False)
    exact = windows - windows.mean(axis=1, keepdims=True)
    assert np.abs(center(windows, plan, Trace(record=True)) - exact).max() <= 0.5


@pytest.mark.parametrize("level", [0.4, 0.002])
def test_repeat_angle_ignores_dc_and_level(level):
    format, rng = Format(16, 15), np.random.default_rng(1)
    sizes = {"lag": 64, "window": 64, "delays": 8, "input_width": 15, "width": 16}
    plan = plan_repeat_angle(Planner(), format, **sizes)
    turns, block = np.linspace(-0.49, 0.49, 50), np.exp(2j * np.pi * rng.random((50, 64)))
    spans = np.tile(block, 3) * np.exp(2j * np.pi * turns[:, None] * np.arange(192) / 64)
    spans[-1] = np.exp(2j * np.pi * rng.random(192))
    spans = IQ.quantize(level * spans + 0.3 - 0.2j, format)
    angle, repeats = repeat_angle(
        spans[..., None], rng.integers(0, 8, 50), plan, Trace(record=True)
    )
    assert np.abs(angle / 2**16 - turns)[:-1].max() < 1e-4 + 2e-6 / level
    assert repeats.tolist() == [True] * 49 + [False]


def test_signed_digits_spell_their_constant():
    for constant in range(1, 300):
        assert sum(sign << shift for sign, shift in signed_digits(constant)) == constant
    assert signed_digits(14) == [(1, 4), (-1, 1)]
