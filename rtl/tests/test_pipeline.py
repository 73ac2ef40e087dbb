# amaranth: UnusedElaboratable=no
"""A `Pipe` counts the clocks that its hardware takes, and aligned branches carry one sample."""

import random
from functools import partial
from types import SimpleNamespace

import pytest
from amaranth.hdl import Module, Signal
from amaranth.lib import data
from amaranth.sim import Simulator

from cfo_model.spec.blocks.constant import constant_latency
from cfo_model.spec.blocks.multiply import plan_multiply, plan_power
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.multiply import Multiply, Power
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import Pipe, align, combine, join, strobe
from cfo_rtl.taps import Taps

WORD = Format(8, 0)


def start(payload=8, interval=1):
    m, port = Module(), flow(payload).create()
    m.d.sync += Signal().eq(1)
    return SimpleNamespace(m=m, i=port, pipe=Pipe.of(m, port, interval=interval))


def simulate(bench, output, latency):
    """Pairs of an input and its result. Between strobes, the input is noise."""
    rng, sent, received = random.Random(1), {}, {}

    async def run(ctx):
        due, word = 0, bench.i.payload
        word = word.as_value() if isinstance(word, data.View) else word
        for clock in range(200 + latency):
            ctx.set(word, rng.getrandbits(len(word)))
            ctx.set(bench.i.valid, clock == due < 200)
            if clock == due < 200:
                sent[clock + latency] = ctx.get(bench.i.payload)
                due += bench.pipe.interval + rng.choice([0, 0, 0, 1, 5])
            if ctx.get(output.valid):
                received[clock] = ctx.get(output.payload)
            await ctx.tick()

    simulator = Simulator(bench.m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(run)
    simulator.run()
    assert list(received) == list(sent)
    return zip(sent.values(), received.values(), strict=True)


@pytest.mark.parametrize("interval", [1, 2, 4, 7])
@pytest.mark.parametrize("clocks", [0, 1, 4, 5, 9])
def test_a_delay_takes_a_register_for_each_interval(clocks, interval, monkeypatch):
    bench, output, names = start(interval=interval), flow(8).create(), []

    def counted(*args, **kwargs):
        names.append(kwargs["name"])
        return Signal(*args, **kwargs)

    monkeypatch.setattr("cfo_rtl.pipeline.Signal", counted)
    bench.pipe.drive(output, latency=clocks)
    assert all(sent == received for sent, received in simulate(bench, output, clocks))
    assert (names.count("output"), names.count("valid")) == (-(-clocks // interval), clocks)


@pytest.mark.parametrize("interval", [1, 2, 4])
def test_branches_through_blocks_are_aligned(interval):
    bench = start(iq_layout(WORD), interval)
    x, product = bench.pipe, plan_multiply(WORD, WORD, clocks=interval, registers=2)
    square = join(a=x, b=x.register(2)).through(Multiply(product), name="square")
    power = x.through(Power(plan_power(WORD, clocks=interval)), name="power")
    node = Planner({}).word("total", Format(24, 0), doc="A sum.")
    total = Taps(bench.m).cast(node, times(power, 11) - square.map(lambda z: z.re))
    lanes = combine(lambda z, x: [z, IQ(x.im, x.re)], square, x)
    layout = data.StructLayout(
        {"total": 24, "lanes": data.ArrayLayout(iq_layout(product.format), 2)}
    )
    result, output = join(total=total, lanes=lanes), flow(layout).create()
    result.drive(output)

    assert result.latency == 2 + product.latency + 1
    for x, got in simulate(bench, output, result.latency):
        assert got.total == 11 * (x.re**2 + x.im**2) - (x.re**2 - x.im**2)
        assert (got.lanes[0].im, got.lanes[1].re) == (2 * x.re * x.im, x.im)


@pytest.mark.parametrize("constant", [1, 3, 8, 11, 43, 255])
def test_a_constant_multiplier_takes_the_clocks_that_plans_allow(constant):
    bench, output = start(), flow(16).create()
    times(bench.pipe, constant).drive(output)
    pairs = simulate(bench, output, constant_latency(constant))
    assert all(received == constant * sent for sent, received in pairs)


def test_a_pipeline_that_is_longer_than_its_plan_is_refused():
    with pytest.raises(ValueError, match="the RTL takes 3 clocks, but only 2 are allowed"):
        start().pipe.register(3).drive(flow(8).create(), latency=2)


def test_a_negative_delay_is_refused():
    x = start().pipe
    for delay in (x.delay, partial(x.then, x.value), partial(strobe, x.m, x.valid)):
        with pytest.raises(ValueError, match="delayed by -1 clocks"):
            delay(-1)


def test_unrelated_pipes_cannot_be_aligned():
    with pytest.raises(ValueError, match="the same input"):
        align(start().pipe, start().pipe)
