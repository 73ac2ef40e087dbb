"""Telling what this release would change in a folder that an earlier one wrote."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from cfo_model.designs import DesignLike, load_design
from cfo_tools.chains import tools_of
from cfo_tools.folder.c_api import FOLDER
from cfo_tools.folder.summary import Summary, digest
from cfo_tools.folder.write import DESIGN_FILE, fill
from cfo_vectors import hard_cases, read_vectors
from cfo_vectors.manifest import NODES
from cfo_vectors.words import buses


@dataclass(frozen=True)
class Changes:
    """The differences of each sort, a line for each."""

    bits: list[str]
    """Where the model now answers the folder's input with other words."""
    ports: list[str]
    latency: list[str]
    text: list[str]
    """The files that would be written otherwise, for any reason."""
    edited: list[str]
    """The files that are missing, or no longer as they were generated."""

    @property
    def sorts(self) -> list[str]:
        """The names of the lists that are not empty."""
        return [sort for sort, lines in asdict(self).items() if lines]

    @property
    def passed(self) -> bool:
        """Whether the folder is as it was generated, and nothing but text would change."""
        return set(self.sorts) <= {"text"}


def check_folder(folder: str | os.PathLike[str], design: DesignLike | None = None) -> Changes:
    """Generate a folder again, in a temporary place and from its own input, and compare.

    The design is the folder's own unless another is given. Synthesis is not run again.
    """
    folder = Path(folder)
    old = Summary.read(folder)
    design = load_design(design or folder / DESIGN_FILE)
    stored = read_vectors(folder, strict=False)
    is_comparable = buses(design) == buses(stored.design) and design.sample == stored.design.sample
    if is_comparable:
        stimulus, drift = stored.stimulus, stored.drift(design)
    else:
        stimulus, drift = hard_cases(design), "the streams' words have another layout"
    with tempfile.TemporaryDirectory() as scratch:
        has_nodes = any(name.startswith(NODES) for name in stored.words)
        stimulus = replace(stimulus, source=stored.source, seed=stored.seed)
        c_api = any(name.startswith(FOLDER) for name in old.sha256)
        description = tools_of(design).describe(design)
        new = fill(
            Path(scratch),
            design,
            description,
            [stimulus],
            nodes=has_nodes,
            c_api=c_api,
            synthesis=old.synthesis,
        )
    now = {name: digest(folder / name) for name in old.sha256 | new.sha256}
    return Changes(
        bits=[drift] if drift else [],
        ports=_differences(old.ports, new.ports),
        latency=_differences(old.latency, new.latency),
        text=[name for name in sorted(now) if now[name] != new.sha256.get(name, "")],
        edited=[name for name, written in old.sha256.items() if now[name] != written],
    )


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [
        f"{name}: {old.get(name, 'absent')} -> {new.get(name, 'absent')}"
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    ]
