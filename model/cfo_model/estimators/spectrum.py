"""What the kinds on the spectrum datapath share."""

import numpy as np

from cfo_model.blocks.ratio import ratio
from cfo_model.estimate import Estimate
from cfo_model.iq import Ints
from cfo_model.spec.kinds.spectrum import SpectrumPlan
from cfo_model.trace import Trace


def conclude(
    word: Ints, start: Ints, metric: Ints, energy: Ints | None, plan: SpectrumPlan, trace: Trace
) -> Estimate:
    """The estimate from what a search found. It is never rejected, but for its quality."""
    assert energy is not None
    return Estimate(
        quality=ratio(metric, energy * plan.ceiling, plan.quality, trace),
        cfo_word=trace.cast(plan.cfo_word, word),
        start=start + plan.frame.starts[0],
        verdict=np.zeros_like(word),
    )
