"""Pairing results with the model's, and the statistics of their errors."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cfo_model.iq import Flags, Ints, Reals
from cfo_model.spec.errors import counted
from cfo_tools.mapped.cases import FLUSH
from cfo_tools.mapped.expected import Expected
from cfo_tools.mapped.gauge import Gauge

_BINS = 13
_SEARCH = 8
"""The most results in a row that are recognised as missing or extra."""


@dataclass(frozen=True)
class Errors:
    """Of one field, in its unit. `unknown` values have an X or a Z, and count as `failed` too."""

    count: int
    failed: int
    unknown: int
    mean: float | None
    rms: float | None
    worst: float | None


@dataclass(frozen=True)
class FieldReport:
    """`counts[k]` errors lie from `edges[k]` up to `edges[k + 1]`."""

    unit: str
    tolerance: float
    lsb_hz: float | None
    errors: Errors
    edges: list[float]
    counts: list[int]


@dataclass(frozen=True)
class CaseReport:
    """One named case. `left_out` counts the results that were not compared, by reason."""

    name: str
    compared: int
    left_out: dict[str, int]
    fields: dict[str, Errors]
    failures: list[str]


@dataclass(frozen=True, kw_only=True)
class Report:
    """What one check against a map showed. `faults` belong to no case."""

    design: str
    subject: str
    """The top module, or the file of results."""
    stimulus: str
    reference: str
    fields: dict[str, FieldReport]
    cases: list[CaseReport]
    faults: list[str]
    hints: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seed: int | None = None
    simulator: str | None = None
    seconds: float = 0.0

    @property
    def passed(self) -> bool:
        return not (self.faults or any(case.failures for case in self.cases))


class Scorer:
    """The RTL's words against the model's results. With `may_omit` it can skip undefined ones."""

    def __init__(
        self,
        expected: Expected,
        gauges: Sequence[Gauge],
        words: Mapping[str, Sequence[float | None]],
        *,
        skip: int,
        may_omit: bool,
    ) -> None:
        if skip < 0:
            expected = replace(expected, reasons=expected.reasons.copy())
            expected.reasons[:-skip] = "omitted, as output.skip says"
        self._expected, self._gauges, self._skip = expected, gauges, skip
        self._all = {g.name: np.array([*map(g.decode, words[g.name])], float) for g in gauges}
        self._raw = {name: raw[max(skip, 0) :] for name, raw in self._all.items()}
        self._seen, self._defined = len(self._raw[gauges[0].name]), expected.reasons == ""
        self._extra: list[tuple[int, int]] = []
        """Each result that the model lacks, and the model's next."""
        self._partners = self._pair(may_omit)
        self._index = np.flatnonzero(self._defined & (self._partners >= 0))
        self._errors = {
            g.name: g.errors(expected, self._index, self._values(g, self._index)) for g in gauges
        }

    def report(self, design: str, subject: str, stimulus: str, reference: str) -> Report:
        names = [name for name in dict.fromkeys(self._expected.cases) if name != FLUSH]
        faults = [] if self._defined.any() else ["nothing was compared: no result is defined"]
        required = int(self._defined.sum())
        if len(self._index) < required or self._extra:
            count = self._expected.count
            faults.append(f"{counted(self._seen, 'result')} came, and the model has {count:,}")
        report = Report(
            design=design,
            subject=subject,
            stimulus=stimulus,
            reference=reference,
            fields={gauge.name: self._field(gauge) for gauge in self._gauges},
            cases=[self._case(name) for name in names],
            faults=faults,
            notes=[*self._notes()],
        )
        return report if report.passed else replace(report, hints=[*self._hints()])

    def _values(self, gauge: Gauge, index: Ints) -> Reals:
        return self._raw[gauge.name][self._partners[index]]

    def _agree(self, index: Ints, seen: Ints, raw: Mapping[str, Reals] | None = None) -> Flags:
        raw = raw or self._raw
        each = [g.passes(g.errors(self._expected, index, raw[g.name][seen])) for g in self._gauges]
        return np.all(each, axis=0)

    def _pair(self, may_omit: bool) -> Ints:
        """For each of the model's results the RTL's, or -1. Both stay in order."""
        total, first = len(self._defined), max(-self._skip, 0)
        partners, defined = np.full(total, -1), np.flatnonzero(self._defined)

        def fits(n: int, k: int, length: int = 1) -> bool:
            index = defined[np.searchsorted(defined, n) :][:length]
            index = index[index - n + k < self._seen]
            return bool(len(index)) and bool(self._agree(index, index - n + k).all())

        n, k = first, 0
        is_in_step = not may_omit or (
            self._expected.count <= self._seen + first <= total and fits(n, k, total)
        )
        while n < total and k < self._seen:
            if is_in_step or (self._defined[n] and fits(n, k)):
                pass
            elif not self._defined[n]:
                # The RTL may give any number of the undefined results that come here.
                end = int(np.r_[defined[defined > n], total][0])
                options = range(min(end - n, self._seen - k), -1, -1)
                given = next((c for c in options if fits(end, k + c)), options[0])
                partners[n : n + given] = range(k, k + given)
                n, k = end, k + given
                continue
            elif lost := next((c for c in range(1, _SEARCH) if fits(n + c, k, 3)), 0):
                if self._seen - k < total - n and not fits(n + 1, k + 1, 2):
                    n += lost
                    continue
            elif not fits(n + 1, k + 1, 2):
                more = next((c for c in range(1, _SEARCH) if fits(n, k + c, 3)), 0)
                self._extra += [(k + c, n) for c in range(more)]
                k += more
            partners[n], n, k = k, n + 1, k + 1
        self._extra += [(extra, total) for extra in range(k, self._seen)]
        return partners

    def _field(self, gauge: Gauge) -> FieldReport:
        errors = self._errors[gauge.name]
        known = errors[np.isfinite(errors)] * gauge.per_lsb
        largest = max(float(abs(known).max(initial=0)), gauge.per_lsb / 100)
        decade = 10.0 ** np.floor(np.log10(2 * largest / _BINS))
        step = next(s * decade for s in (1, 2, 5, 10, 20) if s * decade * _BINS > 2 * largest)
        half = np.floor(largest / step + 0.5) + 0.5
        counts, edges = np.histogram(known, np.arange(-half, half + 1) * step)
        return FieldReport(
            gauge.unit,
            gauge.tolerance * gauge.per_lsb,
            gauge.hertz,
            _statistics(gauge, errors),
            edges.tolist(),
            counts.tolist(),
        )

    def _case(self, name: str) -> CaseReport:
        expected, failures = self._expected, []
        inside = expected.cases == name
        chosen = inside[self._index]
        index, fields = self._index[chosen], {}
        for gauge in self._gauges:
            errors = self._errors[gauge.name][chosen]
            fields[gauge.name] = _statistics(gauge, errors)
            if len(wrong := np.flatnonzero(~gauge.passes(errors))):
                share = f"{len(wrong):,} of {len(errors):,} fail"
                failures.append(f"{self._mismatch(gauge, index[wrong[:1]])} ({share})")
        if len(lost := np.flatnonzero(inside & self._defined & (self._partners < 0))):
            where = f"result {lost[0]}, after sample {expected.samples[lost[0]]}"
            failures.append(f"{where}, is missing ({len(lost):,} in this case)")
        if extra := [k for k, n in self._extra if n < len(inside) and inside[n]]:
            failures.append(f"the RTL's result {extra[0]} is extra ({len(extra):,} in this case)")
        left_out = Counter(expected.reasons[inside & ~self._defined])
        return CaseReport(name, len(index), dict(left_out), fields, failures)

    def _mismatch(self, gauge: Gauge, index: Ints) -> str:
        raw = self._values(gauge, index)
        wanted = gauge.wanted(self._expected, index, raw)[0]
        error = gauge.errors(self._expected, index, raw)[0] * gauge.per_lsb
        seen = "X or Z" if np.isnan(raw[0]) else f"{raw[0]:.10g}"
        text = f"{gauge.name} is {seen}, and should be {round(wanted, 2) + 0.0:.10g}"
        text += "" if np.isnan(error) else f": {error:+,.2f} {gauge.unit}"
        return f"result {index[0]}, after sample {self._expected.samples[index[0]]}: {text}"

    def _notes(self) -> Iterator[str]:
        """What the comparison allowed, beyond the tolerances."""
        expected, index = self._expected, self._index
        idle = np.flatnonzero(~self._defined & (self._partners >= 0) & (expected.cases != FLUSH))
        if count := int(np.sum(~self._agree(idle, self._partners[idle]))):
            yield f"of the results left out, {count:,} would not have met the tolerance"
        for gauge in self._gauges:
            wanted = gauge.wanted(expected, index, self._values(gauge, index))
            beyond = abs(wanted - wanted.clip(*gauge.limits)) > gauge.tolerance + 1
            if not gauge.modulus and beyond.any():
                yield f"{gauge.name} is too narrow for {beyond.sum():,} values, and must saturate"
            if gauge.name == "index" and (tied := len(expected.ties)):
                yield f"{counted(tied, 'frame')} had a tie, in which any of the tied indices passes"

    def _hints(self) -> Iterator[str]:
        """Mistakes in the map that would explain a failure."""
        expected, index = self._expected, self._index
        passed = self._agree(index, self._partners[index])
        if len(index) and not passed.all() and passed.any():
            amplitudes = expected.amplitudes[index]
            if (weak := amplitudes[~passed].max()) < amplitudes.max() / 8:
                yield f"only input up to {np.ceil(weak):,.0f} LSBs fails; see input.min_amplitude"
            if (strong := amplitudes[~passed].min()) > amplitudes.max() / 2:
                yield f"only input from {strong:,.0f} LSBs up fails; see input.max_amplitude"
        if len(index) < 8 or passed.mean() > 0.5:
            return
        for gauge in self._gauges:
            raw = self._values(gauge, index)
            wanted = gauge.wanted(expected, index, raw)
            if (usable := (abs(raw) > np.nanmax(abs(raw), initial=0) / 16)).sum() >= 4:
                low, ratio, high = np.percentile(wanted[usable] / raw[usable], [30, 50, 70])
                if high - low < 0.01 * abs(ratio) and abs(ratio - 1) > 0.01:
                    yield f"{gauge.name} would fit if its scale were multiplied by {ratio:.4g}"
        opening, seen = np.flatnonzero(self._defined)[:32], len(self._all[self._gauges[0].name])
        for skip in sorted(range(-len(expected.cases) // 4, min(seen, 20_000)), key=abs)[:4000]:
            some = opening + max(-skip, 0)
            some = some[(some + skip < seen) & (some < expected.count)]
            if len(some) >= 8 and self._agree(some, some + skip, self._all).mean() > 0.8:
                if skip != self._skip:
                    yield f"the results would fit with output.skip = {skip}"
                return


def _statistics(gauge: Gauge, errors: Reals) -> Errors:
    known = errors[np.isfinite(errors)] * gauge.per_lsb
    counts = len(errors), int(np.sum(~gauge.passes(errors))), len(errors) - len(known)
    if not len(known):
        return Errors(*counts, None, None, None)
    rms, worst = np.sqrt(np.mean(known**2)), known[abs(known).argmax()]
    return Errors(*counts, float(known.mean()), float(rms), float(worst))
