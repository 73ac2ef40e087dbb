"""The spectrum datapath's blocks against float formulas, and its compiled kernel against numpy."""

from math import isqrt

import numpy as np
import pytest

from cfo_model.blocks import ambiguity_kernel
from cfo_model.blocks.ambiguity import compiled_ambiguity, numpy_ambiguity
from cfo_model.blocks.argmax import argmax
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.blocks.root import root
from cfo_model.blocks.surface import surface
from cfo_model.iq import IQ
from cfo_model.reference import ambiguity as reference
from cfo_model.spec.blocks.ambiguity import plan_ambiguity
from cfo_model.spec.blocks.argmax import plan_argmax
from cfo_model.spec.blocks.frame_scale import plan_frame_scale
from cfo_model.spec.blocks.root import plan_root
from cfo_model.spec.blocks.surface import Widths, plan_surface
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace

SAMPLE = Format(8, 7)


def symbol(rng, size):
    return np.fft.ifft(np.exp(2j * np.pi * rng.random(size)), norm="ortho")


def noise(rng, format, *shape):
    """Uniform over the whole format; the first two rows are the most negative number, and zero."""
    parts = rng.integers(format.min, format.max + 1, (2, *shape))
    parts[:, 0], parts[:, 1] = format.min, 0
    return IQ(*parts)


def test_argmax_takes_the_earliest_and_its_second_peak_from_another_index():
    plan = plan_argmax(Planner(), Format(8, 0), 3, rows=2, second_peak=True)
    found = argmax(np.array([[1, 9, 2, 9, 9, 3], [-7, -1, -5, -6, -2, -8]]), plan, Trace())
    assert np.array_equal(list(vars(found).values()), [[9, -1], [1, 1], [0, 0], [9, -5]])


def test_frame_scale_fills_the_word_and_errs_by_less_than_one_lsb():
    rng, format, trace = np.random.default_rng(1), Format(16, 15), Trace(record=True)
    frames = noise(rng, format, 16, 32).map(lambda part: part >> np.arange(16)[:, None])
    plan = plan_frame_scale(Planner(), format, 32, 8)
    scaled = frame_scale(frames, plan, trace).to_complex(plan.scaled.format).view(float)
    error = (
        frames.to_complex(format).view(float) * 2.0 ** trace.values(plan.shift)[:, None] - scaled
    )
    assert 0 <= error.min() <= error.max() < plan.scaled.format.lsb
    assert list(np.abs(scaled).max(axis=-1) >= 0.5) == [True, False] + [True] * 14


@pytest.mark.parametrize("format", [Format(7, 3, signed=False), Format(62, 0, signed=False)])
def test_root_is_exact_on_both_sides_of_a_square(format):
    plan = plan_root(Planner(), "root", format, doc="")
    squares = np.random.default_rng(2).integers(1, isqrt(format.max), 200) ** 2
    values = np.concatenate([squares - 1, squares, [0, format.max]])
    assert list(root(values, plan, Trace())) == [isqrt(int(v) << plan.shift) for v in values]


@pytest.mark.parametrize(
    ("size", "step", "pad", "widths"),
    [(64, 4, 1, Widths()), (512, 2, 1, Widths(fft=16)), (32, 1, 2, Widths(replica=10, fft=18))],
)
def test_the_surface_is_within_its_bound_of_the_formula(size, step, pad, widths):
    rng = np.random.default_rng(size)
    plan = plan_surface(Planner(), SAMPLE, symbol(rng, size), 5, widths, step=step, pad=pad)
    samples, rom = noise(rng, SAMPLE, 6, size), plan.despread.replica
    stored = IQ(rom.re, rom.im).to_complex(rom.node.format)
    exact, offsets = reference.surface(samples.to_complex(SAMPLE), stored, 5, grid=plan.grid)
    power = surface(samples, plan, Trace(record=True))[0] * plan.power.format.lsb
    assert list(offsets[plan.bins]) == list(plan.bins * step / pad)
    assert np.abs(np.sqrt(power) - np.sqrt(exact[..., plan.bins])).max() <= plan.error_bound
    assert np.abs(power - exact[..., plan.bins]).mean() < 0.06 * exact.mean()


