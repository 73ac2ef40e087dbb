"""`caf` in hardware."""

from typing import Any

from amaranth.hdl import Module

from cfo_rtl.blocks.ambiguity import Ambiguity
from cfo_rtl.blocks.bin_offset import bin_offset
from cfo_rtl.estimators.spectrum import Finding, SpectrumEstimator, feed
from cfo_rtl.pipeline import Pipe


class Estimator(SpectrumEstimator):
    """The bin and the delay of the strongest window on the ambiguity surface."""

    def search(self, m: Module, scaled: Any) -> Finding:
        m.submodules.search = search = Ambiguity(self.plan.search)
        feed(m, scaled, search)
        peak = search.o.p
        word = Pipe(m, peak.bin, search.o.valid)
        if self.plan.offset:
            word = bin_offset(word, self.plan.offset)
        return Finding(
            word=word.value,
            start=peak.first if self.plan.search.first else peak.window,
            metric=peak.metric,
            energy=peak.energy,
            done=word.valid,
            overflow=search.overflow,
        )
