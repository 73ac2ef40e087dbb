"""The stand-alone correlator."""

from cfo_model.blocks.delay import DelayLine
from cfo_model.blocks.moving_sum import MovingSum
from cfo_model.chains.block import Columns, Datapath
from cfo_model.iq import IQ
from cfo_model.spec.kinds.correlator import Plan
from cfo_model.trace import Trace


def datapath(plan: Plan, trace: Trace) -> Datapath:
    lag_re, lag_im, lag_power = (DelayLine(plan.lag) for _ in range(3))
    sum_re, sum_im, sum_power = (MovingSum(plan.window) for _ in range(3))

    def correlate(words: Columns) -> Columns:
        sample = words["sample"]
        earlier = IQ(lag_re.push(sample.re), lag_im.push(sample.im))
        product = trace.cast(plan.product, sample * earlier.conj())
        correlation = IQ(sum_re.push(product.re), sum_im.push(product.im))
        power = trace.cast(plan.power, sample.power())
        return {
            "correlation": trace.cast(plan.correlation, correlation),
            "energy": trace.cast(plan.energy, sum_power.push(power + lag_power.push(power))),
        }

    return correlate
