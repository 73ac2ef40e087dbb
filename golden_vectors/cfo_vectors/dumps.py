"""Reading what another simulator or a board saw leave a core."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

from cfo_model.recordings import ReadOptions, open_recording
from cfo_model.recordings.text.lines import Line, encoding_of, read_lines
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.ports import Stream
from cfo_vectors.stimulus import Stimulus
from cfo_vectors.word_file import WordFile
from cfo_vectors.words import Word, stream_bus

_WORD = re.compile(r"(?:(results|corrected)\s+)?(?:0x|\d*'h)?([0-9a-fxz_]+)h?", re.IGNORECASE)
_COMMENT = re.compile("#|//")
RADIXES = {"HEX": 16, "BINARY": 2, "OCTAL": 8, "UNSIGNED": 10, "SIGNED": 10}


@dataclass
class Seen:
    """A stream's words, and how many of their low bits the dump holds."""

    width: int
    words: WordFile = field(default_factory=WordFile)
    is_partial: bool = False
    """Whether the testbench says that it stopped early on purpose."""


def read_dump(path: Path, design: Design, options: ReadOptions | None = None) -> dict[str, Seen]:
    """The words of each stream in a dump, by the stream's name.

    A dump is the testbench's, one hex word per line, a logic analyser's CSV of the core's ports, or
    corrected samples in any format of a recording; `options` ask for the last.
    """
    sinks, found = design.plan.streams[1:], None
    if options is None:
        with path.open("rb") as file:
            is_text = encoding_of(file.read(4096)) is not None
        try:
            if is_text:
                found = _ports(read_lines(path), sinks) or _words(read_lines(path), sinks)
        except (InputError, csv.Error) as error:
            raise InputError(f"{path}: {error}") from None
    if found is None:
        # A dump is at the design's rate, even if it is named after a recording at another.
        options = replace(options or ReadOptions(), rate=design.signal.sample_rate)
        recording = open_recording(path, design, options)
        if len(sinks) < 2:
            raise InputError(f"{path} holds samples, and {design.name} gives none")
        chunks = (Stimulus.of(design, each, last=False) for each in recording.chunks())
        words = WordFile(chain.from_iterable(chunk.words(design) for chunk in chunks))
        found = {"corrected": Seen(sinks[1].data.width, words)}
    if not any(seen.words for seen in found.values()):
        raise InputError(f"{path} holds no output word of the core")
    return found


def _words(lines: Iterator[Line], sinks: tuple[Stream, ...]) -> dict[str, Seen] | None:
    """A word a line, after its stream's name or told by its length. None for other text."""
    widths = [(s.name, width) for s in sinks for width in (stream_bus(s).width, s.data.width)]
    by_digits = {-(-width // 4): (name, width) for name, width in reversed(widths)}
    whole = {sink.lanes * sink.data.width // 4: sink for sink in sinks if sink.lanes > 1}
    found: dict[str, Seen] = {}
    for number, line in lines:
        if line.strip() == "// partial run":
            found = {name: replace(seen, is_partial=True) for name, seen in found.items()}
        if not (text := _COMMENT.split(line)[0].strip()):
            continue
        match = _WORD.fullmatch(text)
        label, digits = ((match[1] or "").lower(), match[2].replace("_", "")) if match else ("", "")
        if label and not found:
            found = {sink.name: Seen(stream_bus(sink).width) for sink in sinks}
        name, width = (label, 0) if label in found else by_digits.get(len(digits), ("", 0))
        if not name and (sink := whole.get(len(digits))):  # The whole of a `tdata`.
            seen, size = found.setdefault(sink.name, Seen(sink.data.width)), sink.data.width // 4
            for first in reversed(range(0, len(digits), size)):
                seen.words.append(_number(digits[first : first + size], 16))
            continue
        if not name:
            if not found:
                return None
            raise InputError(f"line {number}: {text[:40]!r} is not a word of this core")
        if name not in found:
            found[name] = Seen(width)
        found[name].words.append(_number(digits, 16))
    return found


def _ports(lines: Iterator[Line], sinks: tuple[Stream, ...]) -> dict[str, Seen] | None:
    """A table with a row per clock, whose columns are named after the ports. None if none is."""
    texts = (text for _, text in lines)
    top = next((text for text in islice(texts, 50) if "m_axis" in text), "")
    if "," not in top:
        return None
    rows = csv.reader(chain([top], texts), skipinitialspace=True)
    header, radixes = next(rows), {}

    def columns(sink: Stream) -> Iterator[int | None]:
        for port in ("tdata", "tkeep", "tvalid", "tready"):
            pattern = re.compile(rf"(.*[/|.:_])?{sink.prefix}_{port}(_\d+)?(\[.*)?")
            yield next(
                (k for k, name in enumerate(header) if pattern.fullmatch(name.strip())), None
            )

    found, wanted = {}, []
    for sink in sinks:
        data, keep, *flags = columns(sink)
        if data is not None:
            found[sink.name] = Seen(sink.data.width)
            places = [data, *(k for k in (*flags, keep) if k is not None)]
            wanted.append((found[sink.name], places, sink.lanes, keep is not None))
    for row in rows if found else ():
        if row[0].startswith("Radix"):
            radixes = {k: RADIXES.get(name.strip(), 16) for k, name in enumerate(row)}
            continue
        for seen, places, lanes, has_keep in wanted:
            if max(places) >= len(row):
                raise InputError(f"a row ends before the column {header[max(places)]}")
            word, *high = (_number(row[k], radixes.get(k, 16)) for k in places)
            if all(high):
                count = (high[-1] or 0).bit_count() * 8 // seen.width if has_keep else lanes
                shifts = range(0, count * seen.width, seen.width)
                seen.words.extend(word and word >> n & (1 << seen.width) - 1 for n in shifts)
    return found or None


def _number(digits: str, radix: int) -> Word:
    try:
        return int(digits.strip().removesuffix("h"), radix)
    except ValueError:
        return None
