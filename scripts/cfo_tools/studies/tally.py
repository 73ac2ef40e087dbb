"""Sums over trials, and the statistics and 95% confidence intervals that follow from them.

Every statistic is a ratio of two sums, so tallies of separate batches simply add.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Flags, Ints, Reals

_Z = 1.96
_SHARES = ("failure", "outliers", "missed", "timing_wrong", "ber")


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """How an estimator did, with trials on the first axis."""

    error: Reals
    """The estimate less the offset, in subcarriers, wrapped to the estimator's range."""
    found: Flags
    failed: Flags
    """Not found, or wrong by half a subcarrier, or in the integer stage if that floors."""
    outlier: Flags
    """The same, but sparing a wrong integer stage where the fraction makes up for it."""
    timing: Ints | None = None
    """The estimated start less the true one, where the design finds its timing."""
    false: Ints | None = None
    """Reports that belong to no burst, where the design has a detector."""
    quality: Ints | None = None
    """The fixed-point result's raw quality."""


class Ratio(NamedTuple):
    """Σa/Σb over independent units, with the sums that give its variance."""

    a: float
    b: float
    aa: float
    ab: float
    bb: float
    units: float

    @classmethod
    def of(cls, above: ArrayLike, below: ArrayLike = 1) -> "Ratio":
        """The units lie along the first axis."""
        terms = np.empty((2, *np.shape(above)))
        terms[0], terms[1] = above, below
        a, b = terms if terms.ndim == 2 else terms.sum(axis=2)
        return cls(*[*np.sum([a, b, a * a, a * b, b * b], axis=1).tolist(), len(a)])

    def pooled(self) -> "Ratio":
        """The same trials as one unit, because they are not independent."""
        return Ratio(self.a, self.b, self.a**2, self.a * self.b, self.b**2, 1)

    @property
    def deviation(self) -> float:
        """The standard error, by the delta method."""
        mean = self.a / self.b
        spread = max(self.aa - 2 * mean * self.ab + mean * mean * self.bb, 0)
        return math.sqrt(spread * self.units / max(self.units - 1, 1)) / self.b


Tally = dict[str, Ratio]


def tally(fixed: Outcome | None = None, reference: Outcome | None = None) -> Tally:
    """The sums for fixed point, for float, and for their difference on the same trials."""
    sums: Tally = {}
    for side, outcome in (("fixed", fixed), ("float", reference)):
        if outcome is not None:
            sums |= {f"{side}.{name}": ratio for name, ratio in _sums(outcome).items()}
    if fixed is not None and reference is not None:
        both = ~fixed.failed & ~reference.failed
        sums["loss_db"] = Ratio.of(fixed.error**2 * both, reference.error**2 * both)
        sums["extra_failure"] = Ratio.of(fixed.failed.astype(float) - reference.failed)
    return sums


def merge(tallies: Iterable[Mapping[str, Sequence[float]]]) -> Tally:
    """Add tallies. The same order gives the same bits."""
    total: Tally = {}
    for sums in tallies:
        for name, ratio in sums.items():
            before = total.get(name, [0.0] * len(ratio))
            total[name] = Ratio(*(x + y for x, y in zip(before, ratio, strict=True)))
    return total


def summarize(sums: Tally) -> dict[str, Any]:
    """Each statistic, and its interval under `NAME_ci`, nested under `fixed` and `float`.

    A statistic that no trial gives, such as the MSE where all fail, is None. So is the interval
    of a mean that rests on one draw.
    """
    summary: dict[str, Any] = {}
    for path, ratio in sums.items():
        side, _, name = path.rpartition(".")
        value, interval = _statistic(name, ratio)
        home = summary.setdefault(side, {}) if side else summary
        home[name], home[f"{name}_ci"] = value, interval
    return summary


def _sums(outcome: Outcome) -> Tally:
    good = ~outcome.failed
    sums = {
        "mse": Ratio.of(outcome.error**2 * good, good),
        "bias": Ratio.of(outcome.error * good, good),
        "failure": Ratio.of(outcome.failed),
        "outliers": Ratio.of(outcome.outlier),
        "missed": Ratio.of(~outcome.found),
    }
    if outcome.false is not None:
        sums["false"] = Ratio.of(outcome.false)
    if outcome.timing is not None:
        sums["timing_mse"] = Ratio.of(outcome.timing**2 * good, good)
        sums["timing_bias"] = Ratio.of(outcome.timing * good, good)
        sums["timing_wrong"] = Ratio.of((outcome.timing != 0) * good, good)
    return sums


def _statistic(name: str, ratio: Ratio) -> tuple[float | None, list[float] | None]:
    if ratio.b <= 0:
        return None, None
    value, margin = ratio.a / ratio.b, _Z * ratio.deviation
    if name == "loss_db":
        if not value:
            return None, None
        loss, margin = 10 * math.log10(value), 10 / math.log(10) * margin / value
        return loss, [loss - margin, loss + margin] if ratio.units > 1 else None
    if name in _SHARES:
        # Bit errors come by the packet, so a run without any vouches only for its packets.
        return value, _wilson(value, ratio, ratio.units if name == "ber" else ratio.b)
    if name == "false":
        return value, [max(value - margin, 0.0), max(value + margin, _Z**2 / ratio.b)]
    if ratio.units < 2:
        return value, None
    return value, [max(value - margin, 0.0) if "mse" in name else value - margin, value + margin]


def _wilson(share: float, ratio: Ratio, trials: float) -> list[float]:
    """Wilson's interval, for as many independent trials as would give the measured variance."""
    variance = ratio.deviation**2
    count = min(share * (1 - share) / variance, ratio.b) if variance else trials
    centre, weight = share + _Z**2 / (2 * count), 1 + _Z**2 / count
    margin = _Z * math.sqrt(share * (1 - share) / count + (_Z / (2 * count)) ** 2)
    return [max(min((centre - margin) / weight, share), 0.0), min((centre + margin) / weight, 1.0)]
