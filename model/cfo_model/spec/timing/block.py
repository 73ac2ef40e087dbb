"""The timing of a stand-alone block."""

from dataclasses import dataclass
from fractions import Fraction

from cfo_model.spec.ports import JITTER
from cfo_model.spec.timing import Timing

INTERFACE_CLOCKS = 4
"""The input register and the output FIFO, at most."""

FIFO_SLACK = 4
"""The words that the output FIFO holds before it stops the input, at least."""


@dataclass(frozen=True, kw_only=True)
class DatapathTiming:
    """A frame's first output comes `samples` input steps and `clocks` after its first input."""

    interval: int
    """The least number of clocks from one input to the next."""
    samples: int = 0
    clocks: int
    """An upper bound."""


def plan_timing(path: DatapathTiming, frame: int, outputs: int, clocks_per_sample: int) -> Timing:
    """For a datapath that gives so many `outputs` for each `frame` of inputs."""
    clocks = path.clocks + INTERFACE_CLOCKS
    queued = 2 * (clocks + FIFO_SLACK) * frame // outputs
    return Timing(
        clocks_per_sample=Fraction(clocks_per_sample),
        input_interval=path.interval,
        safe_interval=clocks_per_sample,
        latency=path.samples * clocks_per_sample + clocks + path.interval - 1,
        flush=(JITTER + frame + path.samples + outputs) * path.interval + clocks,
        fill=(path.samples + frame + queued) * (clocks_per_sample + 1),
    )
