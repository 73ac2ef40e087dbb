"""From the numbers in a file to samples whose full scale is ±1."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cfo_model.iq import IQ, Complexes
from cfo_model.recordings.encoding import has_other_sign, narrower_width, sign_warnings
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import Source, Stored, WarningNote
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format

DEFAULT_BITS = 16
"""The size of integers whose file does not state one."""

_SIGN_EXTENDED = 24
"""32-bit words in text that need no more bits than this hold narrower samples."""

_LARGEST = 2.0**64
"""No recording holds a larger float; bytes that are read in the wrong format do."""


@dataclass(frozen=True)
class Scaling:
    """A sample is `(word - zero) * factor`, where the word is `bits` bits of what is stored."""

    factor: float
    zero: float = 0.0
    bits: int | None = None
    """None takes the stored number as it is."""
    shift: int = 0
    signed: bool = True
    notes: tuple[str, ...] = ()

    def values(self, stored: Stored) -> Complexes:
        """The samples, unquantised."""
        parts = np.multiply(self._words(stored), self.factor, dtype=np.float64, order="C")
        if self.zero:
            parts -= self.zero * self.factor
        return parts.view(np.complex128)[..., 0]

    def exact(self, stored: Stored, format: Format) -> IQ | None:
        """The samples in `format` if they are integers that only need moving up, which is quick."""
        words = self._words(stored)
        bits = self.bits or 8 * words.dtype.itemsize
        if words.dtype.kind == "f" or bits > format.width or self.factor != 2.0 ** (1 - bits):
            return None
        up = format.width - bits
        parts = [words[..., part].astype(np.int64) for part in (0, 1)]
        for part in parts:
            if up:
                part <<= up
            if self.zero:
                part -= round(self.zero * 2**up)
        return IQ(*parts)

    def _words(self, stored: Stored) -> Stored:
        if self.bits is None:
            return stored
        sign = self.signed << (self.bits - 1)
        return (((stored.astype(np.int64) >> self.shift) + sign) & ((1 << self.bits) - 1)) - sign


def choose_scaling(source: Source, options: ReadOptions, first: int = 0) -> Scaling:
    """Integers keep their full scale. Floats span ±1, or are scaled down by a power of two.

    `first` is where the source begins in its file, for messages.
    """
    gain = 1.0 if options.gain is None else 10 ** (options.gain / 20)
    notes = [] if options.gain is None else [f"scaled by {options.gain:+g} dB"]
    if options.bits or options.offset_binary:
        return _adc_words(source, options, first, gain, notes)
    word = source.bits or DEFAULT_BITS
    if source.counts:
        narrower, remarks = narrower_width(source, word)
        notes += remarks or sign_warnings(source, word) * bool(source.bits)
        if narrower:
            return _adc_words(source, replace(options, bits=narrower), first, gain, notes)
    if source.bits and (source.bits != 32 or source.zero) and not source.adc_bits:
        return Scaling(gain * 2.0 ** (1 - source.bits), source.zero, notes=tuple(notes))

    low, high, whole = _survey(source, first)
    peak, limit = max(-low, high), 2 ** (DEFAULT_BITS - 1)
    fits = whole and low >= -limit and high < limit
    needed = max(int(high), -int(low) - 1).bit_length() + 1
    if source.adc_bits and needed <= source.adc_bits:
        factor = 2.0 ** (1 - source.adc_bits)
        notes.append(f"its metadata states {source.adc_bits}-bit samples")
    elif source.counts and fits:
        if word > DEFAULT_BITS:
            notes.append(f"the {word}-bit integers all fit {DEFAULT_BITS} bits: read as such")
        factor = 1 / limit
    elif source.bits and not source.is_width_stated and needed <= _SIGN_EXTENDED:
        factor = 2.0 ** (1 - needed)
        notes.append(f"the {word}-bit integers all fit {needed} bits: read as such")
    elif source.bits:
        factor = 2.0 ** (1 - source.bits)
    elif source.counts:
        bits = min(Format.holding(int(low), int(high)).width, 32)
        hint = f"--bits {bits} if they are two's complement, or --offset-binary too if not"
        raise InputError(
            f"integers from {low:.0f} to {high:.0f} do not fit signed {DEFAULT_BITS} bits; "
            f"give {hint if low >= 0 else f'their width, such as --bits {bits}'}"
        )
    elif peak <= 1 or options.gain is not None:
        factor = 1.0
    elif fits:
        factor = 1 / limit
        notes.append(f"the floats are whole numbers: scaled as {DEFAULT_BITS}-bit integers")
    else:
        shift = math.ceil(math.log2(peak))
        factor = 2.0**-shift
        notes.append(f"the peak is {peak:.4g}, above full scale: scaled by 2^-{shift}")
    return Scaling(gain * factor, notes=tuple(notes))


def _adc_words(
    source: Source, options: ReadOptions, first: int, gain: float, notes: list[str]
) -> Scaling:
    word = source.bits or DEFAULT_BITS
    bits = options.bits or word
    low, high, whole = _survey(source, first)
    if not whole:
        raise InputError("--bits and --offset-binary are for integers, and it holds fractions")
    if bits > word and (source.bits or options.align == "high"):
        raise InputError(f"--bits {bits} is more than its {word}-bit words hold")
    shift = word - bits if options.align == "high" else 0
    if (
        low < -(2 ** (bits + shift - 1))
        or high >= 2 ** (bits + shift)
        or (low < 0 and high >= 2 ** (bits + shift - 1))
    ):
        raise InputError(
            f"values from {low:.0f} to {high:.0f} do not fit {bits + shift} bits; "
            "give more --bits, or --align high if the ADC's bits are a word's top ones"
        )
    offset = options.offset_binary or bool(source.zero)
    zero = 2.0 ** (bits - 1) if offset else 0.0
    scaling = Scaling(2.0 ** (1 - bits), zero, bits, shift, not offset)
    doubts: tuple[str, ...] = ()
    if not options.bits:
        _, doubts = narrower_width(replace(source, zero=zero, is_width_stated=True), word)
    if not doubts and has_other_sign(scaling.values(source.excerpt()).view(float)):
        other = "two's complement" if offset else "offset binary"
        doubts = (WarningNote(f"the values look like {other}; see --offset-binary and --format"),)
    return replace(scaling, factor=gain * scaling.factor, notes=(*notes, *doubts))


def _survey(source: Source, first: int) -> tuple[float, float, bool]:
    """The least and greatest number, and whether all are whole. Refuses NaN and infinity."""
    low, high, whole = math.inf, -math.inf, True
    for start, block in source.blocks():
        with np.errstate(invalid="ignore"):
            least, most = float(block.min()), float(block.max())
            if not (least > -_LARGEST and most < _LARGEST):
                index = np.argwhere(~(np.abs(block) < _LARGEST))[0]
                value = block[tuple(index)]
                name = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:g}"
                raise InputError(
                    f"sample {first + start + index[0]} is {name}; fix it, leave it out with "
                    f"--span, or give the right --format if it is not {source.format}"
                )
        low, high = min(low, least), max(high, most)
        whole = whole and (block.dtype.kind != "f" or np.array_equal(block, np.rint(block)))
    return low, high, whole
