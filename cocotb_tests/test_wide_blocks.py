"""The blocks of a core with several samples per clock, against the models of one sample."""

import numpy as np
import pytest
from amaranth.hdl import Module, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_cosim.blocks import check_block
from cfo_model.blocks.dc_block import DcBlock
from cfo_model.iq import IQ
from cfo_model.spec.blocks.dc_block import plan_dc_block
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import Pipe
from cfo_rtl.wide.dc_block import WideDcBlock
from cfo_rtl.wide.lanes import moving_sum, signed_sum

slow, long = pytest.mark.slow, pytest.mark.long


def dc_stimulus(rng, source, shift):
    """Constants drive the rounding error to both its bounds, and the corners fill every word."""
    dwell = min(24 << shift, 600)
    levels = [source.min, source.max, -1, 0, source.max, source.min, 1]
    noise = [rng.integers(-size, size, 200) for size in (2, 1 << shift, -source.min)]
    corners = rng.choice([source.min, source.max], 200)
    values = np.concatenate([np.repeat(levels, dwell), *noise, corners])
    return np.clip(values, source.min, source.max)


@pytest.mark.parametrize(
    ("width", "shift", "lanes", "format"),
    [
        (16, 4, 4, None),
        pytest.param(12, 3, 2, Format(8, 7), marks=slow),
        pytest.param(16, 4, 8, None, marks=slow),
        pytest.param(4, 1, 8, None, marks=long),
        pytest.param(6, 2, 8, None, marks=long),
        pytest.param(24, 16, 4, None, marks=slow),
        pytest.param(10, 7, 2, None, marks=long),
        pytest.param(8, 0, 4, None, marks=slow),
    ],
)
def test_the_dc_block_rounds_as_the_recursion_does(width, shift, lanes, format):
    planner, trace = Planner({"dc_block": Override(format=format)}), Trace(record=True)
    source, rng = Format(width, width - 1), np.random.default_rng(shift)
    plan = plan_dc_block(planner, source, shift, lanes)
    samples = IQ(dc_stimulus(rng, source, shift), dc_stimulus(rng, source, shift)[::-1])
    filtered = DcBlock(plan, trace).push(samples)
    words, expected = (x.map(lambda part: part.reshape(-1, lanes)) for x in (samples, filtered))
    timing = check_block(WideDcBlock(plan), words, expected, trace=trace, gaps=0.2, reset_after=30)
    assert timing.latency == plan.latency


class Summed(wiring.Component):
    """A function of a pipe of lanes."""

    def __init__(self, lanes, function):
        self._function, word = function, flow(data.ArrayLayout(signed(12), lanes))
        super().__init__({"i": In(word), "o": Out(word)})

    def elaborate(self, platform):
        m = Module()
        self._function(Pipe(m, list(self.i.payload), self.i.valid)).drive(self.o)
        return m


@pytest.mark.parametrize(
    ("lanes", "signs", "stride"),
    [
        (4, (1, -1, -1), 3),
        pytest.param(8, (-1, 1), 19, marks=slow),
        pytest.param(4, (1,) * 91, 1, marks=slow),
        pytest.param(8, (1, 1, 1), 5, marks=slow),
    ],
)
def test_sums_across_lanes(lanes, signs, stride):
    values = np.random.default_rng(stride).integers(-20, 20, 400)
    taps = np.kron(signs[::-1], np.eye(1, stride, dtype=int)[0])
    sums = np.convolve(values, taps)[: len(values)]

    def add_up(word):
        if min(signs) < 0:
            return signed_sum(word, signs, stride, "sum")
        return moving_sum(word, signed(12), len(signs), stride, "sum")

    words, expected = values.reshape(-1, lanes), sums.reshape(-1, lanes)
    check_block(Summed(lanes, add_up), words, expected, gaps=0.3, reset_after=9)
