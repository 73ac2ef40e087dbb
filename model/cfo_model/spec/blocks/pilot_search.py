"""The plan of the search for the shift of two combs of pilots."""

from dataclasses import dataclass

from cfo_model.spec.blocks.argmax import ArgmaxPlan, plan_argmax
from cfo_model.spec.blocks.multiply import ProductPlan, plan_power
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner

SCORE_CLOCKS = 6
"""From naming a shift's last pilot to having its score."""


@dataclass(frozen=True)
class Combs:
    """Among `size` bins, a weak pilot every `spacing`, and the strong `pilots` between them."""

    size: int
    spacing: int
    pilots: tuple[int, ...]

    @property
    def bin(self) -> Format:
        """The format of a bin's number, and of a shift modulo `size`."""
        return Format.holding(0, self.size - 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class PilotSearchPlan:
    """Bit-reversed bins in; out comes the `shift` that puts the most power on the pilots.

    With a `peak`, the candidates are the shifts that put a strong pilot on the strongest bin.
    Otherwise they are `shifts`, and the weak comb counts too. The earliest wins a tie. `sides`
    is there if the caller asks which neighbour of the strong pilots has more power.
    """

    combs: Combs
    shifts: range
    square: ProductPlan
    power: Node
    peak: ArgmaxPlan | None
    score: Node
    best: ArgmaxPlan
    shift: Node
    sides: Node | None

    @property
    def latency(self) -> int:
        """Clocks from the last bin to the result. The next bins may come no sooner."""
        pilots = len(self.combs.pilots)
        stored = self.square.latency + 1 + (self.peak.latency if self.peak else 1)
        found = stored + self.best.count * pilots + SCORE_CLOCKS + self.best.latency
        return found + (2 * pilots + SCORE_CLOCKS + 1 if self.sides else 0)


def plan_pilot_search(
    planner: Planner,
    bins: Node,
    combs: Combs,
    *,
    shifts: range | None,
    sides: bool,
    width: int,
    word_interval: int = 1,
) -> PilotSearchPlan:
    """Plan a search of `shifts`, or with None by the spacing table, on powers of `width` bits."""
    square = plan_power(bins, clocks=word_interval)
    power = planner.word(
        "power",
        square.format,
        square.format.with_width(min(width, square.format.width)),
        bounds=square.bounds,
        rounding="floor",
        doc="The power of each bin.",
    )
    peak = None if shifts else plan_argmax(planner.scope("peak"), power.format, combs.size)
    terms = len(combs.pilots) + (combs.size // combs.spacing if shifts else 0)
    total = power.format.sum(terms)
    return PilotSearchPlan(
        combs=combs,
        shifts=shifts or range(0),
        square=square,
        power=power,
        peak=peak,
        score=planner.exact("score", total, doc="The power on the pilots, for each candidate."),
        best=plan_argmax(planner.scope("best"), total, len(shifts or combs.pilots)),
        shift=planner.exact("shift", combs.bin, doc="The integer offset, modulo the FFT's size."),
        sides=planner.exact("sides", total, doc="The power a bin below the pilots, then above.")
        if sides
        else None,
    )
