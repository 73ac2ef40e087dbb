"""When the input of valid-only ports reports an overrun."""

import random

import pytest
from amaranth.sim import Simulator

from cfo_model.spec.ports import JITTER
from cfo_rtl.valid_only import ValidOnlyInput


def offer(arrivals, clocks_per_sample, ready=lambda clock: True):
    """Send word n at clock `arrivals[n]`. Returns the words and clocks out, and the overruns."""
    block = ValidOnlyInput(12, clocks_per_sample=clocks_per_sample)
    left, overruns = {}, []

    async def bench(ctx):
        for clock in range(arrivals[-1] + 100):
            ctx.set(block.i.valid, clock in arrivals)
            ctx.set(block.i.payload, arrivals.index(clock) if clock in arrivals else 0)
            ctx.set(block.o.ready, ready(clock))
            if ctx.get(block.o.valid & block.o.ready):
                left[ctx.get(block.o.payload)] = clock
            if ctx.get(block.overrun):
                overruns.append(clock)
            await ctx.tick()

    simulator = Simulator(block)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return left, overruns


@pytest.mark.parametrize("interval", [1, 2, 5])
def test_the_design_rate_passes_from_the_first_clock(interval):
    arrivals = list(range(0, 300, interval))
    left, overruns = offer(arrivals, interval)
    assert left == {n: clock + ValidOnlyInput.latency for n, clock in enumerate(arrivals)}
    assert not overruns


def test_bunches_at_the_design_rate_are_no_overrun():
    rng, arrivals, due = random.Random(1), [], 0
    while due < 800:
        bunch = rng.choice([1, 3, JITTER])
        arrivals += range(due, due + bunch)
        due += 5 * bunch
    left, overruns = offer(arrivals, 5, ready=lambda clock: clock % 4 == 0)
    assert list(left) == list(range(len(arrivals)))
    assert not overruns


def test_a_rate_a_little_too_high_is_flagged_though_nothing_is_lost():
    arrivals = list(range(0, 500, 4))
    left, overruns = offer(arrivals, 5)
    assert len(left) == len(arrivals)
    assert overruns[0] == pytest.approx(JITTER / (1 / 4 - 1 / 5), abs=20)


def test_each_lost_word_is_flagged():
    arrivals = list(range(0, 200, 2))
    left, overruns = offer(arrivals, 2, ready=lambda clock: clock > 100)
    assert len(overruns) == len(arrivals) - len(left) > 0
