"""The decimator: each block of samples adds to the several outputs whose filters cover it."""

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.decimator import DecimatorPlan
from cfo_model.trace import Trace


class Decimator:
    """Filters a stream and keeps every `plan.factor`-th sample. The sums are exact."""

    def __init__(self, plan: DecimatorPlan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self._held = IQ.zeros(plan.look_ahead * plan.factor)

    def push(self, samples: IQ) -> IQ:
        plan, line = self._plan, IQ.concatenate([self._held, samples])
        count = max(len(line) // plan.factor - plan.per_phase + 1, 0)
        self._held = line[count * plan.factor :]

        def filtered(values: Ints) -> Ints:
            blocks = values[: len(values) - len(values) % plan.factor].reshape(-1, plan.factor)
            rows = enumerate(plan.taps.re.reshape(-1, plan.factor))
            return sum((blocks[k : k + count] @ row for k, row in rows), np.zeros(count, np.int64))

        return self._trace.cast(plan.output, line.map(filtered))
