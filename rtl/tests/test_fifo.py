"""The FIFO's rate, latency and capacity. test_control.py proves that it keeps its data."""

import random

import pytest
from amaranth.sim import Simulator

from cfo_rtl.blocks.fifo import Fifo, FifoChain

BUFFERS = {
    "2": (lambda: Fifo(12, depth=2), 3),
    "5": (lambda: Fifo(12, depth=5, level=1), 6),
    "16": (lambda: Fifo(12, depth=16, level=12), 17),
    "48": (lambda: Fifo(12, depth=48, level=40), 50),
    "64": (lambda: Fifo(12, depth=64), 66),
    "chain": (lambda: FifoChain(12, depth=74, level=70, link=40), 76),
}


def pump(buffer, clocks, offer, take):
    """Count words in, and return the clocks at which each went in and came out."""
    entered, left = [], []

    async def bench(ctx):
        for clock in range(clocks):
            ctx.set(buffer.i.payload, len(entered))
            ctx.set(buffer.i.valid, offer(clock))
            ctx.set(buffer.o.ready, take(clock))
            if ctx.get(buffer.i.valid & buffer.i.ready):
                entered.append(clock)
            if ctx.get(buffer.o.valid & buffer.o.ready):
                assert ctx.get(buffer.o.payload) == len(left)
                left.append(clock)
            await ctx.tick()

    simulator = Simulator(buffer)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return entered, left


@pytest.mark.parametrize("name", BUFFERS)
def test_passes_a_word_a_clock_at_its_latency(name):
    buffer = BUFFERS[name][0]()
    entered, left = pump(buffer, 100, lambda clock: clock < 90, lambda clock: True)
    assert entered == list(range(1, 90))
    assert left == [clock + buffer.latency for clock in entered]


@pytest.mark.parametrize("name", BUFFERS)
def test_fills_to_its_capacity_and_drains_without_a_gap(name):
    make, capacity = BUFFERS[name]
    entered, left = pump(make(), 160, lambda clock: clock < 80, lambda clock: clock >= 80)
    assert len(entered) == capacity
    assert left == list(range(80, 80 + capacity))


@pytest.mark.parametrize("name", BUFFERS)
def test_keeps_order_through_gaps_and_stalls(name):
    rng = random.Random(1)
    entered, left = pump(
        BUFFERS[name][0](),
        700,
        lambda clock: clock < 500 and rng.random() < 0.7,
        lambda clock: rng.random() < (0.3 if clock < 300 else 0.9),
    )
    assert len(left) == len(entered) > 150
