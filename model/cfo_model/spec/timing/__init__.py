"""Rates, latencies and buffer depths. The model may not import this package."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True, kw_only=True)
class Timing:
    """How any core behaves at its ports. Times are in clocks, and each is an upper bound."""

    clocks_per_sample: Fraction
    """The design's rate."""
    input_interval: int
    """The input takes a word at most once in this many clocks."""
    safe_interval: int
    """Words this far apart meet no backpressure on any signal, while the outputs are taken."""
    latency: int
    """From the first sample that a result depends on to that result, at the design's rate."""
    flush: int
    """From `tlast` until the core takes samples again, if it had no backlog.

    At any rate, it also bounds the time that the core can work without a transfer.
    """
    fill: int
    """The time in which a source at full rate fills the core, if nothing leaves it."""
