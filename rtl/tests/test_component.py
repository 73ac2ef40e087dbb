"""A whole core inside a user's Amaranth design."""

import pytest
from amaranth.hdl import ClockDomain, Fragment, Module
from amaranth.sim import Simulator

from cfo_model import IQ, InputError, load_design, make_recording, presets, run
from cfo_rtl import make_core


@pytest.mark.parametrize("axi_lite", [False, True])
def test_a_core_runs_in_the_users_clock_domain(axi_lite):
    settings = {"corrector.enabled": False, "min_quality": 0.5, "axi_lite": axi_lite}
    design = load_design("repetitive", settings | {"mode": "marker"})
    stream = make_recording(design, 3, 2, symbols=1, gap=150)
    markers = stream.markers
    markers[0] = True  # Noise, which only the design's min_quality rejects.
    samples = IQ.quantize(stream.samples[:, 0], design.sample)
    expected = run(design, samples, markers)
    assert len(expected.bursts) == 2 and expected.rejected

    m, results = Module(), []
    m.domains.adc = ClockDomain()
    m.submodules.core = core = make_core(design, domain="adc")

    async def send(ctx):
        ctx.set(core.i.valid, 1)
        for n, (re, im) in enumerate(zip(samples.re.tolist(), samples.im.tolist(), strict=True)):
            word = {"samples": [{"re": re, "im": im}], "start": int(markers[n])}
            ctx.set(core.i.payload, word)
            await ctx.tick("adc").until(core.i.ready)
        ctx.set(core.i.valid, 0)
        await ctx.tick("adc").repeat(design.plan.timing.flush)

    async def receive(ctx):
        ctx.set(core.result.ready, 1)
        async for _, _, valid, word in ctx.tick("adc").sample(core.result.valid, core.result.p):
            results.extend([(word.start, word.cfo_word)] * valid)

    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain="adc")
    simulator.add_testbench(send)
    simulator.add_testbench(receive, background=True)
    simulator.run()
    assert results == [(burst.start, burst.cfo_word) for burst in expected.bursts]


def test_a_name_is_no_design():
    with pytest.raises(InputError, match="load_design"):
        make_core("wifi")


@pytest.mark.parametrize("name", [name for name in presets() if not load_design(name).float_only])
def test_every_preset_elaborates(name):
    assert Fragment.get(make_core(load_design(name)), None).subfragments
