"""Writing the folder."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cfo_cosim.simulators import is_installed
from cfo_cosim.sources import core_verilog
from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import Recording, open_recording
from cfo_model.spec.design import Design
from cfo_model.spec.naming import module_name
from cfo_rtl.synthesis import Family, tool_versions
from cfo_tools.chains import Description, tools_of
from cfo_tools.files import Name, new_folder
from cfo_tools.folder.c_api import c_api_texts
from cfo_tools.folder.clock import synthesis_of
from cfo_tools.folder.summary import Summary
from cfo_tools.folder.texts import texts, warnings_of
from cfo_tools.reports.progress import elapsed
from cfo_vectors import Stimulus, hard_cases, make_vectors
from cfo_vectors.manifest import read_manifest
from cfo_vectors.sets import stream_vectors
from cfo_vectors.stimulus import recording_chunks
from cfo_vectors.testbench import testbench

DESIGN_FILE = "design.toml"


@dataclass(frozen=True)
class Generated:
    """What `generate` wrote. `samples` and `results` are the lengths of its vectors."""

    module: str
    files: list[str]
    samples: int
    results: int
    latency: dict[str, int]
    warnings: list[str]


def generate(
    design: DesignLike,
    recording: Recording | Name | None = None,
    *,
    out: Name,
    seed: int = 0,
    nodes: bool = False,
    c_api: bool = False,
    synthesize: bool = False,
    family: Family = "ecp5",
    force: bool = False,
    inputs: Iterable[Name] = (),
    show_progress: bool = False,
) -> Generated:
    """Write a core with its testbench, vectors, templates and datasheet into the folder `out`.

    The vectors hold the recording, or else the hard cases drawn from `seed`; with `nodes`, every
    node of the model too. `c_api` adds a C API for the model and a SystemVerilog scoreboard.
    `synthesize` puts the area and clock rate that `synth` finds on `family` in the datasheet.

    The same arguments give the same bytes. The folder appears whole or not at all, and without
    `force` no file that someone wrote or edited is replaced. Nor ever is the design file, the
    recording or one of `inputs`.
    """
    inputs = [*inputs] if isinstance(design, Design) else [*inputs, design]
    design = load_design(design)
    module = module_name(design)
    if synthesize:
        tool_versions(family)
    if recording is None:
        chunks: Iterable[Stimulus] = [hard_cases(design, seed)]
    else:
        recording = open_recording(recording, design)
        chunks, inputs = recording_chunks(design, recording), [*inputs, *recording.files]
    with new_folder(out, force=force, inputs=inputs) as folder:
        with elapsed("step 1 of 3, the Verilog", show=show_progress):
            core_verilog(design, None)
        slowly = "" if is_installed("verilator") else " (Verilator would be much faster)"
        with elapsed(f"step 2 of 3, the datasheet's simulation{slowly}", show=show_progress):
            description = tools_of(design).describe(design)
        with elapsed("synthesis", show=show_progress and synthesize):
            synthesis = synthesis_of(design, family) if synthesize else None
        with elapsed("step 3 of 3, the vectors and the accuracy", show=show_progress):
            summary = fill(
                folder, design, description, chunks, nodes=nodes, c_api=c_api, synthesis=synthesis
            )
        samples, results = _counts(folder)
    warnings = warnings_of(design, synthesis)
    if not results:
        warnings.append("the vectors hold no burst or lock, so the testbench checks no result")
    return Generated(module, list(summary.sha256), samples, results, summary.latency, warnings)


def fill(
    folder: Path,
    design: Design,
    description: Description,
    chunks: Iterable[Stimulus],
    *,
    nodes: bool,
    c_api: bool,
    synthesis: dict[str, Any] | None = None,
) -> Summary:
    """Write every file into an empty folder."""
    vectors = folder / "vectors"
    vectors.mkdir()
    if nodes:
        make_vectors(design, Stimulus.join(list(chunks)), nodes=True).write(vectors)
    else:
        stream_vectors(design, chunks, vectors)
    samples, results = _counts(folder)
    if c_api:
        description = replace(description, files={**description.files, **c_api_texts(design)})
    files = texts(design, core_verilog(design, None).text, description, synthesis) | {
        f"{module_name(design)}_tb.v": testbench(design, samples=samples, results=results),
        DESIGN_FILE: design.to_toml(),
        **description.files,
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(text.encode())
    summary = replace(Summary.of(design, description, folder), synthesis=synthesis)
    summary.write(folder)
    return summary


def _counts(folder: Path) -> tuple[int, int]:
    files = read_manifest(folder)[1].files
    return files["input"].count, files["results"].count
