"""Checking that another simulator's or a board's dump is bit-exact with the model."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import ReadOptions, Recording, open_recording
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_vectors import Stimulus
from cfo_vectors.alignment import Alignment, align, find_offset
from cfo_vectors.chains import cases_of
from cfo_vectors.dumps import read_dump
from cfo_vectors.manifest import find_set, read_manifest
from cfo_vectors.sets import read_words
from cfo_vectors.stimulus import recording_chunks
from cfo_vectors.word_file import PAGE, WordFile
from cfo_vectors.words import buses, end_name


def compare(
    design: DesignLike,
    recording: Recording | str | os.PathLike[str],
    dump: str | os.PathLike[str],
    *,
    whole: bool = False,
    dump_options: ReadOptions | None = None,
) -> dict[str, Alignment]:
    """Align a dump with the model's output for a recording, or for a vector set's input.

    Returns an `Alignment` for each stream in the dump; they agree if none has a `difference`.
    A dump may be a window on the stream, unless `whole` is set or it shows itself to be a whole
    simulation's: it has the `tlast` bit, begins with the first sample, and is not marked partial.
    A recording has no packets, so a `tlast` that passes through is compared only for a vector set.

    The words wait in temporary files, so memory does not grow with the recording or the dump.
    """
    design = load_design(design)
    found, layouts = read_dump(Path(dump), design, dump_options), buses(design)
    samples = found.get("corrected")
    has_last = bool(samples and samples.width == layouts["corrected"].width)
    if samples and has_last and design.hardware.tlast == "pass" and not _is_set(recording):
        samples.width -= 1
        samples.words = WordFile(word and word % (1 << samples.width) for word in samples.words)
    predictor = cases_of(design).predictor(design, None)
    expected = {name: WordFile() for name in found}
    for chunk in input_chunks(design, recording):
        words = predictor.push(chunk)
        for name, seen in found.items():
            mask = (1 << seen.width) - 1
            expected[name].extend([word & mask for word in words[name]])
    offsets = {name: find_offset(expected[name], seen.words) for name, seen in found.items()}
    if samples and not samples.is_partial:
        whole |= has_last and [*samples.words.span(0, 1)] == [*expected["corrected"].span(0, 1)]
    return {
        name: align(layouts[name], expected[name], seen.words, offsets[name], whole=whole)
        for name, seen in found.items()
    }


def input_chunks(
    design: Design, recording: Recording | str | os.PathLike[str]
) -> Iterator[Stimulus]:
    """A recording, or a vector set's input with its named cases, a piece at a time."""
    if isinstance(recording, Recording) or not _is_set(recording):
        yield from recording_chunks(design, open_recording(recording, design))
        return
    (home, manifest), bus = read_manifest(recording), buses(design)["input"]
    if buses(manifest.design)["input"] != bus:
        raise InputError(f"{recording} was made for other ports than {design.name} has")
    words, chunk, taken = read_words(home / "input.mem", bus.width), None, 0
    while some := list(islice(words, PAGE)):
        cases = ((case.input - taken, case.name) for case in manifest.cases)
        inside = tuple(case for case in cases if 0 <= case[0] < len(some))
        yield (chunk := replace(Stimulus.of_words(design, some), cases=inside))
        taken += len(some)
    if chunk is None or not chunk.last[-1]:
        raise InputError(f"{home / 'input.mem'} must have samples, and end with {end_name(design)}")


def _is_set(recording: Recording | str | os.PathLike[str]) -> bool:
    return not isinstance(recording, Recording) and find_set(recording) is not None
