"""The search for the cheapest word lengths.

1. Narrow each knob alone, by bisection, until it takes a fair share of the budget.
2. Measure one bit up and one bit down on every knob. Losses and prices nearly add, so a knapsack
   picks the best mixes of those steps. Measure these, move to the cheapest that passes, and repeat.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Reals
from cfo_model.spec.design import Design
from cfo_tools.studies.knobs import Knob, turned_if_possible

_ROUNDS = 12
_BEAM = 200
_AIMS = (1.15, 1.0, 0.9, 0.75, 0.5)
"""The loads at which the knapsack aims, since its sums are only near the truth."""


@dataclass(frozen=True)
class Step:
    """One knob moved by one, and the design that results."""

    knob: Knob
    before: int
    after: int
    design: Design


class Search:
    """`loads` gives a vector for each design, which passes if none of it is above 1."""

    def __init__(
        self,
        knobs: Sequence[Knob],
        loads: Callable[[Sequence[Design]], list[Reals]],
        prices: Callable[[Sequence[Design]], list[float]],
    ) -> None:
        self._knobs, self._loads, self._prices = knobs, loads, prices

    def narrowed(self, start: Design) -> Design:
        """Each knob as narrow as it can be alone, within its share of what `start` leaves."""
        (base,) = self._loads([start])
        allowed = base + (1 - base) * min(2 / max(len(self._knobs), 1), 0.5)
        spans = {knob: [knob.least, knob.value(start) or knob.least] for knob in self._knobs}
        while middles := {knob: sum(s) // 2 for knob, s in spans.items() if s[0] < s[1]}:
            tried = {knob: turned_if_possible(start, {knob: at}) for knob, at in middles.items()}
            loads = iter(self._loads([design for design in tried.values() if design]))
            for knob, design in tried.items():
                if design and (next(loads) <= allowed).all():
                    spans[knob][1] = middles[knob]
                else:
                    spans[knob][0] = middles[knob] + 1
        design = start
        for knob, (_, value) in spans.items():
            if value < (knob.value(design) or 0):
                design = turned_if_possible(design, {knob: value}) or design
        return design

    def uniform(self, start: Design) -> tuple[int, Design]:
        """The least single width that passes, for every node that `start` has wider than it."""
        widths = {knob: knob.value(start) or 0 for knob in self._knobs if knob.is_node}
        low, best = 2, (max(widths.values(), default=2), start)
        while low < best[0]:
            width = (low + best[0]) // 2
            design = turned_if_possible(start, {k: width for k, w in widths.items() if w > width})
            if design and self._loads([design])[0].max() <= 1:
                best = width, design
            else:
                low = width + 1
        return best

    def refined(self, design: Design, limit: float = 1.0) -> Design:
        """The cheapest design near this one within `limit`; if none is, the nearest to that."""
        for _ in range(_ROUNDS):
            steps = self.steps(design)
            mixes = (turned_if_possible(design, mix) for mix in self._mixes(design, steps, limit))
            candidates = [design, *filter(None, mixes), *(step.design for step in steps)]
            loads = [load.max() for load in self._loads(candidates)]
            ranks = [
                (max(load, limit), price, load)
                for load, price in zip(loads, self._prices(candidates), strict=True)
            ]
            best = min(ranks)
            if best[:2] >= ranks[0][:2]:
                break
            design = candidates[ranks.index(best)]
        return design

    def steps(self, design: Design) -> list[Step]:
        """Every move by one that the plan allows and that changes something."""
        steps = []
        for knob in self._knobs:
            before = knob.value(design)
            for after in () if before is None else (before - 1, before + 1):
                moved = turned_if_possible(design, {knob: after})
                if moved and before is not None and knob.value(moved) == after:
                    steps.append(Step(knob, before, after, moved))
        return steps

    def _mixes(self, design: Design, steps: list[Step], limit: float) -> Iterable[dict[Knob, int]]:
        """For each aim, the steps that would be cheapest together if their effects added."""
        designs = [design, *(step.design for step in steps)]
        (load, *loads), (price, *prices) = self._loads(designs), self._prices(designs)
        states: list[tuple[float, Reals, dict[Knob, int]]] = [(price, load, {})]
        for knob in self._knobs:
            options = [
                # A bit fewer never helps, and a bit more never harms: the rest is chance.
                (
                    step,
                    new_price - price,
                    (np.maximum, np.minimum)[step.after > step.before](new - load, 0),
                )
                for step, new, new_price in zip(steps, loads, prices, strict=True)
                if step.knob == knob
            ]
            states += [
                (total + dearer, sums + heavier, mix | {knob: step.after})
                for total, sums, mix in states
                for step, dearer, heavier in options
            ]
            states = _front(states)
        for aim in _AIMS:
            yield min(states, key=lambda state: (max(state[1].max(), aim * limit), state[0]))[2]


def _front(
    states: list[tuple[float, Reals, dict[Knob, int]]],
) -> list[tuple[float, Reals, dict[Knob, int]]]:
    """The states that no cheaper one beats in every part of the load, thinned to `_BEAM`."""
    states = sorted(states, key=lambda state: state[0])
    loads = np.array([state[1] for state in states])
    # What is far beyond mending is dropped, unless nothing is better.
    ceiling = max(4.0, 2 * loads.max(axis=1).min())
    kept = [
        state
        for n, state in enumerate(states)
        if state[1].max() <= ceiling and not (loads[:n] <= state[1] + 1e-3).all(axis=1).any()
    ]
    if len(kept) <= _BEAM:
        return kept
    # Prefer states that few cheaper ones beat in their greatest part.
    peaks = np.array([state[1].max() for state in kept])
    beaten = np.tril(peaks[None, :] < peaks[:, None]).sum(axis=1)
    return [kept[n] for n in np.argsort(beaten, kind="stable")[:_BEAM]]
