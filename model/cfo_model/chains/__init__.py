"""The bit-accurate model of each chain of stages."""

from typing import Protocol

from cfo_model.iq import IQ, Flags
from cfo_model.output import Output
from cfo_model.spec.chain import find_module
from cfo_model.spec.design import Design
from cfo_model.stages.corrector import Controls
from cfo_model.trace import Trace


class Model(Protocol):
    """A chain in its state after reset. It serves one stream."""

    def push(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Output:
        """Take raw samples of shape (n, antennas), and give all that they release."""

    def finish(self) -> Output:
        """Give all that is left at the end of the stream."""


def make_model(design: Design, trace: Trace, controls: Controls, *, correct: bool) -> Model:
    """Each module here has a class `Chain` that takes these arguments."""
    return find_module(__name__, design.chain).Chain(design, trace, controls, correct=correct)
