"""Area and clock rate, from Yosys and nextpnr. Each step is cached by what goes into it."""

import gzip
import json
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_rtl import yowasp
from cfo_rtl.cache import cached
from cfo_rtl.netlist import cells_by_module, resources
from cfo_rtl.verilog import export
from cfo_rtl.verilog.core import export_core

Family = Literal["ecp5", "xilinx7", "ultrascale+", "cyclonev"]
Announce = Callable[[str], object] | None

FAMILIES: dict[Family, str] = {
    "ecp5": "synth_ecp5",
    "xilinx7": "synth_xilinx -family xc7 -flatten -noiopad -noclkbuf",
    "ultrascale+": "synth_xilinx -family xcup -flatten -noiopad -noclkbuf",
    "cyclonev": "synth_intel_alm -family cyclonev -noiopad -noclkbuf",
}
DEVICE = "--85k --speed 8 --out-of-context --freq 200 --timing-allow-fail"


@dataclass(frozen=True)
class Step:
    """One cell on the critical path: the delay of the wire to it, and through it."""

    cell: str
    route_ns: float
    logic_ns: float


@dataclass(frozen=True, kw_only=True)
class Synthesis:
    """What a core takes. On ECP5, `lut` counts LUT4s as nextpnr packs them, carries and RAMs too.

    `bram` is in blocks of 18 kbit, or M10Ks on Cyclone V. `cells` are Yosys's, by type. `modules`
    gives the four resources of each instance, less its submodules, before packing.
    """

    family: Family
    lut: int
    ff: int
    dsp: int
    bram: int
    fmax_mhz: float | None = None
    critical_path: tuple[Step, ...] = field(default=(), repr=False)
    cells: dict[str, int] = field(repr=False)
    modules: dict[str, dict[str, int]] = field(repr=False)
    tools: tuple[str, ...] = field(repr=False)

    def figures(self) -> dict[str, Any]:
        """The five headline figures, by name."""
        return {name: getattr(self, name) for name in ("lut", "ff", "dsp", "bram", "fmax_mhz")}


def synthesize(
    core: Any,
    *,
    family: Family = "ecp5",
    route: bool = True,
    seed: int = 1,
    announce: Announce = None,
) -> Synthesis:
    """Synthesise the exported Verilog of a `Design` or of any component.

    ECP5 is placed and routed on an LFE5U-85F of speed grade 8, out of context. Without `route`
    it is only packed, which gives the same area sooner, and no clock rate. The other families
    give cell counts only. `announce` is told of each step that is not in the cache.
    """
    tools = tool_versions(family)
    mapped = _map(core, family, announce)
    modules = json.loads((mapped / "cells.json").read_text())
    cells = sum(map(Counter, modules.values()), Counter[str]())
    by_module = {path: resources(Counter(some)) for path, some in modules.items()}
    total = resources(cells)
    result = Synthesis(
        family=family,
        lut=total["lut"],
        ff=total["ff"],
        dsp=total["dsp"],
        bram=total["bram"],
        cells=dict(sorted(cells.items())),
        modules=by_module,
        tools=tools,
    )
    if family != "ecp5":
        return result

    report = _place(mapped, f"--seed {seed}" if route else "--pack-only", announce)
    result = replace(result, lut=report["utilization"]["TRELLIS_COMB"]["used"])
    if not (route and report["fmax"]):
        return result
    fmax = min(clock["achieved"] for clock in report["fmax"].values())
    return replace(result, fmax_mhz=round(fmax, 1), critical_path=_critical_path(report))


def tool_versions(family: Family) -> tuple[str, ...]:
    """The tools that a family needs. It is an error if one is not installed."""
    if family not in FAMILIES:
        raise InputError(f"there is no family {family}; {suggest(family, FAMILIES)}")
    return tuple(map(yowasp.version, (yowasp.YOSYS, yowasp.NEXTPNR)[: 1 + (family == "ecp5")]))


def netlist_json(core: Any, family: Family = "ecp5") -> bytes:
    """The flat netlist that `synthesize` counts, as Yosys's JSON. Its module is `top`."""
    return _netlist(_map(core, family, None))


def _netlist(mapped: Path) -> bytes:
    return gzip.decompress((mapped / "netlist.json.gz").read_bytes())


def _map(core: Any, family: Family, announce: Announce) -> Path:
    # One name for all: names steer the placer, and so would move the clock rate.
    verilog = export_core(core, "top") if isinstance(core, Design) else export(core, "top")
    script = f"read_verilog core.v; {FAMILIES[family]} -top {verilog.name}; write_json netlist.json"

    def build(folder: Path) -> None:
        if announce:
            announce("running Yosys (its first run on a machine takes about 90 s more)")
        source, netlist = folder / "core.v", folder / "netlist.json"
        source.write_text(verilog.text)
        yowasp.run(yowasp.YOSYS, "-q", "-p", script, folder=folder)
        text = netlist.read_bytes()
        top = json.loads(text)["modules"][verilog.name]
        cells = cells_by_module(top, verilog.text, source.name)
        (folder / "cells.json").write_text(json.dumps(cells))
        (folder / "netlist.json.gz").write_bytes(gzip.compress(text, compresslevel=1))
        source.unlink()
        netlist.unlink()

    return cached("synthesis", [yowasp.version(yowasp.YOSYS), script, verilog.text], build)


def _place(mapped: Path, options: str, announce: Announce) -> dict[str, Any]:
    arguments = f"{DEVICE} {options} --json netlist.json --report report.json --quiet"

    def build(folder: Path) -> None:
        if announce:
            announce("running nextpnr (a minute for every few thousand LUTs that it routes)")
        netlist = folder / "netlist.json"
        netlist.write_bytes(_netlist(mapped))
        yowasp.run(yowasp.NEXTPNR, *arguments.split(), folder=folder)
        netlist.unlink()

    folder = cached("placements", [yowasp.version(yowasp.NEXTPNR), arguments, mapped.name], build)
    return json.loads((folder / "report.json").read_text())


def _critical_path(report: dict[str, Any]) -> tuple[Step, ...]:
    """The slowest path from register to register, with each carry chain as one step."""
    paths = [path["path"] for path in report["critical_paths"] if path["from"] == path["to"]]
    steps: list[Step] = []
    for hop in max(paths, key=lambda hops: sum(hop["delay"] for hop in hops), default=[]):
        wire = hop["type"] == "routing"
        if not steps or (wire and hop["delay"] > 0):
            # Yosys names a cell after a wire near it, and then the cells on the way there.
            name = re.split(r"_(?=[A-Z]{3})|\$(?=[A-Z])", hop["to"]["cell"])[0]
            steps.append(Step(f"{name} ({hop['to']['port']})", hop["delay"] * wire, 0.0))
        if not wire:
            steps[-1] = replace(steps[-1], logic_ns=steps[-1].logic_ns + hop["delay"])
    return tuple(Step(s.cell, round(s.route_ns, 2), round(s.logic_ns, 2)) for s in steps)
