"""What an estimator returns for a batch of frames, in fixed point and in float."""

from dataclasses import dataclass

from cfo_model.iq import Flags, Ints, Reals


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """One raw value per frame in each field, as the RTL gives it."""

    cfo_word: Ints
    start: Ints
    """Counted from the frame's first sample."""
    quality: Ints
    verdict: Ints
    """0 accepts; n names the plan's `tests[n - 1]`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FloatEstimate:
    """One value per frame in each field. `cfo` is in subcarriers."""

    cfo: Reals
    start: Ints
    """Counted from the frame's first sample."""
    quality: Reals | None = None
    valid: Flags | None = None
    """None where the estimator rejects nothing."""


def wrapped(values: Reals | Ints, limit: float) -> Reals:
    """Offsets or angles that repeat every 2·limit, brought into [-limit, limit)."""
    return (values + limit) % (2 * limit) - limit
