"""The NCO and the mixer against their models."""

import numpy as np
import pytest

from cfo_cosim import check_block
from cfo_model.blocks import nco
from cfo_model.blocks.mixer import mix
from cfo_model.iq import IQ
from cfo_model.spec.blocks.mixer import plan_mixer
from cfo_model.spec.blocks.nco import plan_nco
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.overrides import read_overrides
from cfo_model.trace import Trace
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.blocks.nco import Nco

slow = pytest.mark.slow


@pytest.mark.parametrize("word", [Format(10, 14), pytest.param(Format.angle(24), marks=slow)])
def test_nco(word):
    plan, rng = plan_nco(Planner({}, None, None), word), np.random.default_rng(1)
    load, words = rng.random(400) < 0.03, rng.integers(word.min, word.max, 400)
    load[[50, 51, 90]], words[[51, 90]] = True, (word.min, word.max)
    expected = nco.Nco(plan, trace := Trace(record=True)).push(load, words[load])
    inputs = {"load": load, "word": words}
    timing = check_block(Nco(plan), inputs, expected, trace=trace, gaps=0.3, reset_after=60)
    assert set(timing.latencies) == {plan.latency}


@pytest.mark.parametrize(
    ("width", "sizes", "nodes", "sim"),
    [
        (16, {"output": Format(16, 15), "lanes": 2}, {}, "icarus"),
        (8, {"table_bits": 6, "table_width": 8, "clocks": 4, "floor": True}, {}, "icarus"),
        pytest.param(24, {"table_width": 18}, {"table_index": 2}, "icarus", marks=slow),
        pytest.param(
            5,
            {"clocks": 2},
            {"mixed": {"format": "fxp-s7/7", "overflow": "wrap"}},
            "icarus",
            marks=slow,
        ),
        pytest.param(16, {"output": Format(16, 15)}, {}, "verilator", marks=slow),
    ],
)
def test_mixer(width, sizes, nodes, sim):
    sample, rng = Format(width, width - 1), np.random.default_rng(width)
    plan = plan_mixer(Planner(read_overrides(nodes), None, None), sample, Format.angle(20), **sizes)
    parts = rng.integers(sample.min, sample.max, (2, 300, plan.lanes), endpoint=True)
    parts[:, :100] = rng.choice([sample.min, sample.max], (2, 100, plan.lanes))
    samples, phase = IQ(*parts), rng.integers(plan.phase.min, plan.phase.max, 300)
    phase[:64] = np.arange(-32, 32) % 8 - 4 << 17
    with (trace := Trace(record=True)).watch(300) as overflowed:
        expected = mix(samples, phase, plan, trace)
    inputs, traffic = {"samples": samples, "phase": phase}, {"interval": plan.interval, "gaps": 0.2}
    timing = check_block(Mixer(plan), inputs, expected, trace=trace, sim=sim, **traffic)
    assert set(timing.latencies) == {plan.latency}
    assert timing.overflows.tolist() == timing.outputs[overflowed].tolist()
    assert overflowed.any() == plan.output.can_overflow
