"""The folder `c_api/`: the Python model behind a C API, and a SystemVerilog scoreboard on it."""

import json
from pathlib import Path

from cfo_model.spec.design import Design
from cfo_model.spec.naming import module_name
from cfo_model.spec.ports import Bus, Field, ports
from cfo_vectors.pipe import VERSION
from cfo_vectors.testbench import described, templates
from cfo_vectors.words import stream_bus

FOLDER = "c_api/"


def c_api_texts(design: Design) -> dict[str, str]:
    """Each file by its path in a generated folder."""
    module = module_name(design)
    source, *sinks = (
        described(stream) | {"noun": stream.noun, "fields": bus.fields, "members": _padded(bus)}
        for stream in design.plan.streams
        if (bus := stream_bus(stream))
    )
    prefixes = tuple(f"{stream.prefix}_t" for stream in design.plan.streams)
    facts = {
        "module": module,
        "source": source,
        "sinks": sinks,
        "ports": [port for port in ports(design) if port.name.startswith(prefixes)],
        "has_ready": design.hardware.ports == "axis",
        # As numbers, so that no text of the user's can end a string or a comment.
        "design_bytes": json.dumps(design.to_dict(), separators=(",", ":")).encode() + b"\n",
        "version": VERSION,
    }
    files = {
        "Makefile": "Makefile",
        f"{module}_model.h": "model.h",
        f"{module}_model.c": "model.c",
        f"{module}_model_pkg.sv": "model_pkg.sv",
        f"{module}_scoreboard.sv": "scoreboard.sv",
    }
    found = templates(Path(__file__).parent / "templates" / "c_api")
    return {FOLDER + path: found.get_template(f"{n}.j2").render(facts) for path, n in files.items()}


def _padded(bus: Bus) -> list[Field]:
    """The fields from the top bit down, with one for each gap."""
    members, top = [], bus.width
    for field in sorted(bus.fields, key=lambda field: -field.low):
        if gap := top - field.high - 1:
            members.append(Field(f"zero{field.high + 1}", field.high + 1, gap, False, "Zero."))
        members.append(field)
        top = field.low
    return members
