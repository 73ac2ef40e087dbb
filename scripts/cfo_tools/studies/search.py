"""The search for the cheapest word lengths.

1. Narrow each knob alone, by bisection, until it takes a fair share of the budget.
2. Measure one bit up and one bit down on every knob. Losses and prices nearly add, so a knapsack
   picks the best mixes of those steps. Measure these, move to the cheapest that passes, and repeat.
"""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfo_model.iq import Reals
from cfo_model.spec.design import Design
from cfo_tools.studies.knobs import Knob, capped, try_with_values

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

    @property
    def bit(self) -> tuple[Knob, int]:
        """The bit that it adds or takes away."""
        return self.knob, max(self.before, self.after)


class _Mix(NamedTuple):
    """Some steps, with the price that they add and the load that results, if effects add."""

    price: float
    load: Reals
    values: dict[Knob, int]


class Search:
    """`loads` gives a vector for each design, which passes if none of it is above 1.

    A knob is `cheap` if a bit costs less than that share of the whole price.
    """

    def __init__(
        self,
        knobs: Sequence[Knob],
        loads: Callable[[Sequence[Design]], list[Reals]],
        prices: Callable[[Sequence[Design]], list[float]],
        bit_prices: dict[tuple[Knob, int], float] | None = None,
        cheap: float = 0.0,
    ) -> None:
        self._cheap = cheap
        self._knobs, self._loads, self._prices = knobs, loads, prices
        self._bit_prices = {} if bit_prices is None else bit_prices

    def narrowed(self, start: Design) -> Design:
        """Each knob as narrow as it can be alone, within its share of what `start` leaves."""
        (base,) = self._loads([start])
        allowed = base + (1 - base) * min(2 / max(len(self._knobs), 1), 0.5)
        spans = {knob: [knob.least, knob.value(start) or knob.least] for knob in self._knobs}
        while middles := {knob: sum(s) // 2 for knob, s in spans.items() if s[0] < s[1]}:
            tried = {knob: try_with_values(start, {knob: at}) for knob, at in middles.items()}
            loads = iter(self._loads([design for design in tried.values() if design]))
            for knob, design in tried.items():
                if design and (next(loads) <= allowed).all():
                    spans[knob][1] = middles[knob]
                else:
                    spans[knob][0] = middles[knob] + 1
        design = start
        for knob, (_, value) in spans.items():
            if value < (knob.value(design) or 0):
                design = try_with_values(design, {knob: value}) or design
        return design

    def uniform(self, start: Design) -> tuple[int, Design]:
        """The least single width that passes, for every node that `start` has wider than it."""
        widths = [knob.value(start) or 0 for knob in self._knobs if knob.is_node]
        low, best = 2, (max(widths), start)
        while low < best[0]:
            width = (low + best[0]) // 2
            design = capped(start, self._knobs, width)
            if design and self._loads([design])[0].max() <= 1:
                best = width, design
            else:
                low = width + 1
        return best

    def refined(
        self, design: Design, limit: float = 1.0, floors: Mapping[Knob, int] | None = None
    ) -> Design:
        """The cheapest design near this one within `limit`; if none is, the nearest to that."""
        for _ in range(_ROUNDS):
            mixes = sorted(self._mixes(design, limit, floors or {}), key=lambda mix: mix.price)
            tried = [try_with_values(design, mix.values) for mix in mixes]
            candidates = [each for each in dict.fromkeys(tried) if each and each != design]
            here, *loads = (max(load.max(), limit) for load in self._loads([design, *candidates]))
            # Pricing is slow, so the candidates are priced only until one is an improvement.
            better = (
                candidates[n]
                for n in np.argsort(loads, kind="stable")
                if loads[n] < here
                or (loads[n] == here and operator.lt(*self._prices([candidates[n], design])))
            )
            if not (best := next(better, None)):
                break
            design = best
        return design

    def toward(self, design: Design, wide: Design) -> Design:
        """A bit more for every knob that is narrower than in `wide`, until the design passes."""
        while self._loads([design])[0].max() > 1:
            pairs = {knob: (knob.value(design), knob.value(wide)) for knob in self._knobs}
            values = {
                k: ours + 1 for k, (ours, most) in pairs.items() if ours and ours < (most or 0)
            }
            wider = try_with_values(design, values)
            if not wider or wider == design:
                return wide
            design = wider
        return design

    def steps(self, design: Design) -> list[Step]:
        """Every move by one that the plan allows and that changes something."""
        steps = []
        for knob in self._knobs:
            before = knob.value(design)
            for after in () if before is None else (before - 1, before + 1):
                moved = try_with_values(design, {knob: after})
                if moved and before is not None and knob.value(moved) == after:
                    steps.append(Step(knob, before, after, moved))
        return steps

    def _mixes(self, design: Design, limit: float, floors: Mapping[Knob, int]) -> Iterable[_Mix]:
        """For each aim, the steps that would be cheapest together; then the best single step."""
        steps = [step for step in self.steps(design) if step.after >= floors.get(step.knob, 0)]
        here, *loads = self._loads([design, *(step.design for step in steps)])
        ceiling = max(2 * limit, here.max())
        useful = [(s, load) for s, load in zip(steps, loads, strict=True) if load.max() <= ceiling]
        prices = self._price_bits(design, [step for step, _ in useful])

        singles = []
        for step, load in useful:
            # A bit fewer never helps, and a bit more never harms: the rest is chance.
            sign = step.after - step.before
            load = np.minimum(load, here) if sign > 0 else np.maximum(load, here)
            singles.append(_Mix(sign * prices[step.bit], load, {step.knob: step.after}))
        mixes = [_Mix(0.0, here, {})]
        for knob in self._knobs:
            more = [
                _Mix(mix.price + one.price, mix.load + one.load - here, mix.values | one.values)
                for one in singles
                if knob in one.values
                for mix in mixes
            ]
            mixes = _front(mixes + more)
        for among, aim in [*((mixes, aim) for aim in _AIMS), (singles or mixes, 1.0)]:
            yield min(among, key=lambda mix: (max(mix.load.max(), aim * limit), mix.price))

    def bit_price(self, knob: Knob) -> float | None:
        """The mean price of those of its bits that have been priced."""
        prices = [price for (each, _), price in self._bit_prices.items() if each == knob]
        return float(np.mean(prices)) if prices else None

    def _price_bits(self, design: Design, steps: list[Step]) -> dict[tuple[Knob, int], float]:
        """A bit's price hardly depends on the other knobs, so each is priced once.

        Pricing is slow, so all the bits of a cheap knob take the price of its first.
        """
        (here,) = self._prices([design])

        def is_cheap(knob: Knob) -> bool:
            price = self.bit_price(knob)
            return price is not None and abs(price) < self._cheap * here

        firsts = {step.knob: step for step in steps[::-1] if self.bit_price(step.knob) is None}
        for some in (firsts.values(), steps):
            new = [s for s in some if s.bit not in self._bit_prices and not is_cheap(s.knob)]
            for step, price in zip(new, self._prices([step.design for step in new]), strict=True):
                self._bit_prices[step.bit] = (price - here) * (step.after - step.before)
        return {s.bit: self._bit_prices.get(s.bit, self.bit_price(s.knob) or 0.0) for s in steps}


def _front(mixes: list[_Mix]) -> list[_Mix]:
    """The mixes that no cheaper one matches in every part of the load, thinned to `_BEAM`."""
    mixes = sorted(mixes, key=lambda mix: mix.price)
    loads = np.array([mix.load for mix in mixes])
    kept = [
        mix for n, mix in enumerate(mixes) if not (loads[:n] <= mix.load + 1e-3).all(axis=1).any()
    ]
    peaks = np.array([mix.load.max() for mix in kept])
    beaten = np.tril(peaks[None, :] < peaks[:, None]).sum(axis=1)
    return [kept[n] for n in np.argsort(beaten, kind="stable")[:_BEAM]]
