"""The contents of a memory: `$readmemh`, `$readmemb` and Xilinx `.coe` files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

from cfo_model.recordings.names import rate_in_titles
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import CHUNK, Source
from cfo_model.recordings.text import cells
from cfo_model.recordings.text.lines import Line, quoted, read_lines
from cfo_model.recordings.text.spool import WordSpool, check_width
from cfo_model.spec.errors import InputError

MAX_ADDRESS = 1 << 32

_HEAD, _TITLES = 20_000, 100
_COMMENT = re.compile(r"//|#|--|/\*")


def read_memory(path: Path, options: ReadOptions, channels: int) -> Source:
    """Words between spaces, with Verilog's comments and `@` addresses."""
    source = _read_words(uncommented(read_lines(path)), options.radix, "hex", options, channels)
    return _with_rate(source, path)


def read_coe(path: Path, options: ReadOptions, channels: int) -> Source:
    """A radix, and then a vector of words that ends in a semicolon."""
    lines, radix = read_lines(path), options.radix
    for number, line in lines:
        statement = "" if line.lstrip().startswith(";") else line
        if stated := re.search(r"radix\s*=?\s*(\d+)", statement, re.I):
            radix = radix or int(stated[1])
        if vector := re.search(r"(?:_vector|coefdata)\s*=?(.*)", statement, re.I):
            if radix not in (2, 8, 10, 16):
                raise InputError(
                    "it states no radix of 2, 10 or 16 before its vector; give --radix"
                )
            words = _until_semicolon(chain([(number, vector[1])], lines))
            return _with_rate(_read_words(words, radix, "coe", options, channels), path)
    raise InputError("it has no memory_initialization_vector")


def uncommented(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines without their `//`, `#`, `--` and `/* */` comments."""
    inside = False
    for number, line in lines:
        kept = ""
        while line:
            if inside:
                _, closed, line = line.partition("*/")
                inside = not closed
            elif match := _COMMENT.search(line):
                inside = match[0] == "/*"
                kept, line = f"{kept}{line[: match.start()]} ", line[match.end() :] * inside
            else:
                kept, line = kept + line, ""
        if kept := kept.strip():
            yield number, kept
    if inside:
        raise InputError("it is truncated: a /* comment is never closed")


def _with_rate(source: Source, path: Path) -> Source:
    """Add the rate that a comment near the top states."""
    return replace(source, rate=rate_in_titles(t for _, t in islice(read_lines(path), _TITLES)))


def _until_semicolon(lines: Iterator[Line]) -> Iterator[Line]:
    ended = False
    for number, line in lines:
        words, semicolon, _ = line.partition(";")
        # A line that begins with a semicolon is a comment, or the end if no word follows.
        ended = bool(semicolon) or (ended and not words.strip())
        if words.strip():
            yield number, words
            if semicolon and not words.rstrip().endswith(","):
                return
    if not ended:
        raise InputError("it is truncated: its vector does not end in a semicolon")


def _read_words(
    lines: Iterator[Line], radix: int | None, format: str, options: ReadOptions, channels: int
) -> Source:
    rows = ((number, line.replace(",", " ").split()) for number, line in lines)
    head = list(islice(rows, _HEAD))
    if head and head[0][1] and head[0][1][0].startswith(":"):
        raise InputError("it is Intel HEX; save the samples as $readmemh words")
    sample = [[cell for cell in row if cell[0] != "@"] for _, row in head]
    words = list(islice(chain.from_iterable(sample), _HEAD))
    if not words:
        raise InputError("it holds no samples")
    is_signed = any(cell.startswith("-") for cell in words)
    radix = radix or (10 if is_signed else 2 if cells.guess_radix(words) == 2 else 16)
    width, size = _word_size(words, radix)
    a_line = Counter(len(row) for row in sample if row).most_common(1)[0][0]

    spool, runs, address = WordSpool(channels), [], 0
    # Unpadded words that idle at one level also have as many digits, but no leading zeros.
    has_zeros = any(cells.digits(cell)[:1] == "0" for cell in words)
    widest = min(width if width and has_zeros else 64 * channels, 64 * channels)
    for moved, numbers, batch in _batches(chain(head, rows)):
        address = address if moved is None else moved
        try:
            values = [cells.word(cell, radix) for cell in batch]
            check_width(values, widest)
        except (ValueError, OverflowError):
            raise _first_fault(numbers, batch, radix, widest) from None
        spool.write(values, address)
        runs.append((address, address := address + len(batch)))
    runs.sort()
    for (_, end), (start, _) in pairwise(runs):
        if start != end:
            fault = "has no word" if start > end else "has two words"
            raise InputError(f"address @{min(start, end):x} {fault}")
    stored = spool.words(width, runs[0][0])
    if size and stored.is_padded and len(cells.digits(batch[-1])) < size:
        raise InputError(f"it is truncated: line {numbers[-1]} ends in {quoted(batch[-1])}")
    fields = stored.split(options, channels, pairs=a_line == 2 * channels)
    return fields.source(stored, channels, format=format)


def _word_size(words: list[str], radix: int) -> tuple[int, int] | tuple[None, None]:
    """The bits and the digits of a word, if all words are padded to as many."""
    sizes = Counter(len(cells.digits(cell)) for cell in words[:-1] or words)
    (size, count), bits = sizes.most_common(1)[0], radix.bit_length() - 1
    is_padded = sizes.total() - count <= sizes.total() // 1000 and size * bits >= 8
    return (size * bits, size) if is_padded and radix != 10 else (None, None)


def _batches(
    rows: Iterable[tuple[int, list[str]]],
) -> Iterator[tuple[int | None, list[int], list[str]]]:
    """Runs of words, each with the address that it jumps to, if any, and each word's line."""
    address: int | None = None
    numbers: list[int] = []
    batch: list[str] = []
    following = 0
    for number, row in rows:
        for cell in row:
            if cell[0] != "@":
                numbers.append(number)
                batch.append(cell)
                following += 1
                continue
            if not re.fullmatch(r"@[0-9a-f_]{1,20}", cell, re.I) or (
                (wanted := int("0" + cell[1:].replace("_", ""), 16)) >= MAX_ADDRESS
            ):
                raise InputError(f"line {number}: {quoted(cell)} is not an address below 2^32")
            if wanted != following:
                if batch:
                    yield address, numbers, batch
                address, following, numbers, batch = wanted, wanted, [], []
        if len(batch) >= CHUNK:
            yield address, numbers, batch
            address, numbers, batch = None, [], []
    if batch:
        yield address, numbers, batch


def _first_fault(numbers: list[int], batch: list[str], radix: int, width: int) -> InputError:
    for number, cell in zip(numbers, batch, strict=True):
        try:
            check_width([cells.word(cell, radix)], width)
        except ValueError:
            fault = (
                "has unknown bits" if cells.is_unknown(cell) else f"is not a word in radix {radix}"
            )
            return InputError(f"line {number}: {quoted(cell)} {fault}")
        except OverflowError:
            break
    return InputError(f"line {number}: {quoted(cell)} does not fit a word of {width} bits")
