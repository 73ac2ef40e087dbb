"""The normaliser, the arctangent and the divider against their models, in every form."""

import numpy as np
import pytest

from cfo_cosim import check_block
from cfo_model.blocks.cordic import angle
from cfo_model.blocks.normalize import normalize
from cfo_model.blocks.ratio import ratio
from cfo_model.iq import IQ
from cfo_model.spec.blocks.cordic import plan_cordic
from cfo_model.spec.blocks.normalize import plan_normalize
from cfo_model.spec.blocks.ratio import plan_ratio
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.overrides import read_overrides
from cfo_model.trace import Trace
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.normalize import Normalize
from cfo_rtl.blocks.ratio import Ratio

slow = pytest.mark.slow


def pairs(format, lanes=1):
    """Every pair of corners, then random pairs at every level: (2, count, lanes)."""
    corners = np.clip([0, 1, -1, 2, format.min, format.max], format.min, format.max)
    grid = np.reshape(np.meshgrid(corners, corners), (2, -1, 1)).repeat(lanes, 2)
    rng = np.random.default_rng(format.width)
    random = rng.integers(format.min, format.max, (2, 60, lanes), endpoint=True)
    return np.concatenate([grid, random >> rng.integers(0, format.width, (60, 1))], axis=1)


def hold(block, plan, inputs, expected, trace, overflowed, sim="icarus"):
    traffic = {"interval": plan.interval, "gaps": 0.2, "reset_after": 2}
    timing = check_block(block(plan), inputs, expected, trace=trace, sim=sim, **traffic)
    assert set(timing.latencies) == {plan.latency}
    assert timing.overflows.tolist() == timing.outputs[overflowed].tolist()


def planner(nodes):
    return Planner(read_overrides(nodes), None, None)


@pytest.mark.parametrize(
    ("source", "lanes", "is_complex", "clocks", "nodes"),
    [
        (Format(20, 3), 3, True, 1, {"normalized.rounding": "half-even"}),
        (Format(33, 0, False), 2, False, 33, {}),
        pytest.param(Format(9, 0, False), 2, False, 1, {"normalized": 12}, marks=slow),
        pytest.param(Format(2, 0), 1, True, 2, {}, marks=slow),
    ],
)
def test_normalize(source, lanes, is_complex, clocks, nodes):
    plan = plan_normalize(planner(nodes), source, 7, lanes=lanes, complex=is_complex, clocks=clocks)
    words = IQ(*pairs(source, lanes)) if is_complex else pairs(source, lanes)[0]
    with (trace := Trace(record=True)).watch(len(words)) as overflowed:
        values, shift = normalize(words, plan, trace)
    hold(Normalize, plan, words, {"values": values, "shift": shift}, trace, overflowed)


@pytest.mark.parametrize(
    ("source", "sizes", "nodes", "sim"),
    [
        (16, {"input_width": 16}, {}, "icarus"),
        (42, {"clocks": 100}, {}, "icarus"),
        (6, {"clocks": 99, "width": 6, "normalized": True}, {}, "icarus"),
        (63, {"clocks": 20, "width": 7}, {"normalized.rounding": "half-up"}, "icarus"),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                (5, {"clocks": 8, "width": 20}, {"angle.rounding": "floor"}, "icarus"),
                (12, {"clocks": 99, "steps": 1}, {"arctangents": 3}, "icarus"),
                (
                    24,
                    {"steps": 16},
                    {"normalized": "fxp-s9/10", "angle.rounding": "half-even"},
                    "icarus",
                ),
                (24, {"clocks": 99, "steps": 16}, {"normalized": 2, "angle": 2}, "icarus"),
                (42, {"clocks": 100}, {}, "verilator"),
            ]
        ),
    ],
)
def test_cordic(source, sizes, nodes, sim):
    plan = plan_cordic(planner(nodes), Format(source, 0), **sizes)
    words = IQ(*pairs(plan.source)[..., 0])
    with (trace := Trace(record=True)).watch(len(words)) as overflowed:
        expected = angle(words, plan, trace)
    hold(Cordic, plan, words, expected, trace, overflowed, sim)


@pytest.mark.parametrize(
    ("top", "bottom", "nodes"),
    [
        (Format(40, 30, False), Format(40, 30, False), {}),
        pytest.param(Format(13, 4), Format(12, 1, False), {"quotient": 1}, marks=slow),
        pytest.param(Format(3, 0, False), Format(5, 2), {"quotient": "fxp-u9/10"}, marks=slow),
    ],
)
def test_ratio(top, bottom, nodes):
    plan = plan_ratio(planner(nodes), top, bottom, 8)
    a, b = pairs(top)[0, :, 0] & top.max, pairs(bottom)[1, :, 0] & bottom.max
    with (trace := Trace(record=True)).watch(len(a)) as overflowed:
        expected = ratio(a, b, plan, trace)
    hold(Ratio, plan, {"numerator": a, "denominator": b}, expected, trace, overflowed)
