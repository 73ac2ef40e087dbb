"""Whether a design is within a budget: quickly for the search, and then at its worst offset.

The search sees the mean loss over the offsets, which is cheap, plus a model of the ripple: a term
for each word length, which halves with each bit. Each answer that fails at its worst offset
corrects that model.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cfo_model.iq import Reals
from cfo_model.spec.design import Design
from cfo_tools.studies.knobs import Knob, widened
from cfo_tools.studies.loss import Experiment, Losses
from cfo_tools.studies.meter import Meter
from cfo_tools.studies.parts import EVENTS, PARTS, worst
from cfo_tools.studies.worst_case import WorstCase

TIMING_DRIFT = 0.25
"""The rms error of the start may grow by so many samples."""

_AIM = 0.85
"""The search spends this share of what the starting design leaves; the rest is margin."""
_PRECISION = 1 / 16
"""The standard error of a confirmed loss, as a share of the budget."""
_MORE_BITS = 3
"""A word length is widened by so many bits to see what it causes."""
_MOST_FACTOR = 4.0
_LEAST_GAIN = 0.02
"""A bit that frees less of the budget than this is not worth adding."""

_LIMITS = {
    "loss": PARTS,
    "quality": ("quality_drift",),
    "timing": ("timing_drift",),
}


@dataclass(frozen=True)
class Budget:
    """The loss in dB, and the quality's drift in 256ths."""

    max_loss: float
    quality_drift: float

    def share(self, name: str, value: float) -> float:
        """Of the limit on a point's figure. Shares of independent errors add."""
        if name == "quality_drift":
            return (value / self.quality_drift) ** 2
        return value / (TIMING_DRIFT if name == "timing_drift" else self.max_loss)


class _Term(NamedTuple):
    """The decibels that a knob adds at the worst offset: `size` / 2^value, less `floor`."""

    size: float = 0.0
    floor: float = 0.0

    def at(self, value: int | None) -> float:
        return 0.0 if value is None else max(self.size / 2.0**value - self.floor, 0.0)


Ripple = dict[tuple[float, Knob], _Term]
"""By SNR and knob."""


