"""What the values of samples show about their type, width and sign."""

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
            return bits, (f"{fact}, and were read as such; --bits overrides that",)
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


def has_other_sign(values: Stored) -> bool:
    """Whether values within ±1 gather at full scale, as they do if their top bit is misread."""
    # A clipped signal also does, but only on one code at each end.
    inside = values[(values > values.min()) & (values < values.max())]
    return is_centered(1 - np.abs(inside), 1)


def sign_warnings(source: Source, bits: int) -> tuple[str, ...]:
    """Warn of signed integers that are read as unsigned, and the reverse."""
    if not has_other_sign((source.excerpt() - float(source.zero)) / 2.0 ** (bits - 1)):
        return ()
    kind, option = ("signed", "") if source.zero else ("unsigned", "give --offset-binary")
    if dtype := raw_type(source.format):
        other = raw_name(np.dtype(dtype.str.translate(str.maketrans("iu", "ui"))))
        option = f"give --format {other.replace('ci8', 'cs8')}"
    noun, option = "bytes" if bits == 8 else "integers", option or "save them in a signed type"
    return (WarningNote(f"the {noun} look {kind}; if they are, {option}"),)


def type_warnings(source: Source) -> tuple[str, ...]:
    """Warn of raw samples that are noise as they are read, and a signal in another type."""
    values = source.excerpt().ravel()
    if np.count_nonzero(values) < 128:
        return ()
    if _looks_swapped(values[values != 0]):
        other = raw_name(values.dtype.newbyteorder())
        fact = f"it looks {'big' if other.endswith('be') else 'little'}-endian"
    elif values.dtype.kind != "f" and (other := _other_size(values)):
        fact = f"it looks like {other}"
    else:
        return ()
    return (WarningNote(f"{fact}; if it is, give --format {other}"),)


def _looks_swapped(values: Stored) -> bool:
    if values.dtype.kind == "u" or values.itemsize == 1:
        return False
    with np.errstate(invalid="ignore"):
        here, there = (np.abs(each.astype(float)) for each in (values, values.byteswap()))
    if values.dtype.kind == "f":
        return bool(here.max() < 1e-30 < 1e-9 < there.max() < 1e9)
    # A signal's low byte is uniform, so as the high byte it fills the range evenly.
    full = 2.0 ** (8 * values.itemsize - 1)
    is_uniform = 0.4 < here.mean() / full < 0.6 and here.std() / full > 0.25
    return bool(is_uniform and there.max() > 256 and there.mean() < here.mean() / 2)


def _other_size(values: Stored) -> str:
    """The usual type of another size in which integers make a signal, if there is one."""
    data = values.view(np.int8)[: values.nbytes // 4 * 4]
    halves = data.view("<i2").reshape(-1, 2).T
    # The high half of a float holds its exponent, which varies little.
    exponents = [half[half != 0] >> 7 & 0xFF for half in halves]
    is_float = [len(each) >= ENOUGH and np.mean(abs(each - 127) < 30) > 0.99 for each in exponents]
    if is_float == [False, True]:
        return "cf32"
    low, high = data.reshape(-1, 2).T
    if values.itemsize == 1 and np.abs(low.astype(int)).mean() > 50 and is_centered(high, 8):
        return "ci16"
    is_balanced = max(low.std(), 4) < 2 * high.std() < 4 * low.std()
    if values.itemsize > 1 and is_balanced and is_centered(low, 8) and is_centered(high, 8):
        return "cs8"
    return ""
