"""cocotbext-axi as the core's neighbours. test_ports.py runs these tests inside a simulator."""

import random

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiResp,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from cfo_model.core import Controls, run
from cfo_model.designs import load_design
from cfo_model.iq import IQ
from cfo_model.signals import make_recording
from cfo_model.spec.ports import JITTER

DESIGN = load_design("design.toml")
OFFSETS = {register.name: register.offset for register in DESIGN.plan.registers}
LIMIT = {"timeout_time": 1, "timeout_unit": "ms"}


def pauses(seed):
    rng = random.Random(seed)
    while True:
        yield from [rng.random() < 0.4] * rng.choice([1, 1, 2, 9])


def signed(word, width):
    return (word + (1 << width - 1)) % (1 << width) - (1 << width - 1)


class Neighbours:
    """The bit positions here are written out from the manual, not taken from the code."""

    def __init__(self, dut):
        self.dut = dut
        Clock(dut.aclk, 10, "ns").start(start_high=False)
        wires = (dut.aclk, dut.aresetn, False)
        self.source, self.results, self.sink = (
            kind(AxiStreamBus.from_prefix(dut, prefix), *wires, byte_lanes=1)
            for kind, prefix in [
                (AxiStreamSource, "s_axis"),
                (AxiStreamSink, "m_axis_result"),
                (AxiStreamSink, "m_axis"),
            ]
        )
        self.host = host = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), *wires)
        write, read = host.write_if, host.read_if
        channels = [write.aw_channel, write.w_channel, write.b_channel, read.ar_channel]
        for seed, party in enumerate([*channels, read.r_channel, self.results, self.sink]):
            party.set_pause_generator(pauses(seed))
        self.source.set_pause_generator(pauses(99))

    async def reset(self):
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, 2)
        self.dut.aresetn.value = 1
        await RisingEdge(self.dut.aclk)
        return self

    async def read(self, name):
        return await self.host.read_dword(OFFSETS[name])

    async def write(self, name, value):
        await self.host.write_dword(OFFSETS[name], value % (1 << 32))

    async def send(self, seed, level=-15):
        stream = make_recording(DESIGN, seed, 4, snr_db=8, level=level)
        samples = IQ.quantize(stream.samples, DESIGN.sample)
        user = np.random.default_rng(seed).integers(256, size=len(samples))
        data = (samples.re[:, 0] % 65536) << 16 | samples.im[:, 0] % 65536
        marks = user << 2 | stream.markers
        await self.source.send(AxiStreamFrame(data.tolist(), tuser=marks.tolist()))
        return samples, stream.markers, user

    async def expect(self, sent, **controls):
        """Hold one stream's outputs to the model, and return the model's."""
        samples, markers, user = sent
        model = run(DESIGN, samples, markers, controls=Controls(**controls))
        frame = await self.sink.recv(compact=False)
        data = np.array(frame.tdata)
        assert signed(data >> 16, 16).tolist() == model.samples.re[:, 0].tolist()
        assert signed(data, 16).tolist() == model.samples.im[:, 0].tolist()
        marks = model.start_marks + 2 * model.window_marks + 4 * model.overflow_marks + 8 * user
        assert frame.tuser == marks.tolist()
        for burst in model.bursts:
            (word,) = (await self.results.recv()).tdata
            fields = signed(word, 32), signed(word >> 32, 32), word >> 64 & 255, word >> 72
            assert fields == (burst.start, burst.cfo_word, burst.quality, burst.overflow)
        return model


@cocotb.test(**LIMIT)
async def axis_streams_and_counters(dut):
    core = await Neighbours(dut).reset()
    streams = [await core.send(1), await core.send(2, level=0)]
    first, second = [await core.expect(sent) for sent in streams]
    await ClockCycles(dut.aclk, DESIGN.plan.timing.flush)
    assert core.results.empty() and core.sink.empty()
    assert second.overflow_marks.any()
    last = second.bursts[-1]
    assert await core.read("bursts") == len(first.bursts) + len(second.bursts) == 8
    assert await core.read("samples") == len(first.samples) + len(second.samples)
    assert await core.read("last_start") == last.start
    assert signed(await core.read("last_word"), 32) == last.cfo_word
    assert await core.read("last_quality") == last.quality
    for cleared, left in [(0, 3), (2, 1), (1, 0)]:
        await core.write("status", cleared)
        assert await core.read("status") == left


@cocotb.test(**LIMIT)
async def axis_controls(dut):
    core = await Neighbours(dut).reset()
    await core.write("control", 1)
    sent = await core.send(3)
    plain = await core.expect(sent, bypass=True)
    assert np.array_equal(plain.samples.re, sent[0].re)

    await core.write("manual_word", -4321)
    await core.write("control", 2)
    await core.expect(await core.send(4), manual_word=-4321)

    least = sorted(burst.quality for burst in plain.bursts)[2]
    await core.write("control", 0)
    await core.write("threshold", least)
    strict = await core.expect(await core.send(3), min_quality=least)
    assert await core.read("rejected") == len(strict.rejected) == 2


@cocotb.test(**LIMIT)
async def axis_register_table(dut):
    core, table = await Neighbours(dut).reset(), DESIGN.plan.registers
    assert (await core.host.read(0, 4)).data == b"\x01OFC"
    assert await core.host.read_dwords(0, 16) == [each.reset for each in table] + [0] * 5
    assert (await core.host.write(0, b"\xff" * 64)).resp == AxiResp.OKAY
    for register in table:
        ones = sum((1 << field.width) - 1 << field.low for field in register.fields)
        is_stored = register.access == "read, write"
        assert await core.read(register.name) == (ones if is_stored else register.reset)
    before = await core.read("manual_word")
    await core.host.write_byte(OFFSETS["manual_word"] + 1, 0x12)
    assert await core.read("manual_word") == before & ~0xFF00 | 0x1200
    await core.reset()
    assert await core.host.read_dwords(0, len(table)) == [each.reset for each in table]


@cocotb.test(**LIMIT)
async def axis_reset_while_stalled(dut):
    core = await Neighbours(dut).reset()
    for sink in (core.sink, core.results):
        sink.set_pause_generator(None)
        sink.pause = True
    await core.send(5)
    await RisingEdge(dut.m_axis_result_tvalid)
    await FallingEdge(dut.aclk)
    assert dut.m_axis_tvalid.value == 1
    dut.aresetn.value = 0
    await FallingEdge(dut.aclk)
    dut.aresetn.value = 1
    for port in (dut.s_axis_tready, dut.m_axis_tvalid, dut.m_axis_result_tvalid):
        assert port.value == 0
    core.sink.pause = core.results.pause = False
    await core.expect(await core.send(6))


@cocotb.test(**LIMIT)
async def valid_only_overrun_sticks_until_cleared(dut):
    core = await Neighbours(dut).reset()
    assert not hasattr(dut, "s_axis_tready")
    core.source.set_pause_generator(clock % 2 for clock in range(1 << 20))
    await core.expect(await core.send(7))
    assert dut.overrun.value == 0

    await ClockCycles(dut.aclk, DESIGN.plan.timing.flush)
    core.source.set_pause_generator(None)
    core.source.pause = False
    await core.source.send(AxiStreamFrame([0] * 3 * JITTER))
    await ClockCycles(dut.aclk, 3 * JITTER + DESIGN.plan.timing.flush)
    assert dut.overrun.value == 1
    assert await core.read("status") & 4
    await core.write("status", 4)
    assert dut.overrun.value == 0
