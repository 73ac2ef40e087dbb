"""Vector sets: `$readmemh` files of one bare hex word per line, and a manifest."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfo_model.fxp import to_fxp
from cfo_model.iq import IQ, Ints
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_model.trace import Trace
from cfo_vectors.catalog import Catalog, case_at, firsts, in_case
from cfo_vectors.manifest import NAME, NODES, Case, Entry, Manifest, bus_of, read_manifest
from cfo_vectors.stimulus import Stimulus, samples_of
from cfo_vectors.words import (
    buses,
    end_name,
    explain,
    first_difference,
    node_words,
    stream_of,
    unpack,
)

_HEX = re.compile(r"[0-9a-fA-F]+")


@dataclass(frozen=True, eq=False)
class VectorSet:
    """A design, and its words by file: `input`, `results`, `corrected` and any `nodes/PATH`."""

    design: Design
    words: dict[str, list[int]]
    source: str = ""
    seed: int | None = None
    edited: tuple[str, ...] = ()
    """The files that were read and are not what their manifest says."""
    cases: tuple[Case, ...] = ()
    """The named test cases. A recording has none."""

    @property
    def stimulus(self) -> Stimulus:
        """What `input` holds."""
        stimulus = Stimulus.of_words(self.design, self.words["input"])
        return replace(stimulus, cases=tuple(firsts(self.cases, "input")))

    def column(self, name: str, field: str) -> Ints:
        """One field of each word of a file, such as `column("results", "start")`."""
        bus = bus_of(self.design, name)
        return unpack(bus[field], np.array(self.words[name], object)).astype(np.int64)

    def fxp(self, name: str) -> Any:
        """A file as an `Fxp`: its samples, its node's values or, for `results`, `cfo_word`."""
        if name not in self.words:
            raise InputError(f"the set has no {name}; {suggest(name, self.words)}")
        design = self.design
        if not name.startswith(NODES):
            stream, words = stream_of(design, name), np.array(self.words[name], object)
            if stream.value:
                return to_fxp(self.column(name, stream.value), stream.format)
            return to_fxp(samples_of(design, stream.data, words), stream.format)
        node = design.plan.nodes[name.removeprefix(NODES)]
        if node.complex:
            return to_fxp(IQ(self.column(name, "re"), self.column(name, "im")), node.format)
        return to_fxp(self.column(name, "value"), node.format)

    def drift(self, design: Design | None = None) -> str | None:
        """Where the model, of this design or of another with its ports, first gives other words."""
        design, has_nodes = design or self.design, len(self.words) > len(buses(self.design))
        now = make_vectors(design, self.stimulus, nodes=has_nodes).words
        for name, stored in self.words.items():
            words = now.get(name, [])
            if (index := first_difference(words, stored)) is not None:
                what = explain(bus_of(self.design, name), words, stored, index)
                case = "" if name.startswith(NODES) else case_at(firsts(self.cases, name), index)
                return f"{name}.mem word {index} {what}{in_case(case)}"
        return None

    def files(self) -> dict[str, str]:
        """The text of each file by its name, the manifest's too."""
        texts = {name: _text(self.design, name, words) for name, words in self.words.items()}
        entries = {name: Entry(len(self.words[name]), _sha(text)) for name, text in texts.items()}
        manifest = Manifest(self.design, self.source, self.seed, entries, self.cases)
        return {f"{name}.mem": text for name, text in texts.items()} | {NAME: manifest.text()}

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write `files` into a folder, which is made if need be."""
        for name, text in self.files().items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(text.encode())


def make_vectors(
    design: Design, stimulus: Stimulus, *, nodes: bool = False, trace: Trace | None = None
) -> VectorSet:
    """Put a stimulus through the model. With `nodes`, the set gets a file for each node too."""
    if not len(stimulus) or not stimulus.last[-1]:
        raise InputError(f"a stimulus must have samples, and end with {end_name(design)}")
    trace = trace or Trace(record=nodes)
    catalog = Catalog(design, trace)
    words = catalog.push(stimulus)
    for path, node in design.plan.nodes.items():
        if nodes and node.role != "rom":
            words[NODES + path] = node_words(node, trace.values(node))
    return VectorSet(design, words, stimulus.source, stimulus.seed, cases=catalog.cases)


def stream_vectors(design: Design, chunks: Iterable[Stimulus], folder: Path) -> Manifest:
    """Write the set of a stimulus of any length, with one chunk in memory at a time."""
    folder.mkdir(parents=True, exist_ok=True)
    catalog, names = Catalog(design), list(buses(design))
    counts, digests = dict.fromkeys(names, 0), {name: hashlib.sha256() for name in names}
    with ExitStack() as stack:
        files = {name: stack.enter_context((folder / f"{name}.mem").open("wb")) for name in names}
        for chunk in chunks:
            for name, words in catalog.push(chunk).items():
                files[name].write(text := _text(design, name, words).encode())
                digests[name].update(text)
                counts[name] += len(words)
    entries = {name: Entry(counts[name], digests[name].hexdigest()) for name in names}
    manifest = Manifest(design, chunk.source, chunk.seed, entries, catalog.cases)
    (folder / NAME).write_bytes(manifest.text().encode())
    return manifest


def read_vectors(folder: str | os.PathLike[str], *, strict: bool = True) -> VectorSet:
    """Read a set, or the one in a generated folder.

    A file whose words are not those that were hashed is refused or, without `strict`, listed in
    `edited`. Line ends, letter case and `//` comments do not count.
    """
    home, manifest = read_manifest(folder)
    design, words, edited = manifest.design, {}, []
    for name, entry in manifest.files.items():
        path = home / f"{name}.mem"
        words[name] = list(read_words(path, bus_of(design, name).width))
        if len(words[name]) != entry.count and (strict or not words[name]):
            raise InputError(f"{path} has {len(words[name])} words; {NAME} says {entry.count}")
        if _sha(_text(design, name, words[name])) != entry.sha256:
            if strict:
                raise InputError(f"{path} was changed after it was written: its hash differs")
            edited.append(f"{name}.mem")
    return VectorSet(design, words, manifest.source, manifest.seed, tuple(edited), manifest.cases)


def read_words(path: Path, width: int) -> Iterator[int]:
    """The words of one of a set's files, a line at a time."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as lines:
            for number, line in enumerate(lines, 1):
                if not (digits := line.partition("//")[0].strip()):
                    continue
                if not _HEX.fullmatch(digits) or (word := int(digits, 16)) >> width:
                    raise InputError(
                        f"{path} line {number}: {digits[:40]!r} is not a hex word of {width} bits"
                    )
                yield word
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _text(design: Design, name: str, words: Sequence[int]) -> str:
    digits = -(-bus_of(design, name).width // 4)
    return (f"%0{digits}x\n" * len(words)) % tuple(words)


def _sha(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
