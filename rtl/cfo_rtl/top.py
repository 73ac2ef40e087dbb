"""The module that a designer instantiates: the core, behind the ports of its design."""

from typing import Any

from amaranth.hdl import Cat, ClockDomain, Module, Signal, Value
from amaranth.lib import wiring

from cfo_model.spec.design import Design
from cfo_model.spec.ports import REGISTER_WIDTH, Stream, ports, register_ports, streams
from cfo_model.spec.registers import IDENTITY, registers
from cfo_rtl.core import Core
from cfo_rtl.pipeline import strobe
from cfo_rtl.registers import RegisterFile, members
from cfo_rtl.valid_only import ValidOnlyInput


class Top(wiring.Component):
    """The core with the flat ports of `cfo_model.spec.ports`, clock and reset among them.

    No output depends on an input of the same clock. Every `tvalid` and `tready` that it drives is
    low from the first clock edge in reset until the first edge after it.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._has_ready = design.hardware.ports == "axis"
        super().__init__(members(ports(design)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self._design
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        m.submodules.core = core = Core(design.plan)

        intake, overrun = core.i, Signal(name="too_fast")
        if not self._has_ready:
            m.submodules.intake = adapter = ValidOnlyInput(
                core.i.payload.shape(), clocks_per_sample=design.hardware.clocks_per_sample
            )
            wiring.connect(m, adapter.o, core.i)
            m.d.comb += overrun.eq(adapter.overrun)
            intake = adapter.i
        samples_in, *outputs = streams(design)
        self._connect(m, samples_in, intake)
        for stream, name in zip(outputs, ("result", "o"), strict=False):
            self._connect(m, stream, getattr(core, name))

        if design.hardware.axi_lite:
            self._add_registers(m, core, overrun)
        else:
            m.d.comb += core.controls.min_quality.eq(design.plan.min_quality)
            if not self._has_ready:
                m.d.sync += self.overrun.eq(self.overrun | overrun)
        return m

    def _connect(self, m: Module, stream: Stream, inner: Any) -> None:
        """Wire one of the core's streams to its ports, field by field."""

        def port(name: str) -> Value:
            return getattr(self, f"{stream.prefix}_{name}")

        payload, buses = inner.payload, {"tdata": stream.data, "tuser": stream.user}
        pairs = [(port("tvalid"), inner.valid)]
        for name, bus in buses.items():
            for index, field in enumerate(bus.fields if bus else ()):
                is_sample = stream.has_last and name == "tdata"
                value = _part(payload.samples, index) if is_sample else payload[field.name]
                pairs.append((port(name)[field.low : field.high + 1], value))
        if stream.has_last:
            pairs.append((port("tlast"), payload.last))
        for outer, value in pairs:
            m.d.comb += value.eq(outer) if stream.is_input else outer.eq(value)
        if not stream.is_input:
            m.d.comb += inner.ready.eq(port("tready") if self._has_ready else 1)
        elif self._has_ready:
            m.d.comb += port("tready").eq(inner.ready)

    def _add_registers(self, m: Module, core: Core, overrun: Value) -> None:
        bus = register_ports()
        m.submodules.registers = file = RegisterFile(registers(self._design), bus)
        for port in bus:
            outer, inner = getattr(self, port.name), getattr(file, port.name)
            m.d.comb += inner.eq(outer) if port.is_input else outer.eq(inner)
        for name in ("min_quality", "bypass", "manual", "manual_word"):
            m.d.comb += getattr(core.controls, name).eq(file.held[name])
        if not self._has_ready:
            m.d.comb += self.overrun.eq(file.held.overrun)

        result, fresh = core.result.payload, _passes(core.result)
        outputs = [core.result, core.o] if self._design.corrector.enabled else [core.result]
        overflowed = Cat(_passes(output) & output.payload.overflow for output in outputs).any()
        shown = {
            "identity": IDENTITY,
            "fresh": fresh,
            "overflowed": strobe(m, overflowed),
            "overrun": overrun,
            "last_start": _last(m, result.start, fresh),
            "last_word": _last(m, result.cfo_word, fresh),
            "last_quality": _last(m, result.quality, fresh),
            "last_overflow": _last(m, result.overflow, fresh),
            "bursts": _count(m, fresh),
            "rejected": _count(m, core.rejected),
            "samples": _count(m, strobe(m, _passes(core.i))),
        }
        m.d.comb += [file.shown[name].eq(value) for name, value in shown.items()]


def latency(design: Design) -> int:
    """Clocks from a burst's first sample on the ports to its result on them, at most."""
    return design.plan.latency + ValidOnlyInput.latency * (design.hardware.ports == "valid")


def _part(samples: Any, index: int) -> Value:
    """The `index`th word of a sample's bus: Q, then I, for each antenna."""
    antenna, in_phase = divmod(index, 2)
    return samples[antenna].re if in_phase else samples[antenna].im


def _passes(stream: Any) -> Value:
    return stream.valid & stream.ready


def _last(m: Module, value: Value, when: Value) -> Value:
    kept = Signal(value.shape(), name="kept")
    with m.If(when):
        m.d.sync += kept.eq(value)
    return kept


def _count(m: Module, when: Value) -> Value:
    count = Signal(REGISTER_WIDTH, name="count")
    with m.If(when):
        m.d.sync += count.eq(count + 1)
    return count
