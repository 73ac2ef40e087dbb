"""The stages round a synchroniser, on random updates that no signal would give."""

import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth.hdl import ClockDomain, Module, Signal
from amaranth.lib import memory, wiring
from amaranth.sim import Simulator

from cfo_cosim import check_core
from cfo_model import IQ, Design
from cfo_model.spec.chains.continuous import ContinuousKind
from cfo_model.spec.formats import Format
from cfo_model.spec.kinds import KINDS
from cfo_model.spec.stages.synchronizer import ContinuousKeys, Layout, SynchronizerPlan, Update
from cfo_rtl.stages.synchronizer import synchronizer_ports, update_layout
from cfo_rtl.top import Top
from cfo_vectors import Stimulus

PERIOD, UPDATES = 100, 24


@dataclass(frozen=True)
class Keys(ContinuousKeys):
    pass


def plan(design, planner):
    """A `search` above 4 stands for updates that come over a period late."""
    return SynchronizerPlan(
        sample_rate=1e6,
        fft_size=16,
        prefix=4,
        passband=0.3,
        cfo_range=1,
        period=PERIOD,
        layouts=(Layout(name="a", symbols=(0, 21, 41, 80)), Layout(name="b", symbols=(0, 90))),
        back_off=2,
        cells=500,
        frame_periods=2,
        cfo_word=Format.angle(24),
        max_drift=5 << 12,
        max_age=170 if design.estimator.search > 4 else 30,
    )


def script(plan):
    rng, rows = np.random.default_rng(1), []
    for _ in range(UPDATES):
        row = {name: int(rng.integers(f.min, f.max + 1)) for name, f in plan.fields.items()}
        row["age"] = (plan.max_age << 12) - int(rng.integers(12 << 12))
        row["drift"] = int(rng.choice([-1, -0.3, 0.1, 1]) * plan.max_drift)
        rows.append(row | {"locked": int(rng.random() < 0.85)})
    return rows


