"""The sum of a coarse, a searched and a fine offset, for periods of any length."""

from cfo_model.blocks.bin_offset import bin_offset
from cfo_model.blocks.divide import divide
from cfo_model.blocks.requantize import drop_bits, wrap
from cfo_model.iq import Ints
from cfo_model.spec.blocks.unwrap import WORD, UnwrapPlan
from cfo_model.spec.formats import Format
from cfo_model.trace import Trace


def unwrap(
    coarse: Ints, format: Format, bins: Ints, angle: Ints, plan: UnwrapPlan, trace: Trace
) -> Ints:
    """The offset nearest to `coarse` (of `format`) plus the bin's that turns by `angle` per lag."""
    guess = _as(plan.guess, coarse, format) + bin_offset(bins, plan.bin, trace)
    source = plan.residual.source
    error = _as(source, angle, plan.angle) - _as(source, guess * plan.lag, plan.guess)
    residual = divide(error, plan.residual, trace)
    return wrap(
        _as(WORD, guess, plan.guess) + _as(WORD, residual, plan.residual.quotient.format), WORD
    )


def _as(target: Format, angles: Ints, source: Format) -> Ints:
    return drop_bits(wrap(angles, source), source.width - target.width, "floor")
