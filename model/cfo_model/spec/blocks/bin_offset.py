"""The plan of the step from a zero-padded FFT's bin to the frequency that it stands for."""

from dataclasses import dataclass

from cfo_model.spec.blocks.constant import constant_latency
from cfo_model.spec.blocks.divide import DividePlan, plan_divide
from cfo_model.spec.blocks.surface import SurfacePlan
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner


@dataclass(frozen=True, kw_only=True)
class BinOffsetPlan:
    """round(bin·grid / 2^`shift`) / grid, in cycles per sample, for an FFT of 2^`shift` points."""

    grid: int
    shift: int
    divide: DividePlan

    @property
    def latency(self) -> int:
        return constant_latency(self.grid) + 1 + self.divide.latency


def plan_bin_offset(planner: Planner, surface: SurfacePlan, width: int) -> BinOffsetPlan:
    """An offset of `width` bits, which errs by at most one LSB."""
    grid = surface.grid
    return BinOffsetPlan(
        grid=grid,
        shift=surface.fft.size.bit_length() - 1,
        divide=plan_divide(
            planner,
            "offset",
            Format.holding(-(grid // 2), grid // 2),
            grid,
            width=width,
            precision=width,
            doc="The frequency that the best bin stands for, in cycles per sample.",
        ),
    )
