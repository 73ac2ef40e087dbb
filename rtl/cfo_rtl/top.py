"""The generated Verilog's top module: the core, behind the ports of its design."""

from math import ceil
from typing import Any

from amaranth.hdl import ClockDomain, Module, Signal, Value
from amaranth.lib import wiring

from cfo_model.spec.design import Design
from cfo_model.spec.ports import Stream, ports, register_ports
from cfo_rtl.chains import ChainPorts, make_core
from cfo_rtl.registers import RegisterFile, members
from cfo_rtl.valid_only import ValidOnlyInput


class Top(wiring.Component):
    """The core with the flat ports of `cfo_model.spec.ports`, clock and reset among them.

    It makes its own clock domain, so it is for export; Amaranth designs use `make_core`.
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
        m.submodules.core = core = make_core(design)

        plan, (intake, *outputs), overrun = design.plan, core.streams, Signal(name="too_fast")
        if not (self._has_ready or intake.signature.always_ready):
            m.submodules.intake = adapter = ValidOnlyInput(
                intake.payload.shape(), clocks_per_sample=ceil(plan.timing.clocks_per_sample)
            )
            wiring.connect(m, adapter.o, intake)
            m.d.comb += overrun.eq(adapter.overrun)
            intake = adapter.i
        for stream, inner in zip(plan.streams, [intake, *outputs], strict=True):
            self._connect(m, stream, inner)
        m.d.comb += [getattr(self, port.name).eq(getattr(core, port.name)) for port in plan.status]

        if plan.registers:
            self._add_registers(m, core, overrun)
        elif not self._has_ready:
            m.d.sync += self.overrun.eq(self.overrun | overrun)
        return m

    def _connect(self, m: Module, stream: Stream, inner: Any) -> None:
        """Wire one of the core's streams to its ports, field by field."""

        def port(name: str) -> Value:
            return getattr(self, f"{stream.prefix}_{name}")

        payload, lanes = inner.payload, stream.lanes
        pairs = [(port("tvalid"), inner.valid)]
        for name, bus in stream.buses.items():
            for index, field in enumerate(bus.fields):
                member, _, lane = field.name.partition("_lane")
                if name == "tdata" and member not in payload.shape().members:
                    value = _part(payload.samples, index)
                else:
                    value = payload[member]
                    value = value.word_select(int(lane), field.width) if lane else value
                pairs.append((port(name)[field.low : field.high + 1], value))
        size = stream.keep_width // lanes
        for byte in range(0, stream.keep_width, size if stream.is_input and size else 1):
            pairs.append((port("tkeep")[byte], payload.keep[byte // size]))
        if stream.has_last:
            pairs.append((port("tlast"), payload.last))
        for outer, value in pairs:
            m.d.comb += value.eq(outer) if stream.is_input else outer.eq(value)
        if inner.signature.always_ready:
            return
        if not stream.is_input:
            m.d.comb += inner.ready.eq(port("tready") if self._has_ready else 1)
        elif self._has_ready:
            m.d.comb += port("tready").eq(inner.ready)

    def _add_registers(self, m: Module, core: ChainPorts, overrun: Value) -> None:
        bus = register_ports()
        m.submodules.registers = file = RegisterFile(self._design.plan.registers, bus)
        for port in bus:
            outer, inner = getattr(self, port.name), getattr(file, port.name)
            m.d.comb += inner.eq(outer) if port.is_input else outer.eq(inner)
        if not self._has_ready:
            m.d.comb += self.overrun.eq(file.held.overrun)
        shown = {"overrun": overrun, **core.connect_registers(m, file.held)}
        m.d.comb += [file.shown[name].eq(value) for name, value in shown.items()]


def latency(design: Design) -> int:
    """Clocks from a result's first sample on the ports to the result on them, at most."""
    return design.plan.timing.latency + ValidOnlyInput.latency * (design.hardware.ports == "valid")


def _part(samples: Any, index: int) -> Value:
    """The `index`th word of a sample's bus: Q, then I, for each antenna of each lane."""
    antenna, in_phase = divmod(index, 2)
    return samples[antenna].re if in_phase else samples[antenna].im
