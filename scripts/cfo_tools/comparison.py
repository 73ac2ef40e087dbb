"""Holding another simulator's or a board's dump to the model."""

import os
from pathlib import Path

from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import ReadOptions, Recording, open_recording
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_vectors import Stimulus, make_vectors, read_vectors
from cfo_vectors.alignment import Alignment, align, find_offset
from cfo_vectors.dumps import read_dump
from cfo_vectors.manifest import find_set
from cfo_vectors.words import buses


def compare(
    design: DesignLike,
    recording: Recording | str | os.PathLike[str],
    dump: str | os.PathLike[str],
    *,
    whole: bool = False,
    dump_options: ReadOptions | None = None,
) -> dict[str, Alignment]:
    """Line a dump up with what the model gives for a recording, or for a vector set's input.

    Returns an `Alignment` for each stream in the dump; they agree if none has a `difference`.
    A dump may be a window on the stream, unless `whole` is set or it shows itself to be a whole
    simulation's: it has the `tlast` bit, and begins with the first sample.
    """
    design = load_design(design)
    found, layouts = read_dump(Path(dump), design, dump_options), buses(design)
    words = make_vectors(design, _stimulus(design, recording)).words
    expected = {
        name: [word & (1 << seen.width) - 1 for word in words[name]] for name, seen in found.items()
    }
    offsets = {name: find_offset(expected[name], seen.words) for name, seen in found.items()}
    if samples := found.get("corrected"):
        has_last = samples.width == layouts["corrected"].width
        whole |= has_last and samples.words[:1] == expected["corrected"][:1]
    return {
        name: align(layouts[name], expected[name], seen.words, offsets[name], whole=whole)
        for name, seen in found.items()
    }


def _stimulus(design: Design, recording: Recording | str | os.PathLike[str]) -> Stimulus:
    if isinstance(recording, Recording) or find_set(recording) is None:
        return Stimulus.of_recording(design, open_recording(recording, design))
    vectors = read_vectors(recording, strict=False)
    if buses(vectors.design)["input"] != buses(design)["input"]:
        raise InputError(f"{recording} was made for other ports than {design.name} has")
    return vectors.stimulus
