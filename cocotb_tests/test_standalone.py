"""The stand-alone blocks behind their ports: bit-exact, at full throughput, and under stalls."""

import numpy as np
import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator

from cfo_cosim import check_core
from cfo_model import load_design
from cfo_rtl import make_core
from cfo_rtl.top import latency
from cfo_vectors.chains import traffic

NARROW = "fxp-s12/12"
QUICK = [
    ("fft", {"size": 8, "inverse": True}),
    ("cordic", {"angle_width": 8, "user_width": 5}),
    ("nco", {"table_bits": 6, "ports": "valid"}),
    ("correlator", {"lag": 5, "window": 3, "product": NARROW}),
    ("argmax", {"size": 5, "metric": NARROW}),
]
SLOW = [
    ("fft", {"size": 4, "ports": "valid"}),
    ("fft", {"size": 32, "order": "bit-reversed", "clocks_per_sample": 2, "stage1.sum": NARROW}),
    ("fft", {"size": 128, "clocks_per_sample": 5, "ports": "valid", "stage2.sum": NARROW}),
    ("cordic", {"angle_width": 6, "clocks_per_sample": 16, "sample_width": 12}),
    ("nco", {"clocks_per_sample": 4, "phase_width": 48, "user_width": 63}),
    ("correlator", {"lag": 1, "window": 40, "clocks_per_sample": 2, "output_width": 16}),
    ("argmax", {"input": "complex", "clocks_per_sample": 2, "ports": "valid", "size": 2}),
]
DESIGNS = QUICK + [pytest.param(*each, marks=pytest.mark.slow) for each in SLOW]


@pytest.mark.parametrize(("name", "settings"), DESIGNS)
def test_a_block_is_bit_exact_and_meets_its_timing(name, settings):
    design = load_design(name, settings)
    run = check_core(design, seed=1)
    overflows = run.vectors.column("results", "overflow").any()
    assert overflows == (name == "nco" or NARROW in settings.values())

    clocks = check_core(design, next(traffic(design, 640)), steady=True).clocks
    rate = design.hardware.clocks_per_sample
    assert np.ptp(clocks["input"]) <= 639 * rate
    assert clocks["results"][0] - clocks["input"][0] <= latency(design)


@pytest.mark.parametrize("name", ["fft", "cordic", "nco", "correlator", "argmax"])
def test_a_stalled_block_stops_its_input_and_loses_nothing(name):
    """The component runs in a clock domain of the user's."""
    small = {"fft": {"size": 16}, "argmax": {"size": 2}, "cordic": {"angle_width": 6}}
    design = load_design(name, small.get(name))
    m, plan = Module(), design.plan.datapath
    m.domains.radio = ClockDomain()
    m.submodules.block = block = make_core(design, domain="radio")
    taken, given = [], []

    async def bench(ctx):
        for valid, ready, clocks in [(1, 0, design.plan.timing.fill), (0, 1, 150)]:
            ctx.set(block.i.valid, valid)
            ctx.set(block.o.ready, ready)
            for _ in range(clocks):
                taken.append(valid and ctx.get(block.i.ready))
                given.append(ready and ctx.get(block.o.valid))
                await ctx.tick("radio")
            assert ctx.get(block.i.ready) == ready
        ctx.set(block.i.valid, 1)
        ctx.set(block.i.p.last, 1)
        for _ in range(150):
            given.append(ctx.get(block.o.valid))
            await ctx.tick("radio")
            ctx.set(block.i.valid, 0)

    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain="radio")
    simulator.add_testbench(bench)
    simulator.run()
    assert sum(given) == (sum(taken) // plan.frame + 1) * plan.frame_outputs
