"""The small streaming blocks in RTL, against the model."""

import numpy as np
import pytest
from amaranth.hdl import Cat, Module, signed
from amaranth.lib import data, wiring

from cfo_cosim import check_block
from cfo_model.blocks import dc_block, delay, moving_sum
from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.requantize import requantize
from cfo_model.iq import IQ
from cfo_model.spec.blocks.dc_block import plan_dc_block
from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace
from cfo_rtl import iq
from cfo_rtl.blocks import magnitude as rtl_magnitude
from cfo_rtl.blocks import requantize as rtl_requantize
from cfo_rtl.blocks.dc_block import DcBlock
from cfo_rtl.blocks.delay import DelayLine
from cfo_rtl.blocks.moving_sum import MovingSum
from cfo_rtl.counter import counter, ticker
from cfo_rtl.pipeline import Pipe, register, strobe


class Function(wiring.Component):
    """A block made of `build(m, payload, valid)`, whose value is ready `latency` clocks later."""

    def __init__(self, source, result, build, latency):
        self.build, self.latency = build, latency
        super().__init__({"i": wiring.In(iq.flow(source)), "o": wiring.Out(iq.flow(result))})

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.o.payload.eq(self.build(m, self.i.payload, self.i.valid))
        m.d.comb += self.o.valid.eq(strobe(m, self.i.valid, self.latency))
        return m


def hard_words(width, seed=1):
    low, high = -(1 << width - 1), (1 << width - 1) - 1
    noise = np.random.default_rng(seed).integers(low, high + 1, 150)
    return np.concatenate([noise, [low] * 160, np.tile([low] * 20 + [high] * 20, 3), [0] * 160])


@pytest.mark.parametrize(
    ("source", "targets"),
    [
        ("fxp-s8/5", ["fxp-s5/2", "fxp-s3/2", "fxp-s9/7", "fxp-s2/-4", "fxp-s6/2"]),
        ("fxp-u7/4", ["fxp-u3/0", "fxp-u3/2", "fxp-u6/5", "fxp-u1/-4", "fxp-u7/4"]),
    ],
)
@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_requantize_on_every_value(source, targets, overflow):
    source = Format.parse(source)
    nodes = [
        Planner(overflow=overflow, rounding=rounding).word("x", source, Format.parse(t), doc="")
        for t in targets
        for rounding in ("floor", "half-up", "half-even", "toward-zero", "half-away")
    ]
    raw = np.arange(source.min, source.max + 1)
    fields, expected = {}, {}
    for n, node in enumerate(nodes):
        result, flags = requantize(raw, node)
        fields |= {f"value{n}": iq.shape(node.format), f"flag{n}": 1}
        expected |= {f"value{n}": result, f"flag{n}": 0 * raw if flags is None else 1 * flags}

    def build(m, value, valid):
        return register(
            m, Cat(x for node in nodes for x in rtl_requantize.requantize(m, value, node))
        )

    check_block(Function(iq.shape(source), data.StructLayout(fields), build, 1), raw, expected)


@pytest.mark.parametrize(("depth", "shallow"), [(1, False), (5, False), (144, False), (37, True)])
def test_delay_line(depth, shallow):
    words, block = hard_words(18), DelayLine(signed(18), depth, shallow=shallow)
    timing = check_block(
        block, words, delay.DelayLine(depth).push(words), gaps=0.3, reset_after=200
    )
    assert timing.latency == block.latency


@pytest.mark.parametrize(("width", "count", "stride"), [(35, 144, 1), (8, 5, 3), (12, 3, 40)])
def test_moving_sum(width, count, stride):
    words, total = hard_words(width), signed(width + count.bit_length())
    block, sums = (
        MovingSum(signed(width), total, count, stride),
        moving_sum.MovingSum(count, stride),
    )
    assert check_block(block, words, sums.push(words), gaps=0.3).latency == block.latency


@pytest.mark.parametrize(
    ("width", "shift", "interval", "format"),
    [(16, 4, 1, None), (8, 6, 2, None), (12, 0, 1, None), (12, 3, 1, Format(8, 7))],
)
def test_dc_block(width, shift, interval, format):
    planner, trace = Planner({"dc_block": Override(format=format)}), Trace(record=True)
    plan = plan_dc_block(planner, Format(width, width - 1), shift)
    samples = IQ(hard_words(width), hard_words(width, 2)[::-1])
    filtered = dc_block.DcBlock(plan, trace).push(samples)
    block = DcBlock(plan, interval=interval)
    timing = check_block(block, samples, filtered, trace=trace, gaps=0.3, interval=interval)
    assert timing.latency == plan.latency


@pytest.mark.parametrize("width", [2, 4, 42])
def test_magnitude(width):
    words = IQ(hard_words(width), np.roll(hard_words(width, 2), 75))

    def build(m, value, valid):
        size = rtl_magnitude.magnitude(Pipe(m, iq.IQ.of(value), valid))
        assert size.latency == MAGNITUDE_LATENCY
        return size.value

    block = Function(iq.iq_layout(Format(width, 0)), width, build, MAGNITUDE_LATENCY)
    check_block(block, words, magnitude(words))


def test_counters_know_their_last_count():
    moduli, steps = [1, 2, 3, 4, 5, 7, 8, 15, 16, 64, 129, 159, 255, 256, 300], np.arange(650)

    def build(m, value, valid):
        lasts = [(counter(m, n, valid)[1], ticker(m, n, valid)) for n in moduli]
        return register(m, Cat(lasts))

    expected = sum(3 * (steps % n == n - 1) << 2 * place for place, n in enumerate(moduli))
    check_block(Function(1, 2 * len(moduli), build, 1), 0 * steps, expected, gaps=0.2)
