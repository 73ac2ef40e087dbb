"""The module that the bench drives: the Verilog under test, untouched, and a log of its insides."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cfo_cosim.job import PERIOD_NS, Record, Transfers, clock_and_reset
from cfo_rtl.verilog import TIMESCALE, Port, Tap

TOP, LOG_FILE = "cosim_wrapper", "probes.log"


@dataclass(frozen=True)
class Probe:
    """Two Verilog expressions: `value` is logged on each clock on which `strobe` holds."""

    strobe: str
    value: str = "1'b1"

    @classmethod
    def of_tap(cls, wire: str, tap: Tap) -> "Probe":
        value, valid = (hierarchical([*tap.instances, name]) for name in (wire, f"{wire}_valid"))
        return cls(f"{valid} !== 1'b0", value)

    @classmethod
    def of_unknown(cls, port: str) -> "Probe":
        return cls(f"^{port} === 1'bx")


@dataclass(frozen=True)
class Extra:
    """More Verilog for the wrapper, and the ports that it adds."""

    text: str = ""
    ports: dict[str, Port] = field(default_factory=dict)


def hierarchical(names: Sequence[str]) -> str:
    """A signal inside the module under test. Escaped, since an instance may be called `input`."""
    return "dut" + "".join(f".\\{name} " for name in names)


def wrapper_text(module: str, ports: dict[str, Port], probes: Iterable[Probe], extra: Extra) -> str:
    """A module with the same ports round `module`. Only those ports are visible to Python."""
    clock, reset, active = clock_and_reset(ports.__contains__)
    every = {clock: Port(1, True), reset: Port(1, True)} | ports | extra.ports
    declarations = ",\n".join(
        f"  {'input' if port.is_input else 'output'} wire "
        f"{f'[{port.width - 1}:0] ' if port.width > 1 else ''}{name} /*verilator public_flat_rw*/"
        for name, port in every.items()
    )
    connections = ", ".join(f".{name}({name})" for name in ports)
    writes = "\n".join(
        f'    if ({probe.strobe}) $fwrite(log, "{index} %0d %h\\n", now, {probe.value});'
        for index, probe in enumerate(probes)
    )
    return f"""{TIMESCALE}module {TOP} (
{declarations}
);
  {module} dut ({connections});

  integer log, now;
  initial log = $fopen("{LOG_FILE}", "w");
  always @(posedge {clock}) if ({reset} === 1'b{1 - active}) begin
    now = $time / {PERIOD_NS};
{writes}
  end
{extra.text}
`ifdef WAVES
  integer waves_from;
  initial if (!$value$plusargs("waves_from=%d", waves_from)) waves_from = 0;
  always @(posedge {clock}) if ($time / {PERIOD_NS} == waves_from) begin
`ifdef VERILATOR
    $dumpfile("waves.vcd");
`else
    $dumpfile("waves.fst");
`endif
    $dumpvars(0, dut);
  end
`endif
endmodule
"""


def read_log(folder: Path, names: list[str], records: list[Record]) -> None:
    """Give each record what the probes logged in its time."""
    with (folder / LOG_FILE).open() as log:
        line = next(log, None)
        for record in records:
            record.probes = {name: Transfers() for name in names}
            probes = list(record.probes.values())
            while line:
                index, clock, digits = line.split()
                if int(clock) > record.end:
                    break
                try:
                    probes[int(index)].add(int(digits, 16), int(clock))
                except ValueError:
                    probes[int(index)].add(None, int(clock))
                line = next(log, None)
