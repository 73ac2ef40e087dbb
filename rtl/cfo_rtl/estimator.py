"""The ports that every kind of estimator has."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.estimator import QUALITY, HardwarePlan
from cfo_rtl.iq import iq_layout, shape


def frame_layout(plan: HardwarePlan) -> data.StructLayout:
    """One sample of a frame from each antenna, and the coarse offset, steady over the frame."""
    return data.StructLayout(
        {
            "samples": data.ArrayLayout(iq_layout(plan.sample), plan.antennas),
            "coarse": shape(plan.coarse) if plan.coarse else 0,
        }
    )


def estimate_layout(plan: HardwarePlan) -> data.StructLayout:
    """The model's `Estimate`, and whether a node overflowed on this frame."""
    return data.StructLayout(
        {
            "cfo_word": shape(plan.cfo_word.format),
            "start": shape(plan.start_format),
            "quality": shape(QUALITY),
            "verdict": len(plan.tests).bit_length(),
            "overflow": 1,
        }
    )


class EstimatorPorts(wiring.Component):
    """The base of each kind's `Estimator`: frames in on `i`, one estimate a frame out on `o`.

    `i` brings the samples of `plan.schedule.reads`, frame after frame. The estimator may lower
    `ready` at any time, from a register. Once a frame has begun, `valid` stays high until it ends.

    Latency: at most `schedule.latency` clocks from a frame's first sample to its estimate.
    """

    def __init__(self, plan: HardwarePlan) -> None:
        self._schedule = plan.schedule
        super().__init__(
            {
                "i": In(stream.Signature(frame_layout(plan))),
                "o": Out(stream.Signature(estimate_layout(plan))),
            }
        )
