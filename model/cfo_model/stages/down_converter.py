"""The down-converter: it removes DC, moves `center` to zero, and decimates."""

import numpy as np

from cfo_model.blocks.dc_block import DcBlock
from cfo_model.blocks.decimator import Decimator
from cfo_model.blocks.mixer import mix
from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Flags
from cfo_model.spec.stages.down_converter import CENTER_PHASE, DownConverterPlan
from cfo_model.trace import Trace


class DownConverter:
    """Gives the synchroniser's samples, each with a flag for any overflow since the one before."""

    def __init__(self, plan: DownConverterPlan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self._dc_block = DcBlock(plan.dc_block, trace, compiled=not trace.recording)
        self._decimator = plan.decimator and Decimator(plan.decimator, trace)
        self._taken, self._overflowed = 0, False

    def push(self, samples: IQ) -> tuple[IQ, Flags]:
        plan, trace, count = self._plan, self._trace, len(samples)
        with trace.watch(count) as early:
            samples = self._dc_block.push(samples.map(lambda part: part << plan.widening))
            if plan.mixer:
                first = self._taken * plan.center_word % (1 << CENTER_PHASE.width)
                phase = wrap(first + np.arange(count) * plan.center_word, CENTER_PHASE)
                samples = mix(samples[:, None], phase, plan.mixer, trace)[:, 0]
        given, ends = self._given(self._taken), self._given(self._taken + count)
        with trace.watch(ends - given) as flags:
            decimator = self._decimator
            samples = decimator.push(samples) if decimator else trace.cast(plan.output, samples)

        blocks = (self._taken + np.flatnonzero(early)) // plan.factor
        outputs = np.maximum(blocks - plan.look_ahead + 1, 0) - given
        if self._overflowed:
            outputs = np.append(outputs, 0)
        flags[outputs[outputs < len(flags)]] = True
        self._overflowed = bool((outputs >= len(flags)).any())
        self._taken += count
        return samples.map(lambda part: part << plan.padding), flags

    def _given(self, taken: int) -> int:
        return max(taken // self._plan.factor - self._plan.look_ahead + 1, 0)
