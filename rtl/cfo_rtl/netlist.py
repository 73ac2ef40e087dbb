"""What a flat netlist from Yosys costs, in all and module by module."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from typing import Any

RESOURCES = ("lut", "ff", "dsp", "bram")

# A pattern for a cell's type, the resource that it takes, and how much.
# A block RAM is 18 kbit, or an M10K. An MLAB cell is 32 × 1 bits, which is one ALUT of an MLAB.
_CELLS = (
    (r"LUT\d|INV|SRLC?\d+E|RAM(32|64)X1S", "lut", 1),
    (r"MISTRAL_(ALUT\d|ALUT_ARITH|NOT|MLAB)", "lut", 1),
    (r"CCU2C|RAM(32|64)X1D|RAM128X1S", "lut", 2),
    (r"RAM(32|64)M|RAM128X1D|RAM256X1S", "lut", 4),
    (r"TRELLIS_DPR16X4", "lut", 6),
    (r"RAM32M16|RAM64M8|RAM32X16DR8|RAM64X8SW|RAM256X1D|RAM512X1S", "lut", 8),
    (r"TRELLIS_FF|FD[RSCP]E|MISTRAL_FF", "ff", 1),
    (r"MULT18X18D|DSP48E[12]|MISTRAL_MUL\d+X\d+", "dsp", 1),
    (r"DP16KD|PDPW16KD|RAMB18E[12]|MISTRAL_M10K", "bram", 1),
    (r"RAMB36E[12]", "bram", 2),
)
_MEMORY_CELL = re.compile(r"(.*?)\.?\w+\.memory(\.\d+){2,3}")


def resources(cells: Counter[str]) -> dict[str, int]:
    """The LUTs, flip-flops, multipliers and block RAMs that so many cells of each type take."""
    total = dict.fromkeys(RESOURCES, 0)
    for kind, count in cells.items():
        for pattern, resource, size in _CELLS:
            if re.fullmatch(pattern, kind):
                total[resource] += size * count
    return total


def cells_by_module(module: dict[str, Any], verilog: str, file: str) -> dict[str, Counter[str]]:
    """The cells of a flat `module` of Yosys's JSON, by the instance that they came from.

    Flip-flops and arithmetic remember their line of `file`, and RAMs their path. A LUT remembers
    nothing, so it goes with the nearest cell that it feeds.
    """
    first_lines, paths = _instances(verilog)
    cells = {name: cell for name, cell in module["cells"].items() if cell["type"][0] != "$"}
    homes, drivers = {}, dict[int, str]()
    for name, cell in cells.items():
        drivers |= dict.fromkeys(_bits(cell, "output"), name)
        if line := re.search(rf"{re.escape(file)}:(\d+)", cell["attributes"].get("src", "")):
            homes[name] = paths[bisect_right(first_lines, int(line[1])) - 1]
        elif (memory := _MEMORY_CELL.fullmatch(name)) and memory[1] in paths:
            homes[name] = memory[1]

    queue = list(homes)
    for name in queue:
        for bit in _bits(cells[name], "input"):
            if bit in drivers and drivers[bit] not in homes:
                homes[drivers[bit]] = homes[name]
                queue.append(drivers[bit])

    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for name, cell in cells.items():
        counts[homes.get(name, "")][cell["type"]] += 1
    return dict(sorted(counts.items()))


def _bits(cell: dict[str, Any], direction: str) -> list[int]:
    ports = (port for port, way in cell.get("port_directions", {}).items() if way == direction)
    return [bit for port in ports for bit in cell["connections"][port]]


def _instances(verilog: str) -> tuple[list[int], list[str]]:
    """The first line of each module, and the path of its one instance.

    A memory's module counts as a part of the module that holds it.
    """
    first_lines, parents = {}, {}
    memories = re.findall(r"^// (\w+)[\s/]+\(R[AO]M\):", verilog, re.M)
    module = ""
    for number, line in enumerate(verilog.splitlines(), 1):
        if header := re.match(r"module (\w+)", line):
            module = header[1]
            first_lines[module] = number
        elif instance := re.fullmatch(r" +(\w+) \\?(\w+) +\(", line):
            parents[instance[1]] = module, instance[2]

    def path(module: str) -> str:
        if module not in parents:
            return ""
        parent, instance = parents[module]
        return path(parent) if module in memories else f"{path(parent)}.{instance}".lstrip(".")

    return list(first_lines.values()), [path(module) for module in first_lines]
