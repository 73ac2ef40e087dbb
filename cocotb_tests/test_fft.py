"""The FFT's and the multipliers' RTL against the model."""

import itertools

import numpy as np
import pytest

from cfo_cosim import check_block
from cfo_model.blocks.fft import fft
from cfo_model.iq import IQ
from cfo_model.spec.blocks.fft import plan_fft
from cfo_model.spec.blocks.multiply import plan_multiply, plan_power
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace
from cfo_rtl.blocks.fft import Fft
from cfo_rtl.blocks.multiply import Multiply, Power

slow, long = pytest.mark.slow, pytest.mark.long


def words(rng, format, *shape):
    return IQ(*rng.integers(format.min, format.max + 1, (2, *shape)))


def corners(format):
    return [format.min, -1, format.max]


@pytest.mark.parametrize(
    ("widths", "conjugate", "clocks", "multipliers"),
    [
        ((17, 17), True, 1, 3),
        ((17, 17), True, 5, 1),
        ((18, 4), False, 1, 4),
        pytest.param((2, 9), False, 1, 3, marks=slow),
        pytest.param((18, 18), True, 3, 2, marks=slow),
        pytest.param((24, 24), False, 4, 1, marks=slow),
    ],
)
def test_a_product_is_exact(widths, conjugate, clocks, multipliers):
    rng, (first, second) = np.random.default_rng(1), (Format(width, 0) for width in widths)
    plan = plan_multiply(first, second, conjugate=conjugate, clocks=clocks)
    parts = np.array(list(itertools.product(*[corners(first)] * 2, *[corners(second)] * 2))).T
    a = IQ.concatenate([IQ(*parts[:2]), words(rng, first, 50)])
    b = IQ.concatenate([IQ(*parts[2:]), words(rng, second, 50)])
    expected = a * (b.conj() if conjugate else b)
    timing = check_block(Multiply(plan), {"a": a, "b": b}, expected, gaps=0.3, interval=plan.passes)
    assert set(timing.latencies) == {plan.latency}
    assert plan.multipliers == multipliers
    assert plan.passes <= clocks
    assert max(expected.re.max(), expected.im.max()) == plan.bounds[1]


@pytest.mark.parametrize(
    ("width", "clocks", "multipliers"),
    [(17, 2, 1), (6, 1, 0), pytest.param(17, 1, 2, marks=slow), pytest.param(3, 2, 0, marks=slow)],
)
def test_a_power_is_exact(width, clocks, multipliers):
    format = Format(width, 0)
    plan = plan_power(format, clocks=clocks)
    assert plan.multipliers == multipliers
    extremes = IQ(*np.array(list(itertools.product(corners(format), repeat=2))).T)
    a = IQ.concatenate([extremes, words(np.random.default_rng(2), format, 300)])
    timing = check_block(Power(plan), a, a.power(), gaps=0.3, interval=plan.passes)
    assert set(timing.latencies) == {plan.latency}


@pytest.mark.parametrize(
    ("size", "width", "sim"),
    [
        (16, 12, "icarus"),
        (128, 16, "icarus"),
        *(pytest.param(size, 7, "icarus", marks=slow) for size in (4, 8, 32)),
        *(pytest.param(size, 18, "icarus", marks=long) for size in (64, 256, 512, 2048, 4096)),
        pytest.param(1024, 16, "verilator", marks=long),
        pytest.param(8192, 12, "verilator", marks=long),  # Its first twiddle ROM is in parts.
    ],
)
def test_frames_with_any_gaps_and_a_reset(size, width, sim):
    rng, format, trace = np.random.default_rng(size), Format(width, width - 1), Trace(record=True)
    plan = plan_fft(Planner(), format, size)
    wave = np.exp(2j * np.pi * (np.outer([0, 1], np.arange(size)) / size + 0.6))
    square = IQ.quantize(np.sign(wave.real) + 1j * np.sign(wave.imag), format)
    samples = IQ.concatenate([square, words(rng, format, max(256 // size, 2), size)])
    traffic = {"gaps": 0.5, "reset_after": size + size // 3, "patience": plan.latency + 20}
    bins = fft(samples, plan, trace)
    timing = check_block(Fft(plan), samples, bins, trace=trace, sim=sim, frame=size, **traffic)
    assert set(timing.latencies) == {plan.latency}


@pytest.mark.parametrize(
    ("size", "word_interval"), [(32, 4), (64, 2), pytest.param(512, 4, marks=slow)]
)
def test_frames_back_to_back_on_shared_multipliers(size, word_interval):
    rng, format, trace = np.random.default_rng(size), Format(12, 11), Trace(record=True)
    plan, samples = (
        plan_fft(Planner(), format, size, word_interval=word_interval),
        words(rng, format, 3, size),
    )
    bins = fft(samples, plan_fft(Planner(), format, size), trace)
    options = {"interval": word_interval, "reset_after": size + 5, "patience": plan.latency + 20}
    timing = check_block(Fft(plan), samples, bins, trace=trace, frame=size, **options)
    assert set(timing.latencies) == {plan.latency}
    assert set(np.diff(timing.outputs)) == {word_interval}
    assert {stage.rotation.multiply.multipliers for stage in plan.stages[:-1]} == {
        4 // word_interval
    }


@pytest.mark.parametrize(
    ("node", "rule"),
    [("stage1.sum", "saturate"), pytest.param("stage2.product", "wrap", marks=slow)],
)
def test_an_overflow_is_flagged_on_the_last_bin_of_its_own_frame(node, rule):
    rng, format, trace = np.random.default_rng(3), Format(8, 7), Trace(record=True)
    plan = plan_fft(Planner({node: Override(format=Format(8, 7), overflow=rule)}), format, 32)
    samples = words(rng, Format(3, 0), 24, 32)
    for frame in range(0, 24, 3):  # Two loud samples, which meet in the first butterfly.
        samples.re[frame, rng.integers(16) :: 16] = format.max
    with trace.watch(24) as flagged:
        bins = fft(samples, plan, trace)
    timing = check_block(Fft(plan), samples, bins, trace=trace, frame=32)
    assert 0 < flagged.sum() <= 8
    assert timing.overflows.tolist() == timing.outputs[31::32][flagged].tolist()
