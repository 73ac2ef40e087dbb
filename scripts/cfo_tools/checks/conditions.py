"""Whether a recording lies within the `[conditions]` of its design: level, SNR and offset.

The level is measured over each burst's training. Bursts that the core lost count too: the float
reference finds them, at any level. The SNR has two estimates, from the noise before the bursts and
from their quality. Interference and multipath only lower either, so the higher one is taken.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, get_args, get_type_hints

import numpy as np

from cfo_model.iq import Ints, Reals
from cfo_model.recordings import Recording
from cfo_model.reference import burst as float_core
from cfo_model.spec.conditions import CHANGED, ConditionsKeys, digest_of
from cfo_model.spec.design import Design
from cfo_model.spec.errors import counted
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.tables import FramingKeys
from cfo_tools.chains import tools_of
from cfo_tools.studies.stated import DEFAULT_LEVEL, span, stated_conditions
from cfo_tools.studies.trials import Conditions, draw_trials

Rows = np.recarray[Any, Any]

_LEVEL_MARGIN_DB = 1.0
_SNR_MARGIN_DB = 3.0
_CFO_MARGIN = 0.05
"""In subcarriers. The margins cover the error of measuring a recording that is within."""

_EXCERPTS, _EXCERPT = 8, 1 << 18
"""Of a long recording, float searches so many evenly spaced parts of so many samples."""
_BATCH_SAMPLES = 1 << 18
_GAP = 48
"""The noise is measured on so many samples before a burst."""
_SNR_STEPS = 8
"""The quality is compared with simulations this many margins beyond the conditions, at most."""


def outside_bursts(design: Design, recording: Recording, bursts: Rows) -> Iterator[str]:
    """A sentence for each way in which a recording of bursts is outside. `bursts` were found."""
    if not (stated := design.conditions):
        return
    plan = design.estimator_plan
    extent = max(min(plan.frame.extent, len(plan.burst.samples) - plan.burst.origin), 1)
    lost, is_whole = _lost(design, recording, bursts.start)
    starts = np.concatenate([bursts.start, lost])
    powers = _powers(recording, starts, extent)
    yield from _changed(design)

    is_explained = False
    if stated.level_dbfs and len(starts):
        is_out = _is_level_outside(stated, powers, extent)
        is_explained = bool(is_out[len(bursts) :].any())
        if is_out.any():
            cost = _cost(len(lost), is_whole) if is_explained else ""
            which = f"{is_out.sum():,} of {counted(len(starts), 'burst')}"
            yield _level_warning(stated, powers, is_out, f"the level of {which}", cost)
    elif stated.level_dbfs:
        yield from _outside_level(stated, recording, design.signal.fft_size, loudest=True)
    if not is_explained and len(lost) >= max(3, 0.05 * len(starts)):
        yield f"a word length is too short for this recording{_cost(len(lost), is_whole)}"
    if stated.snr_db and len(bursts):
        noise = _powers(recording, bursts.start - plan.burst.origin - 2 - _GAP, _GAP, ac=True)
        is_real = (noise > 0) & (bursts.start >= plan.burst.origin + 2 + _GAP)
        ratios = powers[: len(bursts)][is_real] / noise[is_real]
        by_gap = _decibels(np.median(ratios) - 1) if len(ratios) else -math.inf
        yield from _outside_snr(design, bursts, float(by_gap))
    yield from _outside_offsets(design, bursts, "burst", plan.resolution or 0)


def outside_tracked(design: Design, recording: Recording, rows: Rows, size: int) -> Iterator[str]:
    """The same for a continuous signal, whose symbols have `size` samples."""
    if design.conditions:
        yield from _changed(design)
        yield from _outside_level(design.conditions, recording, size)
        yield from _outside_snr(design, rows)
        yield from _outside_offsets(design, rows, "result")


def _changed(design: Design) -> Iterator[str]:
    """`--start` and `--framed` say where a recording's bursts are, which is no change here."""
    if (stated := design.conditions) and stated.changed:
        modes = get_args(get_type_hints(FramingKeys)["mode"])
        others = (replace(design, framing=replace(design.framing, mode=mode)) for mode in modes)
        if stated.digest not in {digest_of(other, stated) for other in others}:
            yield CHANGED


