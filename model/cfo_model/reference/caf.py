"""`caf` in float: equation 22 of Li et al., with the replica delayed by τ."""

from dataclasses import replace

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.reference.ambiguity import FloatPeak, search
from cfo_model.spec.kinds.caf import CafPlan
from cfo_model.spec.kinds.spectrum import window_gain


def estimate(frames: Complexes, plan: CafPlan, coarse: Reals | None = None) -> FloatEstimate:
    """The integer offset and the timing offset that put the most power into L delays."""
    peak = best_window(frames[..., 0], plan)
    start = plan.frame.starts[0] + (peak.first if plan.search.first else peak.window)
    return FloatEstimate(cfo=peak.offset, start=start, quality=peak.quality)


def best_window(samples: Complexes, plan: CafPlan, *, pad: int = 1) -> FloatPeak:
    """The search that the design describes, with `pad` bins per subcarrier."""
    peak = search(
        samples,
        plan.symbol,
        delays=plan.delays,
        window=plan.taps,
        pad=pad,
        within=plan.cfo_range,
        slack=plan.search.slack,
    )
    return replace(peak, energy=peak.energy * window_gain(plan.symbol, plan.taps))


REFERENCE = Reference(estimate)
