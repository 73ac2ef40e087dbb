"""Words that hold I above Q. No format states where the two meet, so the values must show it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfo_model.recordings.encoding import ENOUGH, NARROWEST, is_centered, signed
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import CHUNK, Source, Stored, WarningNote
from cfo_model.spec.errors import InputError

Wide = NDArray[np.uint64]
"""Shaped (words, pieces): two's complement in pieces of 64 bits, the lowest first."""

_WIDEST = 32
_SPREAD, _AROUND = 4096, 256
_IMBALANCE = 10
"""The most that the RMS values of I and Q may differ by, as a ratio."""


def to_wide(words: Sequence[int], pieces: int) -> Wide:
    """Raises OverflowError at a word that needs more pieces."""
    if pieces == 1 and max(words, default=0) < 1 << 63:
        return np.array(words, np.int64).view(np.uint64)[:, None]
    data = b"".join(word.to_bytes(8 * pieces, "little", signed=word < 0) for word in words)
    return np.frombuffer(data, "<u8").reshape(-1, pieces)


class Words:
    """A file's words. `width` is that of their bus, type or padded digits, if there is one."""

    def __init__(self, read: Callable[[int, int], Wide], count: int, width: int | None) -> None:
        self.read, self.count = read, count
        self.used, self._sample = self._survey()
        self.width = width or 0
        self.is_padded = width is not None and self.used <= width
        if not self.is_padded:
            self.width = max(1 << (self.used - 1).bit_length(), 16)

    def whole(self, options: ReadOptions) -> "Fields":
        """Each word is one number."""
        bits = self.width if self.is_padded else max(self.width, options.bits or 0)
        return self._checked(Fields(1, bits))

    def split(self, options: ReadOptions, antennas: int, *, pairs: bool = False) -> "Fields":
        """Where the numbers lie in a word, which holds one antenna or all `antennas`.

        `pairs` says that the words come two for each antenna, so may be I and Q themselves.
        """
        width = self.width
        is_wider = options.layout != "packed" and 2 * (options.bits or 0) > width
        if options.layout == "interleaved" or (
            pairs and not options.layout and (width <= 16 or is_wider)
        ):
            return self.whole(options)
        if options.layout != "packed" and (width <= 16 or is_wider):
            raise self._ambiguous()
        has_all = width > 48 or width == 16 * antennas > 32
        count = 2 * antennas if has_all else 2
        usual = Fields(count, width // count)
        if options.align == "high":
            return self._checked(usual)
        widths = range(_WIDEST, (options.bits or NARROWEST) - 1, -1)
        others = [Fields(count, bits) for count in {2, 2 * antennas} for bits in widths]
        for fields in sorted(others, key=lambda fields: (-fields.count, fields != usual)):
            if self._fits(fields) and self._is_signal(fields, options):
                return fields.noting(*self._remarks(fields, usual, options))
        return self._unproven(usual, options, pairs)

    def _unproven(self, usual: "Fields", options: ReadOptions, pairs: bool) -> "Fields":
        """No split gives a clear signal: the file is short, overdriven, mostly DC or not packed."""
        whole, bits = Fields(1, self.width), options.bits
        if bits and (bits > usual.bits or self.used == usual.count * bits) and not pairs:
            return self._checked(Fields(usual.count, bits))
        if pairs and not options.layout:
            if self.width <= _WIDEST and self._is_signal(whole, options):
                return whole
            advice = "if they are I and Q instead, give --layout interleaved"
            return self._checked(usual).noting(
                WarningNote(f"each word is read as a sample; {advice}")
            )
        self._checked(usual)
        if len(self._sample) < ENOUGH:
            return usual
        low, *_, high = (signed(field, usual.bits) for field in self._fields(usual))
        is_noise = np.mean(np.abs(low)) > 0.4 * 2 ** (usual.bits - 1)
        if is_noise and is_centered(high, usual.bits - 1) and not options.layout:
            raise self._ambiguous()
        if self.used < self.width and not bits:
            fact = f"the words use {self.used} of {self.width} bits, and were read as {usual}"
            return usual.noting(WarningNote(f"{fact}; if they are not, give --bits"))
        return usual

    def _remarks(self, fields: "Fields", usual: "Fields", options: ReadOptions) -> list[str]:
        if self._is_signal(halves := Fields(2 * fields.count, fields.bits // 2), options):
            return [WarningNote(f"the words were read as {fields}, but look like {halves}")]
        return [] if fields == usual or options.bits else [f"the words were read as {fields}"]

    def _ambiguous(self) -> InputError:
        return InputError(
            f"a {self.width}-bit word may hold I above Q, or only one of them; "
            "give --layout packed or --layout interleaved, and the samples' --bits"
        )

    def _checked(self, fields: "Fields") -> "Fields":
        if fields.bits > _WIDEST or not self._fits(fields):
            raise InputError(
                f"its {self.width}-bit words do not split into {fields.count} number(s) of "
                f"{min(fields.bits, _WIDEST)} bits; check --bits and --layout"
            )
        return fields

    def _fits(self, fields: "Fields") -> bool:
        """Whether nothing but zeros or a sign extension lies above the fields."""
        total, words = fields.count * fields.bits, signed(self._sample, self.width)
        if total > (self.width if self.is_padded else 64 * self.read(0, 0).shape[1]):
            return False
        return self.used <= total or bool(words.min() < 0 and np.all(signed(words, total) == words))

    def _fields(self, fields: "Fields") -> list[Stored]:
        shifted = (self._sample >> (fields.bits * k) for k in range(fields.count))
        return [(words & ((1 << fields.bits) - 1)).astype(np.int64) for words in shifted]

    def _is_signal(self, fields: "Fields", options: ReadOptions) -> bool:
        """Whether all fields swing around zero alike. A wrong split turns one into noise."""
        parts = self._fields(fields)
        bits = max(int(part.max(initial=0)) for part in parts).bit_length()
        if bits < NARROWEST:
            return False
        parts = [signed(part ^ (options.offset_binary << (bits - 1)), bits) for part in parts]
        spreads = [part.std() for part in parts]
        return max(spreads) < _IMBALANCE * min(spreads) and all(
            part.min() < 0 < part.max() and is_centered(part, bits) for part in parts
        )

    def _survey(self) -> tuple[int, Stored]:
        """The bits that the words need, and some nonzero words: throughout, and at the largest."""
        step, ones, has_negative = self.count // _SPREAD + 1, 0, False
        kept, largest = [], (-1, 0)
        for first in range(0, self.count, CHUNK):
            words = self.read(first, min(first + CHUNK, self.count))
            signs = (words[:, -1:].view(np.int64) >> 63).view(np.uint64)
            ones |= _integer(np.bitwise_or.reduce(words ^ signs))
            has_negative |= bool(signs.any())
            place = int(np.argmax(words @ 2.0 ** (64 * np.arange(words.shape[1]))))
            largest = max(largest, (_integer(words[place]), first + place))
            kept.append(words[::step].copy())
        if step > 1:
            first = max(largest[1] - _AROUND, 0)
            kept.append(self.read(first, min(first + 2 * _AROUND, self.count)))
        sample = [word for block in kept for word in map(_integer, block) if word]
        return ones.bit_length() + has_negative, np.array(sample, object)


@dataclass(frozen=True)
class Fields:
    """A word's `count` numbers of `bits` each: I above Q, and the first antenna lowest."""

    count: int
    bits: int
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.count} numbers of {self.bits} bits"

    def noting(self, *notes: str) -> "Fields":
        """The same, with something to tell the user."""
        return Fields(self.count, self.bits, notes)

    def source(
        self, words: Words, channels: int, notes: Sequence[str] = (), **facts: Any
    ) -> Source:
        """The samples in the words."""
        each = 2 * channels // self.count
        if words.count % each:
            raise InputError(
                f"its {words.count} words are not a whole number of samples, {each} words each; "
                "is it truncated?"
            )

        def read(first: int, end: int) -> Stored:
            block = words.read(first * each, end * each)
            parts = [self._cut(block, k ^ (self.count > 1)) for k in range(self.count)]
            return np.stack(parts, axis=1).reshape(-1, channels, 2)

        return Source(
            length=words.count // each,
            channels=channels,
            read=read,
            bits=self.bits,
            is_width_stated=False,
            is_packed=self.count > 1,
            counts=True,
            notes=(*notes, *self.notes),
            **facts,
        )

    def _cut(self, words: Wide, index: int) -> Stored:
        piece, shift = divmod(index * self.bits, 64)
        field = words[:, piece] >> shift
        if shift + self.bits > 64:
            field |= words[:, piece + 1] << (64 - shift)
        return signed(field.view(np.int64), self.bits)


def _integer(pieces: Wide) -> int:
    return int.from_bytes(pieces.astype("<u8").tobytes(), "little")