@pytest.mark.parametrize("step", [1, 4])
def test_a_path_at_either_end_of_a_window_counts_and_one_just_outside_does_not(step):
    """Two paths L - 1 apart share one window, at every place. Two paths L apart share none."""
    size, delays, window = 256, 12, 4
    replica = symbol(np.random.default_rng(3), size)
    widths, turn = Widths(replica=8, fft=16), np.exp(-2j * np.pi * 8 * np.arange(size) / size)
    plan = plan_ambiguity(
        Planner(), SAMPLE, replica, delays=delays, window=window, step=step, widths=widths
    )
    gain = plan.surface.despread.gain

    def both_views(*paths):
        samples = sum(level * np.roll(replica, delay) for delay, level in paths)[None] * turn
        exact = reference.search(samples, replica, delays=delays, window=window, step=step)
        fixed = numpy_ambiguity(IQ.quantize(samples, SAMPLE), plan, Trace())
        metrics = [exact.metric[0], fixed.metric[0] * plan.metric.lsb / gain**2]
        return np.array(metrics) / size**2, [exact.window[0], fixed.window[0]]

    for start in range(delays - window + 1):
        metrics, windows = both_views((start, 0.2), (start + window - 1, 0.15j))
        assert metrics == pytest.approx(0.2**2 + 0.15**2, rel=0.02)
        assert windows == [start, start]
        assert both_views((start, 0.2), (start + window, 0.15j))[0] == pytest.approx(0.04, rel=0.02)
    for outside in (-1, delays):
        assert both_views((outside, 0.2))[0].max() < 0.2 * 0.04


def test_the_second_peak_and_the_first_path_follow_the_formula():
    rng = np.random.default_rng(4)
    replica, options = symbol(rng, 64), {"delays": 32, "window": 6, "step": 4}
    plan = plan_ambiguity(
        Planner(), SAMPLE, replica, second_peak=True, first=True, search=20, **options
    )
    turn = np.exp(2j * np.pi * 12 * np.arange(64) / 64)
    samples = np.array(
        [(a * np.roll(replica, 9) + 0.25 * np.roll(replica, 12)) for a in (0.14, 0.21)]
    )
    exact = reference.search(samples * turn, replica, within=20, **options)
    fixed = numpy_ambiguity(IQ.quantize(samples * turn, SAMPLE), plan, Trace())
    assert list(fixed.first) == list(exact.first) == [12, 9]
    assert list(4 * fixed.bin) == list(exact.offset) == [12, 12]
    assert fixed.second_peak / fixed.metric == pytest.approx(
        exact.second_peak / exact.metric, abs=0.03
    )


def random_plan(rng):
    """Any size and option, with nodes of other widths and rules, some too small to fit."""
    size, source = 1 << rng.integers(3, 8), Format(int(rng.integers(4, 15)), 3)
    delays = int(rng.integers(1, 9))
    shape = [{}, {"pad": 2}, {"step": max(size // 16, 1)}][rng.integers(3)]
    options = {name: int(value) for name, value in shape.items()} | {
        "delays": delays,
        "window": int(rng.integers(1, delays + 1)),
        "slack": int(rng.integers(2)),
        "search": [None, 3][rng.integers(2)],
        "widths": Widths(replica=int(rng.integers(2, 11)), fft=int(rng.integers(6, 20))),
    }
    options |= {name: rng.random() < 0.7 for name in ("second_peak", "first", "energy")}
    replica, plain, overrides = symbol(rng, size), Planner(), {}
    plan_ambiguity(plain, source, replica, **options)
    for path, node in plain.nodes.items():
        if node.role == "word" and rng.random() < 0.5:
            format = node.format.with_width(max(node.format.width + int(rng.integers(-4, 3)), 3))
            overrides[path] = Override(
                format=Format(format.width, format.fraction + int(rng.integers(4)), format.signed),
                rounding=["floor", "half-up", "half-even"][rng.integers(3)],
                overflow=["saturate", "wrap"][rng.integers(2)],
            )
    return plan_ambiguity(Planner(overrides), source, replica, **options)


def test_the_kernel_gives_numpys_bits_and_overflows_and_compiles_once():
    rng, compiled, overflowed = np.random.default_rng(5), 0, 0
    for _ in range(150):
        plan = random_plan(rng)
        despread, outcomes = plan.surface.despread, []
        samples = noise(rng, despread.source, rng.integers(2, 70), despread.length)
        for search in (numpy_ambiguity, compiled_ambiguity):
            trace = Trace()
            with trace.watch(len(samples)) as flags:
                peak = search(samples, plan, trace)
            outcomes.append((vars(peak), flags, dict(trace.overflows)))
        np.testing.assert_equal(*outcomes)
        compiled, overflowed = compiled + ambiguity_kernel.fits(plan), overflowed + flags.any()
    assert compiled > 130
    assert 30 < overflowed < 150
    assert len(ambiguity_kernel._search.signatures) == 1


def test_words_too_wide_for_the_kernel_stay_in_numpy():
    rng, wide = np.random.default_rng(6), Format(24, 23)
    plan = plan_ambiguity(
        Planner(), wide, symbol(rng, 16), delays=2, window=1, widths=Widths(replica=12)
    )
    samples = noise(rng, wide, 5, 16)
    assert not ambiguity_kernel.fits(plan)
    peaks = (
        vars(search(samples, plan, Trace())) for search in (compiled_ambiguity, numpy_ambiguity)
    )
    np.testing.assert_equal(*peaks)
