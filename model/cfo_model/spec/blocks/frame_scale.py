"""The plan of the shift that brings a whole frame to full scale."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True)
class FrameScalePlan:
    """Shifts all `length` samples of a frame left by as many bits as its largest part allows.

    The hardware reads the frame twice: once to find the shift, and again to apply it.
    The result spans ±1, and some part of it reaches ±1/2 unless the frame is all zeros, whose
    shift is the width less one. The error is below one LSB of `scaled`. Antennas
    share the shift.
    """

    length: int
    source: Format
    shift: Node
    scaled: Node
    antennas: int = 1

    @property
    def latency(self) -> int:
        """Clocks from a sample of the second pass to its result."""
        return 2 + self.shift.format.width


def plan_frame_scale(
    planner: Planner, source: Format, length: int, width: int, antennas: int = 1
) -> FrameScalePlan:
    """Plan the scaling of complex samples in the signed format `source`, down to `width` bits."""
    most = source.width - 1
    shifted = Format(source.width, most)
    return FrameScalePlan(
        length=length,
        source=source,
        antennas=antennas,
        shift=planner.exact(
            "shift", Format.holding(0, most), bounds=(0, most), doc="The frame's spare sign bits."
        ),
        scaled=planner.word(
            "scaled",
            shifted,
            shifted.with_width(min(width, source.width)),
            complex=True,
            rounding="floor",
            doc="The samples at full scale.",
        ),
    )
