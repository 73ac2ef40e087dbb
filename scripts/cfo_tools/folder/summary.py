"""A folder's `core.json`: what a project round the core depends on, and a hash of each file."""

import hashlib
import json
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.naming import module_name
from cfo_model.spec.ports import Field, ports
from cfo_tools.chains import Description
from cfo_tools.folder.texts import port_fields

NAME = "core.json"
VERSION = 1
"""The version of the file's format."""


@dataclass(frozen=True)
class Summary:
    """Flat tables by name, so that a change can be told entry by entry."""

    ports: dict[str, str]
    latency: dict[str, int]
    sha256: dict[str, str]
    synthesis: dict[str, Any] | None = None
    """The area and clock rate in the datasheet, if they were asked for."""

    @classmethod
    def of(cls, design: Design, description: Description, folder: Path) -> "Summary":
        """For a folder that holds all of its other files."""
        files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))
        hashes = {name: digest(folder / name) for name in files if (folder / name).is_file()}
        return cls(_interface(design, description), description.latency, hashes)

    @classmethod
    def read(cls, folder: Path) -> "Summary":
        path = folder / NAME
        if not path.is_file():
            raise InputError(f"{folder} is not a generated folder: it has no {NAME}")
        try:
            data = json.loads(path.read_bytes())
            is_newer = data["version"] > VERSION
            if not is_newer:
                ports, latency, hashes = (dict(data[x]) for x in ("ports", "latency", "sha256"))
                return cls(ports, latency, hashes, _synthesis(data.get("synthesis")))
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        raise InputError(f"{path} is of a later format than this release reads; upgrade ofdm-cfo")

    def write(self, folder: Path) -> None:
        head = {"version": VERSION, "tool_version": version("ofdm-cfo")}
        (folder / NAME).write_bytes(json.dumps(head | asdict(self), indent=1).encode() + b"\n")


def digest(path: Path) -> str:
    """A text file's hash, whatever line ends version control gave it; empty if it is missing."""
    if not path.is_file():
        return ""
    total = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            total.update(block.replace(b"\r", b""))
    return total.hexdigest()


def _synthesis(data: Any) -> dict[str, Any] | None:
    if data is None:
        return None
    cells = {name: int(data[name]) for name in ("lut", "ff", "dsp", "bram")}
    fmax = None if data["fmax_mhz"] is None else float(data["fmax_mhz"])
    return {"family": str(data["family"]), **cells, "fmax_mhz": fmax, "tools": list(data["tools"])}


def _interface(design: Design, description: Description) -> dict[str, str]:
    table = {"module": module_name(design)} | description.formats
    for port in ports(design):
        table[port.name] = f"{'input' if port.is_input else 'output'} [{port.width - 1}:0]"
    for name, bus in port_fields(design).items():
        table |= {f"{name}.{field.name}": _place(field) for field in bus.fields}
    for register in design.plan.registers:
        for field in register.fields:
            table[f"register {field.name}"] = f"{register.offset:#04x} {_place(field)}"
    return table


def _place(field: Field) -> str:
    return f"{'signed ' * field.signed}[{field.high}:{field.low}]"
