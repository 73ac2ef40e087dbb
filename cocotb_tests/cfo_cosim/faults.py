"""Single faults in a core's netlist, to measure how much a vector set can catch.

One build holds every fault, each behind its own enable, so it costs only a run of the testbench.
"""

import json
import random
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from cfo_cosim import plain
from cfo_cosim.verdict import Mismatch
from cfo_model.spec.design import Design
from cfo_model.spec.ports import ports
from cfo_rtl import yowasp
from cfo_rtl.cache import cached
from cfo_rtl.top import Top
from cfo_rtl.verilog import TIMESCALE, to_rtlil
from cfo_vectors.manifest import Manifest

MODES = {"inv": "inverted", "const0": "stuck at 0", "const1": "stuck at 1"}

_PREPARE = (
    "read_rtlil core.il; proc -norom; flatten; memory_collect; pmuxtree; opt_clean -purge; "
    + "opt -fine -purge; wreduce; " * 2
    + "opt_clean; rename -enumerate; write_json core.json; write_rtlil flat.il"
)


@dataclass(frozen=True)
class Fault:
    """One bit of one port of one cell, with a signal near it and the line of Python behind it."""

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
    """A core with `count` faults, which can be enabled in any combination."""

    def __init__(
        self, design: Design, count: int, *, seed: int = 0, sim: str = "verilator"
    ) -> None:
        netlist, tool = to_rtlil(Top(design), "mutant", sources=True), yowasp.version(yowasp.YOSYS)
        flat = cached("faults", [tool, netlist, _PREPARE], lambda out: _flatten(netlist, out))
        self.faults = _draw(flat / "core.json", count, seed)
        script = "read_rtlil flat.il\n" + "".join(
            f"mutate -ctrl fault{number} 1 1 -module mutant -mode {fault.mode} -cell {fault.cell} "
            f"-port {fault.port} -portbit {fault.bit}\n"
            for number, fault in enumerate(self.faults)
        )

        def inject(out: Path) -> None:
            shutil.copy(flat / "flat.il", out)
            (out / "inject.ys").write_text(script + "write_verilog -noattr mutant.v\n")
            yowasp.run(yowasp.YOSYS, "-q", "inject.ys", folder=out)

        text = (cached("faults", [flat.name, script], inject) / "mutant.v").read_text()
        source = TIMESCALE + text + _selector(design, count)
        self._command = plain.build(design, "faulty", {"faulty.v": source.encode()}, sim)

    def fails(
        self, folder: Path, manifest: Manifest, faults: Sequence[Fault], clocks: int = 0
    ) -> bool:
        """Whether the testbench fails on a set, or its first `clocks`, with all these faults."""
        enabled = f"{sum(1 << self.faults.index(fault) for fault in faults):x}"
        try:
            plain.play(self._command, folder, manifest, faults=enabled, clocks=clocks)
        except Mismatch:
            return True
        return False

    def exposed(
        self, folder: Path, manifest: Manifest, faults: Sequence[Fault], clocks: int = 0
    ) -> list[Fault]:
        """Those of the faults that a set, or its first `clocks`, exposes, for when they are few.

        They are enabled together, and a group that fails is halved. So one run clears a whole
        group, and a fault counts as exposed only if it fails alone.
        """
        if not faults or not self.fails(folder, manifest, faults, clocks):
            return []
        if len(faults) == 1:
            return list(faults)
        halves = faults[: len(faults) // 2], faults[len(faults) // 2 :]
        return [fault for half in halves for fault in self.exposed(folder, manifest, half, clocks)]


def _flatten(netlist: str, out: Path) -> None:
    (out / "core.il").write_text(netlist)
    yowasp.run(yowasp.YOSYS, "-q", "-p", _PREPARE, folder=out)


def _draw(path: Path, count: int, seed: int) -> list[Fault]:
    """Faults drawn evenly from the bits that can reach an output, but for clocks."""
    module = json.loads(path.read_text())["modules"]["mutant"]
    names: dict[int, str] = {}
    for name, wire in module["netnames"].items():
        if name.startswith("core."):
            names |= dict.fromkeys(wire["bits"], name.removeprefix("core."))
    rng, faults = random.Random(seed), []
    for name, port, bit in rng.sample(sorted(_live_sites(module)), count):
        cell = module["cells"][name]
        nets = cell["connections"]
        near = (
            names[n]
            for n in chain([nets[port][bit]], *nets.values())
            if isinstance(n, int) and n in names
        )
        lines = re.findall(r"cfo_rtl/([\w/]+\.py:\d+)", cell["attributes"].get("src", ""))
        source = " ".join([next(near, "core"), *(f"({line})" for line in lines[:1])])
        mode = rng.choice(list(MODES))
        faults.append(Fault(mode, name, cell["type"][1:], port, bit, len(nets[port]), source))
    return faults


def _live_sites(module: dict[str, Any]) -> set[tuple[str, str, int]]:
    """Each (cell, port, bit) with a path to an output. Synthesis would remove the others."""
    cells, sites = module["cells"], set()
    drivers = {
        net: (name, port, bit)
        for name, cell in cells.items()
        for port, nets in cell["connections"].items()
        if cell["port_directions"][port] == "output"
        for bit, net in enumerate(nets)
    }
    wanted = [n for p in module["ports"].values() if p["direction"] == "output" for n in p["bits"]]
    while wanted:
        if (site := drivers.pop(wanted.pop(), None)) is None:
            continue
        sites.add(site)
        cell = cells[site[0]]
        for port, nets in cell["connections"].items():
            if cell["port_directions"][port] == "input" and "CLK" not in port:
                reaching = [
                    k
                    for k in _reaching(cell["type"], len(nets), site[2])
                    if isinstance(nets[k], int)
                ]
                sites |= {(site[0], port, k) for k in reaching}
                wanted += [nets[k] for k in reaching]
    return sites


def _reaching(kind: str, width: int, bit: int) -> range:
    """The bits of an input of `width` that bit `bit` of a cell's output may depend on."""
    top = min(bit, width - 1)
    if re.fullmatch(r"\$(mux|and|or|xor|not|s?dffc?e?)", kind):
        return range(top, top + 1)
    return range(top + 1 if kind in ("$add", "$sub", "$mul") else width)


def _selector(design: Design, count: int) -> str:
    """A module with the core's own ports, which takes the faults' enables from a plusarg."""
    declarations = ", ".join(
        f"{'input' if port.is_input else 'output'} [{port.width - 1}:0] {port.name}"
        for port in ports(design)
    )
    connections = ", ".join(f".{port.name}({port.name})" for port in ports(design))
    enables = ",\n".join(f".fault{number}(faults[{number}])" for number in range(count))
    return f"""module faulty ({declarations});
  reg [{count - 1}:0] faults;
  initial if (!$value$plusargs("faults=%h", faults)) faults = 0;
  mutant core ({enables}, {connections});
endmodule
"""
