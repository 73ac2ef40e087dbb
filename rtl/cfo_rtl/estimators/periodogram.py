"""`periodogram` in hardware."""

from typing import Any

from amaranth.hdl import Module

from cfo_model.spec.blocks.neighbours import NeighboursPlan
from cfo_rtl.blocks.neighbours import Neighbours
from cfo_rtl.estimators import caf
from cfo_rtl.estimators.spectrum import Finding, feed


class Estimator(caf.Estimator):
    """The strongest bin, which is `caf` with one delay, or the place between the strongest two."""

    def search(self, m: Module, scaled: Any) -> Finding:
        if not isinstance(self.plan.search, NeighboursPlan):
            return super().search(m, scaled)
        m.submodules.search = search = Neighbours(self.plan.search)
        feed(m, scaled, search)
        return Finding(
            word=search.o.p.word,
            metric=search.o.p.metric,
            energy=search.o.p.energy,
            done=search.o.valid,
            overflow=search.overflow,
        )
