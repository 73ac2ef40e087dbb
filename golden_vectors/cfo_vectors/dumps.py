"""Reading what another simulator or a board saw leave a core."""

import csv
import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from cfo_model.recordings import ReadOptions, open_recording
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.ports import Stream
from cfo_vectors.stimulus import Stimulus
from cfo_vectors.words import Word, stream_bus

_WORD = re.compile(r"(?:(results|corrected)\s+)?(?:0x|\d*'h)?([0-9a-fxz_]+)h?", re.IGNORECASE)
_RADIXES = {"HEX": 16, "BINARY": 2, "OCTAL": 8, "UNSIGNED": 10, "SIGNED": 10}


@dataclass
class Seen:
    """A stream's words, and how many of their low bits the dump holds."""

    width: int
    words: list[Word] = field(default_factory=list)


def read_dump(path: Path, design: Design, options: ReadOptions | None = None) -> dict[str, Seen]:
    """The words of each stream in a dump, by the stream's name.

    A dump is the testbench's, a hex word a line, a logic analyser's CSV of the core's ports, or
    corrected samples in any format of a recording; `options` ask for the last.
    """
    sinks, found = design.plan.streams[1:], None
    if options is None:
        with path.open("rb") as file:
            is_text = b"\0" not in file.read(4096)
        lines = path.read_text("utf-8-sig", "replace").splitlines() if is_text else None
        try:
            found = None if lines is None else _ports(lines, sinks) or _words(lines, sinks)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if found is None:
        samples = open_recording(path, design, options).read()
        if not design.corrector.enabled:
            raise InputError(f"{path} holds samples, and {design.name} gives none")
        words = Stimulus.of(design, samples, last=False).words(design)
        found = {"corrected": Seen(sinks[1].data.width, list(words))}
    if not any(seen.words for seen in found.values()):
        raise InputError(f"{path} holds no word that left the core")
    return found


def _words(lines: list[str], sinks: tuple[Stream, ...]) -> dict[str, Seen] | None:
    """A word a line, after its stream's name or told by its length. None for other text."""
    widths = [(s.name, width) for s in sinks for width in (stream_bus(s).width, s.data.width)]
    by_digits = {-(-width // 4): (name, width) for name, width in reversed(widths)}
    found: dict[str, Seen] = {}
    for number, line in enumerate(lines, 1):
        if not (text := re.split("#|//", line)[0].strip()):
            continue
        match = _WORD.fullmatch(text)
        label, digits = ((match[1] or "").lower(), match[2].replace("_", "")) if match else ("", "")
        if label and not found:
            found = {sink.name: Seen(stream_bus(sink).width) for sink in sinks}
        name, width = (label, 0) if label in found else by_digits.get(len(digits), ("", 0))
        if not name:
            if not found:
                return None
            raise InputError(f"line {number}: {text[:40]!r} is no word of this core")
        found.setdefault(name, Seen(width)).words.append(_number(digits, 16))
    return found


def _ports(lines: list[str], sinks: tuple[Stream, ...]) -> dict[str, Seen] | None:
    """A table with a row a clock, whose columns are named after the ports. None if none is."""
    top = next((n for n, line in enumerate(islice(lines, 50)) if "m_axis" in line), None)
    if top is None or "," not in lines[top]:
        return None
    header, *rows = (row for row in csv.reader(lines[top:], skipinitialspace=True) if row)
    radixes = [16] * len(header)
    if rows and rows[0][0].startswith("Radix"):
        radixes = [_RADIXES.get(name.strip(), 16) for name in rows.pop(0)]

    def column(port: str) -> list[Word] | None:
        pattern = rf"(.*[/|.:_])?{port}(_\d+)?(\[.*)?"
        k = next((k for k, name in enumerate(header) if re.fullmatch(pattern, name.strip())), None)
        if k is not None and k >= min([len(radixes), *map(len, rows)]):
            raise InputError(f"a row ends before the column {header[k]}")
        return None if k is None else [_number(row[k], radixes[k]) for row in rows]

    found = {}
    for sink in sinks:
        if (data := column(f"{sink.prefix}_tdata")) is not None:
            flags = filter(None, (column(f"{sink.prefix}_{name}") for name in ("tvalid", "tready")))
            mask = (1 << sink.data.width) - 1
            words = [
                word and word & mask for word, *high in zip(data, *flags, strict=True) if all(high)
            ]
            found[sink.name] = Seen(sink.data.width, words)
    return found or None


def _number(digits: str, radix: int) -> Word:
    try:
        return int(digits.strip().removesuffix("h"), radix)
    except ValueError:
        return None
