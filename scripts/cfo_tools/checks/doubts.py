"""Signs that the offsets read from a recording are wrong, whatever their quality says."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from cfo_model.estimate import FloatEstimate, wrapped
from cfo_model.iq import Ints
from cfo_model.recordings import Recording
from cfo_model.reference import estimate_floats
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY
from cfo_tools.checks.burst import on_noise

_TRIED = 8
"""The bursts on which another search is tried."""

_NOISE_MARGIN = 1.5
"""Covers the tail that a few frames of white noise do not show."""

_BETTER = 1.03
"""A gain in mean quality that is more than rounding gives."""

_CREDIBLE = 0.25
"""A match of a lower quality is not worth pointing to."""

_STRONG_DC = 0.01
"""DC of this share of the power rivals one subcarrier of a small FFT."""

_DC_SAMPLES = 1 << 14


def doubts(design: Design, recording: Recording, bursts: np.recarray[Any, Any]) -> Iterator[str]:
    """A sentence for each. `bursts` are the rows of `estimate`."""
    if not len(bursts) or design.estimator_plan.users > 1:
        return
    plan, count, hertz = design.estimator_plan, len(bursts), design.subcarrier_spacing
    period = plan.fft_size / 2 if plan.known_symbol else plan.cfo_range
    apart = np.abs(wrapped(bursts.cfo - bursts.float_cfo, period))
    if np.any(differs := apart >= min(0.5, plan.cfo_range / 2)):
        first = bursts[differs][0]
        yield (
            f"fixed point and float disagree on {differs.sum()} of {count} bursts, such as "
            f"{first.cfo * hertz:+,.0f} Hz against {first.float_cfo * hertz:+,.0f} Hz at sample "
            f"{first.start}: two offsets fit about equally well, or a word length is too short"
        )
    if design.framing.mode != "detector" and not design.float_only:
        qualities = [burst.quality * QUALITY.lsb for burst in on_noise(design)]
        floor = min(_NOISE_MARGIN * max(qualities, default=-1), 0.5)
        if weak := int(np.sum(bursts.quality <= floor)):
            yield (
                f"{weak} of {count} bursts have a quality that noise also gives, {floor:.2f} or "
                "less, so their offsets may mean nothing; check the starts and the training"
            )
    if plan.known_symbol and design.framing.mode != "detector":
        yield from _better_matches(design, recording)


def strong_dc(design: Design, recording: Recording, starts: Ints, extent: int) -> str | None:
    """Advice, if the corrected samples will keep DC that is strong beside the first bursts."""
    if not len(starts) or not design.corrector.enabled or design.corrector.remove_dc:
        return None
    around = recording.values(max(int(starts[0]) - _DC_SAMPLES, 0), int(starts[0]) + _DC_SAMPLES)
    bursts = recording.frames(starts[:_TRIED], extent)
    signal, dc = np.median(bursts.var(axis=1).sum(axis=1)), np.sum(abs(around.mean(axis=0)) ** 2)
    if not dc > max(_STRONG_DC * signal, 8 * around.var(axis=0).sum() / len(around)) > 0:
        return None
    return (
        f"DC is at {10 * np.log10(dc / max(signal, dc * 1e-9)):+.0f} dB relative to the bursts, "
        "and the mixer moves it onto data subcarriers; add --set remove_dc=true"
    )


def _better_matches(design: Design, recording: Recording) -> Iterator[str]:
    """Search the same frames in float over the whole range, and for the other sequences."""
    frame = design.estimator_plan.frame
    firsts = recording.starts + frame.offset
    if design.framing.mode == "framed":
        firsts = np.arange(0, recording.length, frame.length)
    firsts = firsts[np.linspace(0, len(firsts) - 1, min(len(firsts), _TRIED)).astype(int)]
    own = _estimate(design, recording, firsts)
    if own.quality is None:
        return
    best, advice = max(_BETTER * own.quality.mean(), _CREDIBLE), None
    for words, settings in _alternatives(design):
        with suppress(InputError):
            other = _estimate(design.replace(settings), recording, firsts)
            if other.quality is not None and other.quality.mean() > best:
                best, hertz = other.quality.mean(), np.median(other.cfo) * design.subcarrier_spacing
                advice = f"{words} the signal matches better, at {hertz:+,.0f} Hz"
    if advice:
        yield f"{advice}: quality {best:.2f} against {own.quality.mean():.2f}"


def _alternatives(design: Design) -> Iterator[tuple[str, dict[str, Any]]]:
    plan = design.estimator_plan
    any_spacing = {"hardware.marker_spacing": None, "hardware.ports": "axis"}
    if plan.cfo_range < plan.fft_size / 2:
        yield "without the limit estimator.search", any_spacing | {"estimator.search": None}
    if design.training.source in ("lte-pss", "nr-pss"):
        for other in {0, 1, 2} - {design.training.n_id2}:
            yield f"with training.n_id2 = {other}", {"training.n_id2": other}


def _estimate(design: Design, recording: Recording, firsts: Ints) -> FloatEstimate:
    with np.errstate(all="ignore"):
        return estimate_floats(design, recording.frames(firsts, design.estimator_plan.frame.length))
