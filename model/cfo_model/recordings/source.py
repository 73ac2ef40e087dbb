"""What the reader of every format returns: numbers as they are stored, at any place."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.errors import InputError, suggest

Stored = NDArray[Any]
"""Shaped (samples, channels, 2): I and then Q, in the file's own type."""

CHUNK = 1 << 16
"""Samples handled at a time: few enough to stay in a processor's cache."""

_PIECES, _PIECE = 16, 2048
"""An excerpt is so many pieces of so many samples."""


class WarningNote(str):
    """A note that the results may be wrong. Commands print it as a warning."""


class Capture(NamedTuple):
    """The center frequency in hertz, if it is known, from sample `start` on."""

    start: int
    frequency: float | None


class RealNumbers(InputError):
    """A file holds one run of real numbers, which may be read in several ways."""

    def __init__(self, fact: str) -> None:
        super().__init__(
            f"{fact}; give --layout interleaved if I and Q alternate, packed if each number "
            "holds both, or real if Q is 0"
        )


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file's samples, unscaled. `read(first, end)` takes a span within `length`."""

    format: str
    length: int
    channels: int
    read: Callable[[int, int], Stored]
    bits: int | None = None
    """The size of the integers, where the format states it."""
    is_width_stated: bool = True
    """False if `bits` only bounds the width, as a count of digits does."""
    is_packed: bool = False
    """Whether I and Q share a word. `read` then takes I from the high half."""
    is_order_stated: bool = True
    """False if I and Q are as likely to be the other way round."""
    adc_bits: int | None = None
    """The low bits of each integer that the samples span, where metadata states it."""
    zero: float = 0.0
    """The stored value that stands for zero."""
    counts: bool = False
    """The numbers are written as integers, whatever type `read` gives them in."""
    rate: float | None = None
    possible_rate: float | None = None
    """A rate that the file states, but that may be a clock's or something else."""
    captures: tuple[Capture, ...] = ()
    shape: tuple[int, ...] = ()
    """Of the array, where one is read in storage order."""
    files: tuple[Path, ...] = ()
    """Other files that belong to the recording."""
    notes: tuple[str, ...] = ()

    def blocks(self) -> Iterator[tuple[int, Stored]]:
        """The whole file, a piece at a time, each with the index of its first sample."""
        for first in range(0, self.length, CHUNK):
            yield first, self.read(first, min(first + CHUNK, self.length))

    def excerpt(self) -> Stored:
        """Samples from throughout the file, and its first that are not zero."""
        if self.length <= _PIECES * _PIECE:
            return self.read(0, self.length)
        firsts = np.linspace(0, self.length - _PIECE, _PIECES).astype(int).tolist()
        pieces = [self.read(first, first + _PIECE) for first in firsts]
        if np.count_nonzero(pieces) < _PIECE:
            pieces += islice((block for _, block in self.blocks() if block.any()), 2)
        return np.concatenate(pieces, dtype=pieces[0].dtype)


def integer_facts(dtype: np.dtype[Any]) -> dict[str, Any]:
    """The `bits`, `zero` and `counts` that a type implies."""
    if dtype.kind not in "iu":
        return {}
    bits = 8 * dtype.itemsize
    if bits == 64:
        return {"counts": True}
    middle = 127.5 if bits == 8 else 2.0 ** (bits - 1)
    return {"counts": True, "bits": bits, "zero": middle if dtype.kind == "u" else 0.0}


def pick(wanted: Sequence[str], names: Sequence[str], noun: str) -> list[int]:
    """The index of each wanted name or number. Letter case counts only where it must."""
    indices = []
    for word in wanted:
        exact = [index for index, name in enumerate(names) if name == word]
        loose = [index for index, name in enumerate(names) if name.lower() == word.lower()]
        if exact or loose:
            indices.append((exact or loose)[0])
        elif not word.isdecimal():
            known = [name or str(index + 1) for index, name in enumerate(names[:20])]
            raise InputError(f"there is no {noun} {word}; {suggest(word, known)}")
        elif 1 <= int(word) <= len(names):
            indices.append(int(word) - 1)
        else:
            raise InputError(f"there is no {noun} {word}; they count from 1 to {len(names)}")
    return indices


def pick_channels(source: Source, wanted: Sequence[str]) -> Source:
    """The channels that `--columns` names, or all of them."""
    if not wanted:
        return source
    chosen = pick(wanted, [""] * source.channels, "channel")
    return replace(
        source, channels=len(chosen), read=lambda first, end: source.read(first, end)[:, chosen]
    )


@contextmanager
def damaged(kind: str, subject: str = "it") -> Iterator[None]:
    """Whatever a library raises while it parses a file means that the file is damaged."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:160]
        raise InputError(f"{subject} is truncated or not a valid {kind} file ({cause})") from None
