"""What the values of integer samples show about their width and sign."""

import numpy as np

from cfo_model.recordings.raw import raw_name, raw_type
from cfo_model.recordings.source import Source, Stored, WarningNote

ENOUGH = 48
"""Fewer nonzero values than this show nothing."""

NARROWEST = 4

_CLEAR = 2.5
"""A ratio of powers that no signal reaches by itself. A full-scale tone gives 2.2."""


def signed(words: Stored, bits: int) -> Stored:
    """The low `bits` bits of integers, as two's complement."""
    sign = 1 << (bits - 1)
    return ((words & (2 * sign - 1)) ^ sign) - sign


def is_centered(values: Stored, bits: int) -> bool:
    """Whether signed values gather around zero, as a signal does, and not around full scale."""
    size = np.abs(values[values != 0].astype(float)) / 2.0 ** (bits - 1)
    return len(size) >= ENOUGH and bool(np.mean((1 - size) ** 2) > _CLEAR * np.mean(size**2))


def narrower_width(source: Source, word: int) -> tuple[int | None, tuple[str, ...]]:
    """Look for samples that are narrower than their `word` bits, and not sign-extended.

    Returns their width if the file states none and the values settle it, and what to tell the user.
    """
    high, limit = 0, source.zero / 2 or 2**word
    for _, block in source.blocks():
        if not 0 <= block.min() <= block.max() < limit:
            return None, ()
        high = max(high, int(block.max()))
    bits, values = high.bit_length(), source.excerpt().astype(np.int64)
    if not NARROWEST <= bits < word or np.count_nonzero(values) < ENOUGH:
        return None, ()
    half = 1 << (bits - 1)
    if values.min() < half and is_centered(signed(values, bits), bits):
        fact = f"the values look like {bits}-bit two's complement with no sign extension"
        if not source.is_width_stated:
            return bits, (f"{fact}, and were read so; --bits overrides that",)
        return None, (WarningNote(f"{fact}, in {word}-bit words; if they are, give --bits {bits}"),)
    is_offset = not source.zero and is_centered(values - half, bits)
    may_wrap = values.min() < half / 4 and high > 7 * half / 4
    if not (is_offset or may_wrap or source.zero):  # Only a large DC offset.
        return None, ()
    warning = (
        f"read as {word}-bit words, all values have the same sign; if the samples are narrower, "
        f"give --bits {bits}"
    )
    return None, (WarningNote(warning + " --offset-binary" * is_offset),)


def sign_warnings(source: Source, bits: int) -> tuple[str, ...]:
    """Warn of signed integers that are read as unsigned, and the reverse."""
    full = 2.0 ** (bits - 1)
    values = source.excerpt() - float(source.zero)
    # A clipped signal also gathers at full scale, but only on one code at each end.
    inside = values[(values > values.min()) & (values < values.max())]
    if not is_centered(full - np.abs(inside), bits):
        return ()
    kind, option = ("signed", "") if source.zero else ("unsigned", "give --offset-binary")
    if dtype := raw_type(source.format):
        other = raw_name(np.dtype(dtype.str.translate(str.maketrans("iu", "ui"))))
        option = f"give --format {other.replace('ci8', 'cs8')}"
    noun, option = "bytes" if bits == 8 else "integers", option or "save them in a signed type"
    return (WarningNote(f"the {noun} look {kind}; if they are, {option}"),)
