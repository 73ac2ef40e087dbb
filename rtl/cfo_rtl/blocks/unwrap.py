"""The sum of a coarse, a searched and a fine offset, for periods of any length."""

from amaranth.hdl import Value

from cfo_model.spec.blocks.unwrap import WORD, UnwrapPlan
from cfo_model.spec.formats import Format
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.divide import divide
from cfo_rtl.pipeline import Pipe


def guess_of(coarse: Value, bin_offset: Value, plan: UnwrapPlan) -> Value:
    """The sum of the first two offsets."""
    return (_as(plan.guess, coarse) + bin_offset)[: plan.guess.width]


def unwrap(angle: Pipe, guess: Value, plan: UnwrapPlan) -> Pipe:
    """The result, `plan.latency` clocks after the fine angle.

    The guess holds from eight clocks before the angle, for its product with the lag, until then.
    """
    m, source = angle.m, plan.residual.source
    predicted = times(Pipe(m, guess, angle.valid), plan.lag).value[: len(guess)]
    difference = _as(source, angle.value) - _as(source, predicted)
    error = angle.then(difference[: source.width].as_signed()).register(name="error")
    residual = error.then(
        divide(m, plan.residual, error.value, error.valid)[0], plan.residual.latency
    )
    total = _as(WORD, guess) + _as(WORD, residual.value)
    return residual.then(total[: WORD.width].as_signed()).register(name="unwrapped")


def _as(target: Format, angle: Value) -> Value:
    return angle.as_signed().shift_left(target.width - len(angle))
