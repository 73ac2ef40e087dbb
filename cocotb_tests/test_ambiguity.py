"""The blocks of the spectrum datapath against their models."""

import numpy as np
import pytest

from cfo_cosim import check_block
from cfo_model.blocks.ambiguity import ambiguity
from cfo_model.blocks.argmax import argmax
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.iq import IQ
from cfo_model.spec.blocks.ambiguity import plan_ambiguity
from cfo_model.spec.blocks.argmax import plan_argmax
from cfo_model.spec.blocks.despread import Packing
from cfo_model.spec.blocks.frame_scale import plan_frame_scale
from cfo_model.spec.blocks.surface import Widths
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace
from cfo_rtl.blocks.ambiguity import Ambiguity
from cfo_rtl.blocks.argmax import Argmax
from cfo_rtl.blocks.frame_scale import FrameScale

SAMPLE, NARROW_SAMPLE = Format(8, 7), Format(6, 5)


def present(result):
    return {name: value for name, value in vars(result).items() if value is not None}


@pytest.mark.parametrize(
    ("format", "count", "rows", "gaps"),
    [
        (Format(3, 0), 5, 3, 0.0),
        (Format(20, 4, signed=False), 4, 2, 0.4),
        (Format(2, 0), 1, 2, 0.2),
    ],
)
def test_argmax(format, count, rows, gaps):
    values = np.random.default_rng(1).integers(format.min, format.max + 1, (60, rows * count))
    values[0], values[1] = format.max, format.min
    plan, trace = (
        plan_argmax(Planner(), format, count, rows=rows, second_peak=True),
        Trace(record=True),
    )
    found = vars(argmax(values, plan, trace))
    check_block(Argmax(plan), {"value": values}, found, trace=trace, gaps=gaps, reset_after=1)


@pytest.mark.parametrize(("source", "width", "gaps"), [(16, 8, 0.0), (9, 12, 0.3)])
def test_frame_scale(source, width, gaps):
    rng, format = np.random.default_rng(2), Format(source, source - 1)
    parts = rng.integers(format.min, format.max + 1, (2, 60, 3)) >> rng.integers(0, source, (60, 1))
    parts[:, 0], parts[:, 1], parts[:, 2] = 0, format.min, -1
    plan, trace = plan_frame_scale(Planner(), format, 3, width), Trace(record=True)
    scaled = frame_scale(IQ(*parts), plan, trace)
    twice = IQ(*np.tile(parts, 2))
    timing = check_block(FrameScale(plan), twice, scaled, trace=trace, gaps=gaps, reset_after=4)
    assert timing.outputs[0] - timing.inputs[3] == plan.latency


def windows(replica, format, rng):
    """Two paths at an offset, noise at full scale, the most negative number, and silence."""
    size = len(replica)
    turn = np.exp(-2j * np.pi * 4 * np.arange(size) / size)
    paths = (0.25 * np.roll(replica, 1) + 0.3j * np.roll(replica, 2)) * turn
    noise = rng.uniform(-1, 1, size) + 1j * rng.uniform(-1, 1, size)
    return IQ.quantize([paths, noise, np.full(size, -1 - 1j), np.zeros(size)], format)


WIDE = Widths(replica=7)
NARROW = {"product": Override(format=Format(7, 7)), "power": Override(format=Format(6, 4, False))}


@pytest.mark.parametrize(
    ("size", "packed", "overrides", "options"),
    [
        (64, True, {}, {"delays": 32, "window": 6, "step": 4, "second_peak": True, "first": True}),
        (16, True, NARROW, {"delays": 7, "window": 3, "pad": 2, "search": 4.5, "energy": True}),
        (
            16,
            False,
            {},
            {"delays": 4, "window": 4, "step": 2, "first": True, "slack": 0, "widths": WIDE},
        ),
        (16, True, {}, {"delays": 1, "window": 1, "first": True, "widths": Widths(replica=2)}),
        (
            32,
            False,
            {"replica": Override(format=Format(4, 4))},
            {"delays": 5, "window": 2, "search": 1, "first": True},
        ),
        (
            64,
            True,
            {},
            {"delays": 5, "window": 2, "step": 4, "word_interval": 2, "second_peak": True},
        ),
        (32, True, {}, {"delays": 3, "window": 2, "step": 4, "word_interval": 4, "energy": True}),
        (16, False, {}, {"delays": 3, "window": 1, "step": 2, "word_interval": 4, "widths": WIDE}),
        pytest.param(
            128,
            True,
            {},
            {"delays": 37, "window": 3, "first": True, "may_bank": True},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            128, True, {}, {"delays": 38, "window": 34, "may_bank": True}, marks=pytest.mark.slow
        ),
        pytest.param(
            512,
            True,
            {},
            {"delays": 64, "window": 16, "step": 2, "second_peak": True, "first": True},
            marks=pytest.mark.long,
        ),
    ],
)
def test_ambiguity(size, packed, overrides, options):
    rng = np.random.default_rng(size)
    replica = np.fft.ifft(np.exp(2j * np.pi * rng.random(size)), norm="ortho")
    source = NARROW_SAMPLE if packed else SAMPLE
    plan = plan_ambiguity(Planner(overrides), source, replica, **options)
    assert isinstance(plan.surface.despread.multiply, Packing) == packed
    samples, trace = windows(replica, source, rng), Trace(record=True)
    peaks = present(ambiguity(samples, plan, trace))
    timing = check_block(
        Ambiguity(plan),
        samples,
        peaks,
        trace=trace,
        gaps=0.1,
        reset_after=size + 1,
        patience=plan.latency + 20,
    )
    ends = np.asarray(timing.inputs)[size - 1 :: size]
    assert list(np.asarray(timing.outputs) - ends) == [plan.latency] * len(samples)
