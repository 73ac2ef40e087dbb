"""`caf-full-range` in hardware."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Module

from cfo_rtl.blocks.refine import Refine
from cfo_rtl.estimators import caf
from cfo_rtl.estimators.spectrum import Finding, feed


class Estimator(caf.Estimator):
    """The strongest half bin on the ambiguity surface, and then the peak beside it."""

    def search(self, m: Module, scaled: Any) -> Finding:
        rough = super().search(m, scaled)
        m.submodules.refine = refine = Refine(self.plan.refine)
        feed(m, scaled, refine)
        m.d.comb += [refine.rough.p.eq(rough.word), refine.rough.valid.eq(rough.done)]
        return replace(
            rough,
            word=refine.o.p.word,
            start=rough.start if self.plan.search.first else refine.o.p.window,
            done=refine.o.valid,
            overflow=rough.overflow | refine.overflow,
        )
