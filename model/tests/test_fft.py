"""The FFT's model against numpy."""

import numpy as np
import pytest

from cfo_model.blocks.fft import fft
from cfo_model.iq import IQ
from cfo_model.spec.blocks.fft import SIZES, plan_fft
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace


def hard_frames(size, format):
    """The most negative input, and square waves that drive single bins as far as they go."""
    rng = np.random.default_rng(size)
    bins = np.concatenate([[0, 1, size // 8, size // 4, size // 2], rng.integers(size, size=4)])
    turns = np.add.outer(np.arange(8) / 8 + 1e-6, np.outer(bins, np.arange(size)) / size)
    waves = np.exp(2j * np.pi * turns).reshape(-1, size)
    re, im = (np.where(part < 0, format.min, format.max) for part in (waves.real, waves.imag))
    noise = IQ(*rng.integers(format.min, format.max + 1, (2, 4, size)))
    return IQ.concatenate([IQ(re, im), noise])


def errors(samples, plan, trace):
    bins = fft(samples, plan, trace).to_complex(plan.output.format)
    return bins[..., plan.order] - np.fft.fft(samples.to_complex(plan.source))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("sample", "widths", "rounding"),
    [
        (16, {}, None),
        (8, {"width": 9, "twiddle_width": 6, "output_width": 10}, "half-up"),
        (24, {"width": 24, "twiddle_width": 20}, "floor"),
    ],
)
def test_the_worst_inputs_stay_within_the_bound_and_overflow_nothing(
    size, sample, widths, rounding
):
    format, planner, trace = (
        Format(sample, sample - 1),
        Planner(rounding=rounding),
        Trace(record=True),
    )
    plan = plan_fft(planner, format, size, **widths)
    assert np.abs(errors(hard_frames(size, format), plan, trace)).max() <= plan.error_bound + 1e-9
    assert not any(node.can_overflow for node in planner.nodes.values())
    assert not trace.overflows


@pytest.mark.parametrize("size", [16, 32, 1024])
def test_quarter_turns_are_exact(size):
    """With no bit dropped, tones that meet only twiddles of ±1 and ±j have no error at all."""
    plan = plan_fft(Planner(), Format(4, 3), size, width=24)
    quarters = np.outer(np.arange(4), np.arange(size))
    samples = IQ.quantize(1j**quarters * 0.875, plan.source)
    assert np.abs(errors(samples, plan, Trace())).max() < 1e-9
    for stage in plan.stages[:-1]:
        rom, one = stage.rotation.twiddle, 1 / stage.rotation.twiddle.node.format.lsb
        assert {one, -1j * one} <= set(rom.re + 1j * rom.im)


def test_each_bit_of_a_stage_is_worth_six_decibels():
    format = Format(16, 15)
    samples = IQ(*np.random.default_rng(1).integers(-8000, 8000, (2, 200, 256)))

    def noise_db(width):
        plan = plan_fft(Planner({"stage2.sum": Override(width)}), format, 256)
        return 10 * np.log10(np.mean(np.abs(errors(samples, plan, Trace())) ** 2))

    assert noise_db(9) - noise_db(11) == pytest.approx(12.04, abs=0.2)


@pytest.mark.parametrize("size", [2, 48, 32768])
def test_other_sizes_are_refused(size):
    with pytest.raises(InputError, match=f"power of two from 4 to 16384, not {size}"):
        plan_fft(Planner(), Format(16, 15), size)
