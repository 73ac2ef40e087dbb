"""The files that are written from templates: Verilog, VHDL, C, make, FuseSoC and the datasheet."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfo_model.spec.conditions import CHANGED
from cfo_model.spec.design import Design
from cfo_model.spec.naming import module_name
from cfo_model.spec.ports import JITTER, Bus, Field, ports
from cfo_model.spec.units import si
from cfo_rtl.top import latency
from cfo_tools.chains import Description
from cfo_tools.checks import functional_check
from cfo_tools.checks.clock import rate_warnings
from cfo_tools.folder.accuracy import accuracy
from cfo_tools.folder.clock import constraint_facts, too_slow
from cfo_tools.folder.loss_map import loss_map, stated_facts
from cfo_vectors.testbench import templates


@dataclass(frozen=True)
class _Pin:
    """A port of the instantiation templates: one of the core's, or one field of its `bus`."""

    name: str
    is_input: bool
    width: int
    doc: str
    signed: bool = False
    bus: str | None = None
    field: Field | None = None


def texts(
    design: Design, verilog: str, description: Description, synthesis: dict[str, Any] | None = None
) -> dict[str, str]:
    """Each file by its path in the folder. The design's free text reaches the datasheet alone."""
    module, hardware = module_name(design), design.hardware
    files = {
        "README.md": "README.md",
        "Makefile": "Makefile",
        "datasheet.html": f"{design.chain}/datasheet.html",
        f"{module}.v": "core.v",
        f"{module}.core": "fusesoc.core",
        f"{module}_pkg.vhd": "package.vhd",
        f"templates/{module}_instance.v": "instance.v",
        f"templates/{module}_instance.vhd": "instance.vhd",
    }
    files |= {f"constraints/{module}.{end}": f"clock.{end}" for end in ("xdc", "sdc", "lpf")}
    if design.plan.registers:
        files[f"{module}.h"] = "registers.h"
    facts = {
        "design": design,
        "plan": design.plan,
        "module": module,
        "ports": ports(design),
        "streams": design.plan.streams,
        "buses": port_fields(design),
        "pins": _pins(design),
        "registers": design.plan.registers,
        "has_ready": hardware.ports == "axis",
        "hertz_per_lsb": description.hertz_per_lsb,
        "latency": latency(design),
        "flush": design.plan.timing.flush,
        "jitter": JITTER,
        "is_brief": design.plan.is_brief,
        "functional": functional_check(design),
        "warnings": warnings_of(design, synthesis),
        "accuracy": accuracy(design),
        "stated": stated_facts(design),
        "loss_map": loss_map(design),
        "synthesis": synthesis,
        "constraint": constraint_facts(design),
        "title": description.title,
        "files": description.files,
        **description.facts,
        "verilog": verilog,
        "si": si,
        "vhdl_type": _vhdl_type,
    }
    found = templates(Path(__file__).parent / "templates")
    return {path: found.get_template(f"{name}.j2").render(facts) for path, name in files.items()}


def warnings_of(design: Design, synthesis: dict[str, Any] | None) -> list[str]:
    """Those that head the datasheet."""
    changed = [CHANGED] * bool(design.conditions and design.conditions.changed)
    return [
        *functional_check(design).warnings,
        *changed,
        *rate_warnings(design),
        *too_slow(design, synthesis),
    ]


def port_fields(design: Design) -> dict[str, Bus]:
    """The ports that are made of fields, by name."""
    return {
        f"{stream.prefix}_{name}": bus
        for stream in design.plan.streams
        for name, bus in stream.buses.items()
    }


def _pins(design: Design) -> list[_Pin]:
    pins, split = [], port_fields(design)
    for port in ports(design):
        if port.name not in split:
            pins.append(_Pin(port.name, port.is_input, port.width, port.doc))
            continue
        for field in sorted(split[port.name].fields, key=lambda field: -field.low):
            name = f"{port.name.rpartition('_')[0]}_{field.name}"
            pins.append(
                _Pin(name, port.is_input, field.width, field.doc, field.signed, port.name, field)
            )
    return pins


def _vhdl_type(width: int) -> str:
    return "std_logic" if width == 1 else f"std_logic_vector({width - 1} downto 0)"