def _outside_level(
    stated: ConditionsKeys, recording: Recording, size: int, *, loudest: bool = False
) -> Iterator[str]:
    """Of the whole recording, or of its loudest `size` samples."""
    if not stated.level_dbfs:
        return
    count = min(-(-recording.length // size), max(_EXCERPTS * _EXCERPT // size, 1))
    firsts = np.linspace(0, max(recording.length - size, 0), count).astype(np.int64)
    powers = _powers(recording, firsts, min(size, recording.length))
    power = np.array([powers.max() if loudest else powers.mean()])
    if power[0] and (is_out := _is_level_outside(stated, power, size)).any():
        subject = f"the level of the {'loudest symbol' if loudest else 'recording'}"
        yield _level_warning(stated, power, is_out, subject, "")


def _outside_snr(design: Design, rows: Rows, by_gap: float = -math.inf) -> Iterator[str]:
    """`by_gap` is the SNR that the noise between the bursts shows."""
    stated = design.conditions
    if not (stated and stated.snr_db and len(rows)):
        return
    low, high = min(stated.snr_db) - _SNR_MARGIN_DB, max(stated.snr_db) + _SNR_MARGIN_DB
    snr, quality = by_gap, float(np.median(rows.quality))
    if snr <= high and not design.float_only:
        # Where the gaps show an SNR within the conditions, the quality need only not contradict.
        ladder = [_by_quality(design, quality, high, 1)]
        if snr < low and ladder[0] is None:
            ladder.append(_by_quality(design, quality, low, -1))
        found = next((each for each in ladder if each is not None), None)
        if found is None:
            return
        snr = max(snr, found)
    if math.isfinite(snr) and not low <= snr <= high:
        effect = (
            "the word lengths, not the noise, may limit the accuracy"
            if snr > high
            else "the design may lose bursts or accuracy that float keeps"
        )
        yield (
            f"the SNR, about {snr:z.0f} dB, is outside the design's conditions of "
            f"{span(stated.snr_db)} dB: {effect}"
        )


def _outside_offsets(design: Design, rows: Rows, noun: str, step: float = 0) -> Iterator[str]:
    """Float's offset counts where there is one. An integer estimator's is up to a `step` off."""
    if design.conditions and (limits := design.conditions.cfo):
        cfo = np.where(np.isfinite(rows.float_cfo), rows.float_cfo, rows.cfo)
        margin = _CFO_MARGIN + step
        is_out = (cfo < limits[0] - margin) | (cfo > limits[1] + margin)
        if is_out.any():
            yield (
                f"the offset of {is_out.sum():,} of {counted(len(rows), noun)}, "
                f"{span(tuple(cfo[is_out]), '+.2f')} subcarriers, is outside the design's "
                f"conditions of {span(limits, '+g')}"
            )


def _lost(design: Design, recording: Recording, found: Ints) -> tuple[Ints, bool]:
    """The starts of the bursts that only float finds, and whether it searched every sample."""
    frame, total = design.estimator_plan.frame, recording.length
    size = (
        total if total <= _EXCERPTS * _EXCERPT else max(_EXCERPT // frame.length, 8) * frame.length
    )
    firsts = np.linspace(0, max(total - size, 0), max(min(_EXCERPTS, total // size), 1))
    starts = []
    for first in () if design.float_only else firsts.astype(int) // frame.length * frame.length:
        end = min(first + size, total)
        # A burst that an excerpt cuts may be found in another place.
        low, high = 2 * frame.length * bool(first), end - first - 2 * frame.length * (end < total)
        with np.errstate(all="ignore"):
            bursts = float_core.run(
                design, recording.values(first, end), recording.markers(first, end)
            )
        starts += [first + burst.start for burst in bursts if low <= burst.start < high]
    exact, known = np.array(starts, np.int64), np.sort(found)
    reach = max(design.signal.fft_size, frame.extent // 2)
    is_lost = np.searchsorted(known, exact - reach) == np.searchsorted(known, exact + reach)
    return exact[is_lost], size >= total


def _cost(lost: int, is_whole: bool) -> str:
    return f", and the core loses {'at least ' * (not is_whole)}{lost:,} that float finds"


def _powers(recording: Recording, firsts: Ints, length: int, *, ac: bool = False) -> Reals:
    """The mean |y|² of `length` samples from each of `firsts`; with `ac`, without their mean."""
    step, powers = max(_BATCH_SAMPLES // length, 1), [np.zeros(0)]
    for at in range(0, len(firsts), step):
        frames = recording.frames(firsts[at : at + step], length)
        power = frames.var(axis=1, ddof=1) if ac else np.mean(np.abs(frames) ** 2, axis=1)
        powers.append(power.mean(axis=1))
    return np.concatenate(powers)


def _is_level_outside(stated: ConditionsKeys, powers: Reals, length: int) -> np.ndarray:
    """The margin grows by four standard errors of a noise-like signal's measured power."""
    assert stated.level_dbfs
    if stated.fading == "rayleigh":  # The conditions state the mean.
        powers, length = np.full(len(powers), powers.mean()), len(powers)
    levels, margin = _decibels(powers), _LEVEL_MARGIN_DB + _decibels(1 + 4 / math.sqrt(length))
    return (levels < min(stated.level_dbfs) - margin) | (levels > max(stated.level_dbfs) + margin)


def _level_warning(
    stated: ConditionsKeys, powers: Reals, is_out: np.ndarray, subject: str, cost: str
) -> str:
    assert stated.level_dbfs
    levels, low, high = _decibels(powers), min(stated.level_dbfs), max(stated.level_dbfs)
    advice = "optimise for these levels"
    if np.ptp(levels) <= high - low + 2 * _LEVEL_MARGIN_DB:
        gain = (low + high - levels.min() - levels.max()) / 2
        advice = f"change the gain by {gain:+.0f} dB (try it with --gain), or {advice}"
    return (
        f"{subject}, {span(tuple(levels[is_out]), '.0f')} dBFS, is outside the design's "
        f"conditions of {span(stated.level_dbfs)} dBFS{cost}; {advice}"
    )


def _by_quality(design: Design, quality: float, edge: float, direction: int) -> float | None:
    """The SNR at which simulated signals have this quality, or None if it is not beyond `edge`."""
    snr, known = edge, _quality(design, edge)
    if known is None or direction * (quality - known) <= 2 * QUALITY.lsb:
        return None
    for _ in range(_SNR_STEPS):
        further = _quality(design, snr + direction * _SNR_MARGIN_DB)
        if further is None or direction * (further - known) <= 0:
            break
        if direction * (further - quality) >= 0:
            return snr + direction * _SNR_MARGIN_DB * (quality - known) / (further - known)
        snr, known = snr + direction * _SNR_MARGIN_DB, further
    return snr + direction * _SNR_MARGIN_DB / 2


def _quality(design: Design, snr_db: float) -> float | None:
    """The median of the model's results under the stated conditions, if it has any."""
    assert design.conditions
    level, conditions = (
        max(design.conditions.level_dbfs or [DEFAULT_LEVEL]),
        stated_conditions(design),
    )
    qualities = (tools_of(design).qualities or _burst_qualities)(design, snr_db, level, conditions)
    return float(np.median(qualities)) * QUALITY.lsb if qualities else None


def _burst_qualities(
    design: Design, snr_db: float, level: float, conditions: Conditions
) -> list[int]:
    outcome = draw_trials(design, 32, snr_db, level, conditions).fixed(design)
    assert outcome.quality is not None
    return outcome.quality[outcome.found].tolist()


def _decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-30))
