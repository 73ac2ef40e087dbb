"""The bit-accurate core of any design: samples in; results and corrected samples out."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.chains import make_model
from cfo_model.designs import DesignLike, load_design
from cfo_model.fxp import to_samples
from cfo_model.iq import IQ, Flags
from cfo_model.output import Burst, Output
from cfo_model.spec.errors import InputError
from cfo_model.stages.corrector import Controls
from cfo_model.trace import Trace

__all__ = ["Burst", "Controls", "Core", "Output", "run"]


class Core:
    """Takes a stream in chunks of any size. The results do not depend on where they are cut.

    With `correct=False` it gives no samples, and is quicker.
    """

    def __init__(
        self,
        design: DesignLike,
        *,
        trace: Trace | None = None,
        controls: Controls = Controls(),
        correct: bool = True,
    ) -> None:
        self.design = load_design(design)
        self.trace = trace or Trace()
        self._after_reset = partial(make_model, self.design, self.trace, controls, correct=correct)
        self._chain = self._after_reset()

    def push(
        self,
        samples: IQ | ArrayLike,
        markers: ArrayLike | None = None,
        hold: ArrayLike | None = None,
    ) -> Output:
        """Take raw `IQ`, an `Fxp`, or complex values within ±1, of shape (n,) or (n, antennas).

        `markers` and `hold` are the input's `start` and `hold` bits, a flag for each sample.
        """
        samples = to_samples(samples, self.design.sample, self.design.signal.antennas)
        marked, held = _flags(markers, len(samples), "markers"), _flags(hold, len(samples), "hold")
        return self._chain.push(samples, marked, held)

    def finish(self) -> Output:
        """End the stream, as `tlast` does: give all that is left, and reset."""
        output = self._chain.finish()
        self._chain = self._after_reset()
        return output


def run(
    design: DesignLike,
    samples: IQ | ArrayLike,
    markers: ArrayLike | None = None,
    hold: ArrayLike | None = None,
    *,
    trace: Trace | None = None,
    controls: Controls = Controls(),
    correct: bool = True,
) -> Output:
    """Put one whole stream through a new `Core`."""
    core = Core(design, trace=trace, controls=controls, correct=correct)
    return Output.join([core.push(samples, markers, hold), core.finish()])


def _flags(values: ArrayLike | None, count: int, name: str) -> Flags | None:
    if values is None:
        return None
    flags = np.asarray(values, bool)
    if flags.shape != (count,):
        raise InputError(f"{name} must hold a flag for each of {count} samples, not {flags.shape}")
    return flags
