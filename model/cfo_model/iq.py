"""Complex integers in numpy arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfo_model.spec.formats import Format

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class IQ:
    """Raw real and imaginary parts of one shape. All arithmetic on them is exact."""

    re: Ints
    im: Ints

    @classmethod
    def zeros(cls, *shape: int) -> "IQ":
        return cls(np.zeros(shape, np.int64), np.zeros(shape, np.int64))

    @classmethod
    def quantize(cls, values: ArrayLike, format: Format) -> "IQ":
        """What an ideal converter gives: round to nearest, ties to even, and clip."""
        scaled = np.asarray(values) * 2.0**format.fraction
        re, im = (
            np.clip(np.rint(part), format.min, format.max).astype(np.int64)
            for part in (scaled.real, scaled.imag)
        )
        return cls(re, im)

    @classmethod
    def concatenate(cls, parts: Sequence["IQ"], axis: int = 0) -> "IQ":
        return cls(
            np.concatenate([part.re for part in parts], axis),
            np.concatenate([part.im for part in parts], axis),
        )

    def to_complex(self, format: Format) -> Complexes:
        """The values that the raw integers stand for."""
        return np.asarray((self.re + 1j * self.im) * format.lsb, np.complex128)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.re.shape

    def map(self, function: Callable[[Ints], Ints]) -> "IQ":
        """Apply one function to both parts."""
        return IQ(function(self.re), function(self.im))

    def conj(self) -> "IQ":
        """The conjugate. That of the most negative number needs one more bit, and gets it."""
        return IQ(self.re, -self.im)

    def power(self) -> Ints:
        return self.re * self.re + self.im * self.im

    def sum(self, axis: int | tuple[int, ...]) -> "IQ":
        return IQ(self.re.sum(axis), self.im.sum(axis))

    def reshape(self, *shape: int) -> "IQ":
        return IQ(self.re.reshape(shape), self.im.reshape(shape))

    def __len__(self) -> int:
        return len(self.re)

    def __getitem__(self, index: Any) -> "IQ":
        return IQ(self.re[index], self.im[index])

    def __add__(self, other: "IQ") -> "IQ":
        return IQ(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "IQ") -> "IQ":
        return IQ(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "IQ") -> "IQ":
        return IQ(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)


Words = TypeVar("Words", Ints, IQ)
"""Real or complex raw integers."""
