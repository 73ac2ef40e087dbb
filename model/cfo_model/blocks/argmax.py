"""The search for a greatest value."""

from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Ints
from cfo_model.spec.blocks.argmax import ArgmaxPlan
from cfo_model.trace import Trace


@dataclass(frozen=True, eq=False)
class Maximum:
    """The greatest value and where it is. `second_peak` is None unless the plan has it."""

    best: Ints
    index: Ints
    row: Ints
    second_peak: Ints | None = None


def argmax(values: Ints, plan: ArgmaxPlan, trace: Trace) -> Maximum:
    """Search the last axis, which holds the plan's rows end to end. The earliest wins a tie."""
    table = values.reshape(*values.shape[:-1], plan.rows, plan.count)
    if trace.recording:
        trace.search(plan.best, table)
    row, index = np.divmod(values.argmax(axis=-1), plan.count)
    best, index = trace.cast(plan.best, values.max(axis=-1)), trace.cast(plan.index, index)
    if plan.row:
        row = trace.cast(plan.row, row)
    if not plan.second_peak:
        return Maximum(best, index, row)
    columns = table.max(axis=-2)
    others = np.where(
        np.arange(plan.count) == index[..., None], plan.second_peak.format.min, columns
    )
    return Maximum(best, index, row, trace.cast(plan.second_peak, others.max(axis=-1)))
