"""What the detector's search for peaks returns, in numpy and compiled alike."""

from dataclasses import dataclass, field

from cfo_model.iq import Flags


@dataclass(eq=False)
class Peaks:
    """The peaks that one chunk settled: where in the chunk, P at the peak, and the flag."""

    offsets: list[int] = field(default_factory=list)
    correlations: list[tuple[int, int]] = field(default_factory=list)
    overflows: list[bool] = field(default_factory=list)
    rests: Flags | None = None
