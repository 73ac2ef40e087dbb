"""The contents of a memory: `$readmemh`, `$readmemb` and Xilinx `.coe` files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import CHUNK, Source
from cfo_model.recordings.text import cells
from cfo_model.recordings.text.lines import Line, quoted, read_lines
from cfo_model.recordings.text.spool import Spool, split_words
from cfo_model.spec.errors import InputError

MAX_ADDRESS = 1 << 32

_HEAD = 20_000
_COMMENT = re.compile(r"//|#|--|/\*")


def read_memory(path: Path, options: ReadOptions, channels: int) -> Source:
    """Words between spaces, with Verilog's comments and `@` addresses."""
    return _read_words(uncommented(read_lines(path)), options.radix, "hex", options, channels)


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
            return _read_words(words, radix, "coe", options, channels)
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
    parts = _parts(width, a_line, options, channels)

    spool, runs, address = Spool(), [], 0
    for moved, numbers, batch in _batches(chain(head, rows)):
        address = address if moved is None else moved
        try:
            values = split_words([cells.word(cell, radix) for cell in batch], width, parts)
        except (ValueError, OverflowError):
            raise _first_fault(numbers, batch, radix, width) from None
        spool.write(values, address * parts)
        runs.append((address, address := address + len(batch)))
    if size and len(cells.digits(batch[-1])) < size:
        raise InputError(f"it is truncated: line {numbers[-1]} ends in {quoted(batch[-1])}")
    runs.sort()
    for (_, end), (start, _) in pairwise(runs):
        if start != end:
            fault = "has no word" if start > end else "has two words"
            raise InputError(f"address @{min(start, end):x} {fault}")
    first, bits = runs[0][0] * parts, width // parts
    return spool.source(channels, first=first, format=format, bits=bits, counts=True)


def _word_size(words: list[str], radix: int) -> tuple[int, int | None]:
    """The bits of a word, and its digits if all words have as many."""
    if radix == 10:
        small = all(re.fullmatch(r"[-+]?\d{1,5}", cell) and int(cell) < 1 << 16 for cell in words)
        return 16 if small else 32, None
    sizes = Counter(len(cells.digits(cell)) for cell in words[:-1] or words)
    (size, count), bits = sizes.most_common(1)[0], radix.bit_length() - 1
    if sizes.total() - count <= sizes.total() // 1000 and size * bits >= 8:
        return size * bits, size
    return max(1 << (max(sizes) * bits - 1).bit_length(), 16), None


def _parts(width: int, a_line: int, options: ReadOptions, channels: int) -> int:
    """How many numbers a word holds."""
    is_paired = not options.layout and width <= 16 and a_line == 2 * channels
    if options.layout == "interleaved" or is_paired:
        return 1
    if width <= 16 and options.layout != "packed":
        raise InputError(
            f"a {width}-bit word may hold I above Q, or only one of them; "
            "give --layout packed or --layout interleaved"
        )
    parts = 2 * channels if width > 48 or width == 16 * channels > 32 else 2
    if width % parts or width // parts > 32:
        raise InputError(
            f"its {width}-bit words do not split into {parts} numbers of up to 32 bits"
        )
    return parts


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
                raise InputError(f"line {number}: {quoted(cell)} is no address below 2^32")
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
            split_words([cells.word(cell, radix)], width, 1)
        except ValueError:
            fault = "has unknown bits" if cells.is_unknown(cell) else f"is no word in radix {radix}"
            return InputError(f"line {number}: {quoted(cell)} {fault}")
        except OverflowError:
            break
    return InputError(f"line {number}: {quoted(cell)} is wider than the {width} bits of the rest")
