"""Single faults in a core's netlist, to measure how much a vector set can catch.

One build holds every fault, behind a select input, so each costs only a run of the testbench.
"""

import json
import random
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from cfo_cosim import plain
from cfo_cosim.verdict import Mismatch
from cfo_model.spec.design import Design
from cfo_model.spec.ports import ports
from cfo_rtl import yowasp
from cfo_rtl.cache import cached
from cfo_rtl.top import Top
from cfo_rtl.verilog import TIMESCALE, to_rtlil
from cfo_vectors.manifest import read_manifest

MODES = {"inv": "inverted", "const0": "stuck at 0", "const1": "stuck at 1"}

# Logic that drives nothing is removed first: a fault there would not be in the device.
_PREPARE = (
    "read_rtlil core.il; proc -norom; flatten; memory_collect; opt_clean -purge; "
    + "opt -fine -purge; wreduce; " * 2
    + "opt_clean; rename -enumerate; write_json core.json; write_rtlil flat.il"
)


@dataclass(frozen=True)
class Fault:
    """One bit of one port of one cell, and the line of Python that made the cell."""

    mode: str
    cell: str
    kind: str
    port: str
    bit: int
    width: int
    source: str

    def __str__(self) -> str:
        place = f"bit {self.bit} of {self.width} at {self.kind}.{self.port}"
        return f"{self.source}: {place} {MODES[self.mode]}"


class Mutants:
    """A core with `count` faults that can be switched on one at a time, built for a simulator."""

    def __init__(
        self, design: Design, count: int, *, seed: int = 0, sim: str = "verilator"
    ) -> None:
        netlist, tool = to_rtlil(Top(design), "mutant", sources=True), yowasp.version(yowasp.YOSYS)
        flat = cached("faults", [tool, netlist, _PREPARE], lambda out: _flatten(netlist, out))
        self.faults = _draw(flat / "core.json", count, seed)
        script = "read_rtlil flat.il\n" + "".join(
            f"mutate -ctrl fault 16 {number} -module mutant -mode {fault.mode} -cell {fault.cell} "
            f"-port {fault.port} -portbit {fault.bit}\n"
            for number, fault in enumerate(self.faults, 1)
        )

        def inject(out: Path) -> None:
            shutil.copy(flat / "flat.il", out)
            (out / "inject.ys").write_text(script + "write_verilog -noattr mutant.v\n")
            yowasp.run(yowasp.YOSYS, "-q", "inject.ys", folder=out)

        text = (cached("faults", [flat.name, script], inject) / "mutant.v").read_text()
        source = TIMESCALE + text + _selector(design)
        self._command = plain.build(design, "faulty", {"faulty.v": source.encode()}, sim)

    def catches(self, vectors: Path, fault: Fault | None) -> bool:
        """Whether the testbench fails on a stored set with this fault, or with none."""
        number = self.faults.index(fault) + 1 if fault else 0
        folder, manifest = read_manifest(vectors)
        try:
            plain.play(self._command, folder, manifest, fault=number)
        except Mismatch:
            return True
        return False


def _flatten(netlist: str, out: Path) -> None:
    (out / "core.il").write_text(netlist)
    yowasp.run(yowasp.YOSYS, "-q", "-p", _PREPARE, folder=out)


def _draw(path: Path, count: int, seed: int) -> list[Fault]:
    """Faults drawn evenly from the bits of all cells' ports, but for clocks and constants."""
    sites = []
    for name, cell in json.loads(path.read_text())["modules"]["mutant"]["cells"].items():
        lines = re.findall(r"cfo_rtl/([\w/]+\.py:\d+)", cell["attributes"].get("src", ""))
        for port, bits in cell["connections"].items():
            sites += [
                (name, cell["type"].lstrip("$"), port, bit, len(bits), (lines or ["?"])[0])
                for bit, net in enumerate(bits)
                if isinstance(net, int) and "CLK" not in port
            ]
    rng = random.Random(seed)
    return [Fault(rng.choice(list(MODES)), *site) for site in rng.sample(sites, count)]


def _selector(design: Design) -> str:
    """A module with the core's own ports, which takes the fault's number from a plusarg."""
    declarations = ", ".join(
        f"{'input' if port.is_input else 'output'} [{port.width - 1}:0] {port.name}"
        for port in ports(design)
    )
    connections = ", ".join(f".{port.name}({port.name})" for port in ports(design))
    return f"""module faulty ({declarations});
  reg [15:0] fault;
  initial if (!$value$plusargs("fault=%d", fault)) fault = 0;
  mutant core (.fault(fault), {connections});
endmodule
"""
