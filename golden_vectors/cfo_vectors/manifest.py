"""A vector set's `manifest.json`: the design, and what each file holds."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.ports import Bus
from cfo_vectors.words import buses, node_bus

NAME = "manifest.json"
VERSION = 1
"""The version of the set's format."""

NODES = "nodes/"
"""Begins the name of each node's file."""


@dataclass(frozen=True)
class Entry:
    """One file: how many words it has, and the SHA-256 of its text as it was written."""

    count: int
    sha256: str


@dataclass(frozen=True)
class Case:
    """A named test case: its first word in `input` and in `results`, counted from 0."""

    name: str
    input: int
    results: int


@dataclass(frozen=True)
class Manifest:
    """`files` go by their names without `.mem`."""

    design: Design
    source: str
    seed: int | None
    files: Mapping[str, Entry]
    cases: tuple[Case, ...] = ()

    def text(self) -> str:
        formats = {NODES + path: node.format for path, node in self.design.plan.nodes.items()}
        formats |= {stream.name: stream.format for stream in self.design.plan.streams}
        files = {}
        for name, entry in self.files.items():
            bus = bus_of(self.design, name)
            fields = {
                f.name: f"{'signed ' * f.signed}[{f.low + f.width - 1}:{f.low}]" for f in bus.fields
            }
            layout = {"width": bus.width, "format": str(formats[name]), "fields": fields}
            files[f"{name}.mem"] = asdict(entry) | layout
        head = {"version": VERSION, "tool_version": version("ofdm-cfo")}
        body: dict[str, object] = {"source": self.source, "seed": self.seed, "files": files}
        # The plain testbench reads these keys, in this order.
        body["cases"] = [
            {"input": c.input, "results": c.results, "case": c.name} for c in self.cases
        ]
        return json.dumps(head | body | {"design": self.design.to_dict()}, indent=1) + "\n"


def bus_of(design: Design, name: str) -> Bus:
    """The word of the file `name`, which holds a stream or a node."""
    if name.startswith(NODES):
        return node_bus(design.plan.nodes[name.removeprefix(NODES)])
    return buses(design)[name]


def find_set(folder: str | os.PathLike[str]) -> Path | None:
    """The folder of the set that a path stands for: itself, its `vectors`, or its manifest's."""
    path = Path(folder)
    homes = [path.parent] if path.name in (NAME, "input.mem") else [path, path / "vectors"]
    return next((home for home in homes if (home / NAME).is_file()), None)


def read_manifest(folder: str | os.PathLike[str]) -> tuple[Path, Manifest]:
    """The folder of a vector set, and its manifest."""
    if (home := find_set(folder)) is None:
        raise InputError(f"{folder} is not a vector set: it has no {NAME}")
    path = home / NAME
    try:
        data = json.loads(path.read_bytes())
        if data["version"] > VERSION:
            raise InputError(
                f"it has format version {data['version']}, and this release reads up to "
                f"{VERSION}; upgrade ofdm-cfo"
            )
        design = Design.from_dict(data["design"])
        files = {
            name.removesuffix(".mem"): Entry(int(entry["count"]), str(entry["sha256"]))
            for name, entry in data["files"].items()
        }
        nodes = {NODES + node for node in design.plan.nodes}
        if odd := (files.keys() - nodes) ^ buses(design).keys():
            raise InputError(f"its list of files does not fit its design, at {min(odd)}.mem")
        cases = tuple(
            Case(str(entry["case"]), int(entry["input"]), int(entry["results"]))
            for entry in data.get("cases", ())
        )
        return home, Manifest(design, str(data["source"]), data["seed"], files, cases)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
