"""Where the corrector marks the FFT windows of a burst."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Burst

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

_LEAST_LIKENESS = 0.8


@dataclass(frozen=True, kw_only=True)
class MarksPlan:
    """Places count from the sample on which the correction begins, and include the back-off."""

    advance: int = 0
    """The correction begins this many samples before the start, where a mark lies before it."""
    training: tuple[int, ...] = ()
    data: int
    """The first data symbol's mark."""
    period: int = 0
    """The distance to each further one; 0 if there are none."""


def plan_marks(design: "Design", burst: Burst) -> MarksPlan:
    """Without `corrector.symbol_marks`, only the first data symbol has a mark."""
    signal, back_off = design.signal, design.corrector.back_off
    if not design.corrector.symbol_marks:
        if back_off > burst.window:
            raise InputError(
                f"corrector.back_off can be at most {burst.window}, which is the burst's start, "
                f"not {back_off}"
            )
        return MarksPlan(data=burst.window - back_off)
    if back_off > signal.prefix:
        raise InputError(
            f"with symbol_marks, corrector.back_off can be at most the prefix, {signal.prefix}, "
            f"not {back_off}"
        )
    windows = [*_training_windows(burst, signal.fft_size, signal.prefix), burst.window]
    advance = max(back_off - windows[0], 0)
    *training, data = (window - back_off + advance for window in windows)
    period = signal.fft_size + signal.prefix
    return MarksPlan(advance=advance, training=tuple(training), data=data, period=period)


def _training_windows(burst: Burst, size: int, prefix: int) -> list[int]:
    """The known symbol's window, and those before and after it that hold a whole symbol.

    A symbol that repeats its neighbour may follow it with no prefix, as 802.11's second LTF does.
    """
    training = burst.samples[burst.origin :][: max(burst.window - prefix, 0)]

    def repeats(first: int) -> bool:
        a, b = training[max(first, 0) :][:size], training[first + size :][:size]
        if first < 0 or len(b) < size:
            return False
        return bool(abs(np.vdot(a, b)) > _LEAST_LIKENESS * np.linalg.norm(a) * np.linalg.norm(b))

    windows, period = [burst.symbol_at], size + prefix
    while repeats(windows[0] - size):
        windows.insert(0, windows[0] - size)
    if (burst.origin + windows[0] - prefix) % period == 0:  # Whole symbols come before it.
        windows[:0] = range(windows[0] % period, windows[0], period)
    while windows[-1] + size <= len(training):
        windows.append(windows[-1] + (size if repeats(windows[-1]) else period))
    return windows[:-1]
