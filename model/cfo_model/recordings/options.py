"""What a user may say about a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cfo_model.spec.errors import InputError

Layout = Literal["interleaved", "packed", "rows", "real"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Each field is the command-line option of its name."""

    format: str | None = None
    """By default, the file's name and content tell."""
    rate: float | None = None
    """Samples per second. By default the file's own, or else the design's."""
    resample: bool = False
    """Convert a rate other than the design's, instead of refusing it."""
    gain: float | None = None
    """In dB, in place of the scaling that makes large floats fit."""
    span: tuple[int, int | None] = (0, None)
    """The first sample of the file to read, and the first not to."""
    starts: Sequence[int] = ()
    """The samples of the file that get a start marker."""
    columns: Sequence[str] = ()
    """Columns, channels or MATLAB variables, by name or counted from 1."""
    valid: Sequence[str] = ()
    """Columns that are 0 in rows that hold no sample, or `none`."""
    layout: Layout | None = None
    """I and Q take turns; each word holds both; I and Q have a row each; or Q is 0."""
    radix: int | None = None
    """Of the numbers in a text file."""
    decimal_mark: Literal["point", "comma"] | None = None
    """The other mark then groups thousands."""
    bits: int | None = None
    """The bits of each integer that make up the sample."""
    align: Literal["low", "high"] = "low"
    """Where those bits lie in the stored word."""
    offset_binary: bool = False
    """Integers count up from the most negative value, and are not two's complement."""
    swap_iq: bool = False

    def __post_init__(self) -> None:
        first, end = self.span
        if first < 0 or (end is not None and end <= first):
            raise InputError(f"--span {first}:{end} holds no sample")
        if self.rate is not None and not 1 <= self.rate <= 1e12:
            raise InputError(f"--rate must be from 1 to 1e12 samples per second, not {self.rate:g}")
        if self.gain is not None and not abs(self.gain) <= 300:
            raise InputError(f"--gain must be within ±300 dB, not {self.gain:g}")
        if self.bits is not None and not 2 <= self.bits <= 32:
            raise InputError(f"--bits must be from 2 to 32, not {self.bits}")
        if self.align == "high" and self.bits is None:
            raise InputError("--align high needs --bits")