class Judge:
    """For one budget. Several may share a `ripple`."""

    def __init__(
        self,
        meter: Meter,
        experiment: Experiment,
        knobs: Sequence[Knob],
        budget: Budget,
        ripple: Ripple,
    ) -> None:
        self.experiment, self.budget = experiment, budget
        self._meter, self._knobs, self._ripple = meter, knobs, ripple
        self.aim = 1.0
        """The greatest load that the search accepts."""
        self.floors: dict[Knob, int] = {}
        """The least values that failures on fresh trials call for."""
        self._factors: dict[tuple[int, str], float] = {}
        self._means: dict[tuple[int, Knob], float] = {}
        self._attempt = self._scan = 0
        self._summaries: dict[Design, dict[str, Any]] = {}

    def rebase(self, designs: Iterable[Design]) -> Design:
        """Start from the first of these that passes, or else from the nearest to passing."""
        tried = {}
        for design in designs:
            self.experiment = replace(self.experiment, base=design)
            tried[design] = self.loads([design])[0].max()
            if tried[design] <= 1:
                break
        base = min(tried, key=lambda design: round(tried[design], 2))
        self.experiment = replace(self.experiment, base=base)
        self.aim = tried[base] + _AIM * (1 - tried[base])
        return base

    def losses(self, designs: Sequence[Design]) -> list[Losses]:
        """The mean over the offsets. The MSE's part is `added_db`, unless they clearly differ."""
        return [
            [
                point
                if point["mse_db_ci"][0] > point["added_db_ci"][1]
                or point["mse_db_ci"][1] < point["added_db_ci"][0]
                else point | {"mse_db": point["added_db"], "mse_db_ci": point["added_db_ci"]}
                for point in points
            ]
            for points in self._meter.losses(self.experiment, designs)
        ]

    def loads(self, designs: Sequence[Design]) -> list[Reals]:
        """The share of each limit that the search expects a design to use."""
        return [np.concatenate(list(shares.values())) for shares in self._shares(designs)]

    def refusal(self, design: Design) -> str | None:
        """The limit for which the search would refuse a design, or `margin`."""
        peaks = {name: max(shares, default=0) for name, shares in self._shares([design])[0].items()}
        low = any((knob.value(design) or least) < least for knob, least in self.floors.items())
        nearly = "failures" if low else "margin" if max(peaks.values()) > self.aim else None
        return next((name for name, share in peaks.items() if share > 1), nearly)

    def summary(self, design: Design, *, rough: bool = False) -> dict[str, Any]:
        """The loss at the worst offset on fresh trials, the recordings, and whether all pass.

        With `rough`, for a design that is only compared with, fewer trials seek that offset.
        """
        if design not in self._summaries:
            points = self._at_offsets(_confirm, design, self._attempt, self._scan, rough)
            (checks,) = self._meter.checks([design])
            load = max(self._fresh_shares(points).values())
            met = load <= 1 and not any(each["failure"] for each in checks)
            figures = {"met": met, "load": load, "points": points, "recordings": checks}
            self._summaries[design] = worst(points) | figures
        return self._summaries[design]

    def learn(self, design: Design) -> None:
        """Correct the search's model by a design that has failed, and move on to new trials."""
        points, (means,) = self.summary(design)["points"], self.losses([design])
        shares, self._means = self._fresh_shares(points), {}
        failed = sorted((key for key in shares if shares[key] > 1), key=shares.__getitem__)
        for name, index in {name: index for index, name in failed}.items():
            if name == "mse_db" and points[index]["peaks"]:
                self._learn_ripple(design, points, index)
            elif name in EVENTS and not means[index][name]:
                self._learn_floors(design, points[index], name)
        for index, name in failed:
            expected = self._expected(design, index, means[index], name)
            if expected > 0:
                measured = max(self.budget.share(name, points[index][name]), 1)
                factor = min(max(measured / expected, 1), _MOST_FACTOR)
                self._factors[index, name] = self._factors.get((index, name), 1) * factor
        self._attempt += 1
        self._scan += any(name in EVENTS for _, name in failed)

    def widths_for_ripple(self, design: Design, prices: Mapping[Knob, float]) -> dict[Knob, int]:
        """The bits to add until the ripple fits, each the one that gains most for its price.

        With each bit a knob's ripple halves, and its part of the mean falls to a quarter.
        """
        (means,), added = self.losses([design]), dict.fromkeys(prices, 0)
        values = {knob: knob.value(design) or 0 for knob in prices}

        def load(bits: Mapping[Knob, int]) -> float:
            loads = []
            for index, point in enumerate(means):
                saved = 0.0
                for knob, more in bits.items():
                    term = self._ripple.get((point["snr_db"], knob), _Term())
                    saved += term.at(values[knob]) - term.at(values[knob] + more)
                    saved += self._means.get((index, knob), 0) * (1 - 4.0**-more)
                point = point | {"mse_db": point["mse_db"] - saved}
                loads.append(self._expected(design, index, point, "mse_db"))
            return max(loads)

        while (now := load(added)) > self.aim:
            gains = {
                knob: gain / price
                for knob, price in prices.items()
                if (gain := now - load(added | {knob: added[knob] + 1})) > _LEAST_GAIN
            }
            if not gains:
                break
            added[max(gains, key=gains.__getitem__)] += 1
        return {knob: more for knob, more in added.items() if more}

    def _learn_ripple(self, design: Design, points: Losses, index: int) -> None:
        """What widening a knob saves at the peaks, beyond what it saves in the mean, is ripple."""
        snr, (means,) = points[index]["snr_db"], self.losses([design])
        excess = points[index]["mse_db"] - means[index]["added_db"]
        index = min(
            (n for n, point in enumerate(points) if point["snr_db"] == snr),
            key=lambda n: (
                points[n]["peaks"][:1] != points[index]["peaks"][:1],
                means[n]["added_db"],
            ),
        )
        wider = self._wider(design)
        place = snr, points[index]["level_dbfs"], tuple(points[index]["peaks"])
        savings = self._at_offsets(WorstCase.savings, design, tuple(wider.values()), *place)
        suspects = {
            knob: np.array(each)
            for knob, each in zip(wider, savings, strict=True)
            if any(abs(saving) > 1.5 * deviation for saving, deviation in each)
        }
        ripples = {}
        for knob, other in zip(suspects, self.losses([wider[k] for k in suspects]), strict=True):
            for n, (ours, theirs) in enumerate(zip(means, other, strict=True)):
                self._means[n, knob] = ours["added_db"] - theirs["added_db"]
            mean = self._means[index, knob]
            saving, deviation = suspects[knob].T
            ripples[knob] = max(float((np.abs(saving - mean) - 1.5 * deviation).max()), 0.0)
        scale = min(max(excess / (sum(ripples.values()) or 1), 0.5), 3)
        for knob, ripple in ripples.items():
            # The base's width is taken to have no ripple, until a design with it shows one.
            value, wide = knob.value(design) or 0, knob.value(self.experiment.base) or 0
            least = 2.0**-wide if value < wide else 0.0
            size = scale * ripple / (2.0**-value - least)
            terms = self._ripple.get((snr, knob), _Term()), _Term(size, size * least)
            self._ripple[snr, knob] = max(terms, key=lambda term: term.at(value))

    def _learn_floors(self, design: Design, point: dict[str, Any], name: str) -> None:
        """Failures too rare for the search's trials: widen each knob that halves them."""
        wider = self._wider(design)
        place = point["snr_db"], point["level_dbfs"], point["cfo"][name], self._attempt, self._scan
        own, *counts = self._at_offsets(WorstCase.extras, name, (design, *wider.values()), *place)
        for knob, count in zip(wider, counts, strict=True):
            if count <= own / 2:
                self.floors[knob] = (knob.value(design) or 0) + 1

    def _wider(self, design: Design) -> dict[Knob, Design]:
        """For the knobs that an estimate can depend on."""
        knobs = (knob for knob in self._knobs if not knob.name.startswith("corrector."))
        wider = {knob: widened(design, [knob], _MORE_BITS) for knob in knobs}
        return {knob: wide for knob, wide in wider.items() if wide != design}

    def _at_offsets(self, *call: Any) -> Any:
        return self._meter.at_offsets(self.experiment, _PRECISION * self.budget.max_loss, *call)

    def _expected(self, design: Design, index: int, point: dict[str, Any], name: str) -> float:
        value = point[name]
        for (snr, knob), term in self._ripple.items() if name == "mse_db" else ():
            value += term.at(knob.value(design)) if snr == point["snr_db"] else 0
        return self.budget.share(name, value) * self._factors.get((index, name), 1)

    def _shares(self, designs: Sequence[Design]) -> list[dict[str, list[float]]]:
        results = []
        for design, points, checks in zip(
            designs, self.losses(designs), self._meter.checks(designs), strict=True
        ):
            shares = {
                limit: [
                    self._expected(design, index, point, name)
                    for index, point in enumerate(points)
                    for name in names
                ]
                for limit, names in _LIMITS.items()
            }
            shares["recording"] = [share for each in checks for share in _recording_shares(each)]
            # `refusal` names the first limit that is broken, so the mean comes before the ripple.
            mean = max(point[name] for point in points for name in _LIMITS["loss"])
            loss = shares.pop("loss")
            results.append(
                {"loss" if mean > self.budget.max_loss else "worst offset": loss} | shares
            )
        return results

    def _fresh_shares(self, points: Losses) -> dict[tuple[int, str], float]:
        """A mean counts with the top of its interval. A count is too coarse for that."""
        return {
            (index, name): self.budget.share(
                name,
                point[f"{name}_ci"][1] if name in PARTS and name not in EVENTS else point[name],
            )
            for index, point in enumerate(points)
            for name in (*PARTS, "quality_drift", "timing_drift")
        }


def _recording_shares(check: dict[str, Any]) -> tuple[float, float]:
    """One for the offsets' error, and one that passes 1 with the first burst that is lost."""
    lost = check["lost"] if check["found"] else check["extra"]
    return (check["error"] / check["max_error"]) ** 2, 2 - 1 / (1 + lost) if lost else 0.0


def _confirm(worst_case: WorstCase, design: Design, attempt: int, scan: int, rough: bool) -> Losses:
    return [
        point | worst_case.drifts(design, point["snr_db"], point["level_dbfs"], scan)
        for point in worst_case.losses(design, attempt, scan, 6 if rough else 3)
    ]
