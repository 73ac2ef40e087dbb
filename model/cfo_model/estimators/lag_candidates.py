"""The `lag-candidates` kind in fixed point."""

from cfo_model.blocks.cordic import angle
from cfo_model.blocks.divide import divide
from cfo_model.blocks.search import search
from cfo_model.estimate import Estimate
from cfo_model.estimators.lag_datapath import datapath
from cfo_model.iq import IQ, Ints
from cfo_model.spec.kinds.lag_candidates import CandidatesPlan
from cfo_model.spec.lag_datapath import LagPlan
from cfo_model.trace import Trace


def estimate(
    frames: IQ, plan: LagPlan[CandidatesPlan], trace: Trace, coarse: Ints | None = None
) -> Estimate:
    """The likeliest of the K offsets that explain the angles at the first and last lag."""
    blocks = plan.back_end

    def back_end(sums: IQ, energy: Ints) -> Ints:
        angles = angle(sums[:, [0, -1]], blocks.cordic, trace)
        root = divide(angles.sum(axis=-1), blocks.root, trace)
        origin = root << blocks.theta.format.width - blocks.root.quotient.format.width
        return search(sums, energy, origin, blocks.search, trace)

    return datapath(frames, plan, trace, back_end)