class Model:
    def __init__(self, plan, trace, cell):
        self.rows, self.count = script(plan), 0

    def push(self, samples):
        first, self.count, updates = self.count, self.count + len(samples), []
        for index in range((first // PERIOD + 1) * PERIOD, self.count + 1, PERIOD):
            row = dict(self.rows[index // PERIOD - 1])
            updates.append(Update(index=index, start=(index << 12) - row.pop("age"), **row))
        return updates


class Rtl(wiring.Component):
    """It takes a sample every third clock at most."""

    def __init__(self, plan, timing):
        self.plan = plan
        super().__init__(synchronizer_ports(plan))

    def elaborate(self, platform):
        m, count, rest = Module(), Signal(range(PERIOD)), Signal(2)
        layout, rows = update_layout(self.plan), script(self.plan)
        m.submodules.rows = rom = memory.Memory(shape=layout, depth=UPDATES, init=rows)
        port, taken = rom.read_port(), self.i.valid & self.i.ready
        m.d.comb += [self.o.payload.eq(port.data), self.i.ready.eq(~self.o.valid & (rest == 0))]
        with m.If(self.restricted):
            m.d.comb += self.o.payload.cell_id.eq(self.cell_id)
        m.d.sync += rest.eq(rest << 1 | taken)
        with m.If(taken):
            m.d.sync += count.eq(count + 1)
            with m.If(count == PERIOD - 1):
                m.d.sync += [count.eq(0), self.o.valid.eq(1)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), port.addr.eq(port.addr + 1)]
        return m


@pytest.fixture
def scripted(monkeypatch):
    kind = ContinuousKind(Keys, plan, lambda plan, clocks: SimpleNamespace(max_stall=3))
    views = {
        "cfo_model.spec.kinds": SimpleNamespace(KIND=kind),
        "cfo_model.estimators": SimpleNamespace(Synchronizer=Model),
        "cfo_rtl.estimators": SimpleNamespace(Synchronizer=Rtl),
    }
    for package, module in views.items():
        monkeypatch.setitem(sys.modules, f"{package}.scripted", module)
    KINDS.append("scripted")
    yield Design.from_dict({"kind": "scripted", "signal": {"sample_rate": 1e6}}).replace(
        {"clock_hz": 8e6}
    )
    KINDS.remove("scripted")


def stimulus(design, periods):
    """Noise that saturates now and then, in two streams."""
    rng, count = np.random.default_rng(2), periods * design.plan.period + 7
    values = rng.normal(size=(count, 2)).view(complex) * np.where(
        rng.random((count, 1)) < 0.004, 9, 0.1
    )
    user = rng.integers(1 << design.hardware.user_width, size=count)
    last = np.isin(np.arange(count), [count - 1, count - 2 * design.plan.period])
    return Stimulus.of(design, IQ.quantize(values, design.sample), last=last, user=user)


slow = pytest.mark.slow
VARIANTS = [
    {"search": 1, "clock_hz": 4e6, "user_width": 3, "down_converter.baseband": "fxp-s14/14"},
    pytest.param({"search": 1, "clock_hz": 4e6, "remove_dc": True}, marks=slow),
    pytest.param(
        {"sample_rate": 3e6, "center": 4e5, "clock_hz": 4.5e6, "sample_width": 8}, marks=slow
    ),
    pytest.param({"search": 1, "sample_rate": 2e6, "clock_hz": 5e6, "ports": "valid"}, marks=slow),
    pytest.param({"center": -3e5, "corrector.enabled": False, "axi_lite": True}, marks=slow),
    pytest.param(
        {
            "sample_rate": 2e6,
            "down_converter.decimated": 9,
            "down_converter.dc_block": "fxp-s14/14",
        },
        marks=slow,
    ),
]


@pytest.mark.parametrize("settings", VARIANTS)
def test_the_core_is_bit_exact(scripted, settings):
    design = scripted.replace(settings)
    vectors = check_core(design, stimulus(design, 20)).vectors
    assert vectors.column("results", "acquired").sum() >= 3
    if design.corrector.enabled:
        assert vectors.column("corrected", "window").sum() > 12


@pytest.mark.parametrize(
    "settings",
    [
        {"clock_hz": 4e6},
        pytest.param({"sample_rate": 4e6, "center": 1e6, "clock_hz": 4e6}, marks=slow),
    ],
)
def test_it_meets_its_rate_and_latency(scripted, settings):
    design = scripted.replace(settings)
    timing, first_stream = design.plan.timing, slice(4 * design.plan.period)
    run = check_core(design, stimulus(design, 6), steady=True)
    entered, left = run.clocks["input"][first_stream], run.clocks["corrected"][first_stream]
    assert set(np.diff(entered)) == {timing.clocks_per_sample}
    assert set(left - entered) == {timing.corrector.latency}
    start = run.vectors.column("results", "start")[1]
    assert run.clocks["results"][1] - entered[start] <= timing.latency


def test_the_registers_restart_the_search_and_restrict_it_to_one_cell(scripted):
    design = scripted.replace({"axi_lite": True, "search": 1, "clock_hz": 4e6})
    at = {register.name: register.offset for register in design.plan.registers}
    first = script(design.plan.synchronizer)[0]
    m = Module()
    m.submodules.top = top = Top(design)
    m.domains.bench = bench = ClockDomain()
    m.d.comb += top.aclk.eq(bench.clk)

    async def transfer(ctx, channels, answer, **values):
        for name, value in (values | {f"{channel}valid": 1 for channel in channels}).items():
            ctx.set(getattr(top, f"s_axi_{name}"), value)
        await ctx.tick("bench").until(getattr(top, f"s_axi_{channels[0]}ready"))
        for channel in channels:
            ctx.set(getattr(top, f"s_axi_{channel}valid"), 0)
        return (await ctx.tick("bench").sample(top.s_axi_rdata).until(answer))[0]

    async def testbench(ctx):
        async def write(name, value):
            await transfer(
                ctx, ["aw", "w"], top.s_axi_bvalid, awaddr=at[name], wdata=value, wstrb=15
            )
            await ctx.tick("bench").repeat(3)

        async def read(*names):
            return [
                await transfer(ctx, ["ar"], top.s_axi_rvalid, araddr=at[name]) for name in names
            ]

        await ctx.tick("bench").repeat(2)
        for name in ("aresetn", "s_axis_tvalid", "m_axis_tready", "m_axis_result_tready"):
            ctx.set(getattr(top, name), 1)
        ctx.set(top.s_axi_bready, 1)
        ctx.set(top.s_axi_rready, 1)
        await write("cell_id", 1 << 16 | 77)
        await ctx.tick("bench").repeat(4 * PERIOD + 60)
        (word,) = await read("last_quality")
        assert ctx.get(top.locked) and (word >> 16, word >> 9 & 1) == (first["cell_id"], 1)
        assert await read("lock", "results", "status", "restart") == [1, 1, 1, 0]

        await write("restart", 1)
        assert not ctx.get(top.locked) and await read("lock", "status", "restart") == [0, 9, 0]
        await ctx.tick("bench").repeat(4 * PERIOD + 30)
        (word,) = await read("last_quality")
        assert (word >> 16, word >> 9 & 1) == (77, 1) and await read("lock", "results") == [1, 2]

    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain="bench")
    simulator.add_testbench(testbench)
    simulator.run()
