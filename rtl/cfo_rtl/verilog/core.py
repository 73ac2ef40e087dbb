"""A design's core as Verilog: the top module's header, and its ports as integrators see them."""

from importlib.metadata import version

from cfo_model.spec.design import Design
from cfo_model.spec.ports import ADDRESS_WIDTH, REGISTER_WIDTH, Stream, ports
from cfo_rtl.top import Top, latency
from cfo_rtl.verilog import Verilog, export
from cfo_rtl.verilog.comments import clocks, comment
from cfo_rtl.verilog.expressions import select
from cfo_rtl.verilog.layout import Declared

_REGISTERS = "s_axi"


def export_core(design: Design, name: str) -> Verilog:
    """The text that `generate` ships. None of the design's free text is in it."""
    return export(
        Top(design),
        name,
        case_roms=design.hardware.roms == "case",
        top_header=_header(design, name),
        top_ports=_ports(design),
    )


def _header(design: Design, name: str) -> list[str]:
    plan = design.plan
    source, *sinks = plan.streams
    gives = " and ".join(f"{sink.noun}s on {sink.prefix}" for sink in sinks)
    return [
        f"{name}: the top module of a {design.chain} core of the {design.kind} kind. It takes "
        f"{source.noun}s on {source.prefix}, and gives {gives}.",
        "",
        "It has one clock, and no combinational path from an input to an output. Clocks per "
        f"sample: {plan.timing.clocks_per_sample}.",
        "",
        f"Latency: at most {clocks(latency(design))}, from the first sample that a result depends "
        "on to that result.",
        "Formats: fxp-s16/15 would be signed, 16 bits wide, with 15 bits of fraction. A complex "
        "word inside the core has its real part in the upper half. A module has no ports for "
        "what is constant or unused in this design.",
        *(f"  {s.prefix}, {s.value or 'I and Q'}: {s.format}" for s in plan.streams),
        "",
        "This design gives the same bytes on any machine that has the same release of ofdm-cfo, "
        f"and Amaranth {version('amaranth')}.",
    ]


def _ports(design: Design) -> list[Declared]:
    """With the attributes by which Vivado's IP integrator finds interfaces (its guide is UG994)."""
    streams = {stream.prefix: stream for stream in design.plan.streams}
    buses = [*streams, *[_REGISTERS] * design.hardware.axi_lite]
    found, previous = [], "aclk"
    for port in ports(design):
        bus, _, signal = port.name.rpartition("_")
        above, info, parameters = "\n" * (bus != previous and bool(previous or bus)), "", ""
        if port.name == "aclk":
            above, info = "", "signal:clock:1.0 aclk CLK"
            parameters = f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET aresetn"
        elif port.name == "aresetn":
            info, parameters = "signal:reset:1.0 aresetn RST", "POLARITY ACTIVE_LOW"
        elif bus in streams:
            info = f"interface:axis:1.0 {bus} {signal.upper()}"
            above += _fields(streams[bus], signal)
        elif bus == _REGISTERS:
            info = f"interface:aximm:1.0 {bus} {signal.upper()}"
            if bus != previous:
                parameters = (
                    f"PROTOCOL AXI4LITE, DATA_WIDTH {REGISTER_WIDTH}, ADDR_WIDTH {ADDRESS_WIDTH}"
                )
        attributes = f'  (* X_INTERFACE_INFO = "xilinx.com:{info}" *)\n' * bool(info)
        attributes += f'  (* X_INTERFACE_PARAMETER = "{parameters}" *)\n' * bool(parameters)
        found.append(
            Declared(
                port.name,
                port.is_input,
                port.width,
                note=port.doc,
                above=above,
                attributes=attributes,
            )
        )
        previous = bus
    return found


def _fields(stream: Stream, signal: str) -> str:
    bus = stream.buses.get(signal)
    fields = sorted(bus.fields if bus else (), key=lambda field: -field.low)
    rows = (
        f"{select(signal, f.high, f.low)} {f.name}{', signed' * f.signed}: {f.doc}" for f in fields
    )
    return comment(*rows, indent="  ")
