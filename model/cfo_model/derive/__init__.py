"""A design for a preamble of the user's own.

`patterns` finds its repeats, and `numerology` its known symbol. With repeats, `repeated` drafts
the design; without, `single` does; for a continuous signal, `recurring`. A draft is accepted once
the model reads the clean preamble.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.core import run
from cfo_model.derive.draft import Draft, Request
from cfo_model.derive.numerology import Numerology, find_numerology
from cfo_model.derive.patterns import find_patterns
from cfo_model.derive.recurring import draft_recurring, recurring_misreading
from cfo_model.derive.repeated import MOST_PERIODS, draft_repeated
from cfo_model.derive.runs import EDGE
from cfo_model.derive.single import draft_single
from cfo_model.derive.text import design_text
from cfo_model.iq import Complexes
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError

_LENGTHS = 32, 1 << 16
_PATTERNS_TRIED = 3


@dataclass(frozen=True)
class Derived:
    """The text of a design file, and what was assumed or falls short."""

    text: str
    notes: list[str]
    warnings: list[str]


def design_from_preamble(
    samples: ArrayLike, settings: Mapping[str, Any] | None = None, *, period: int | None = None
) -> str:
    """The text of a design file for a preamble given in time, with its prefixes.

    Silence before and after it is left out. The file's first comments say what was assumed, and
    which range is safe. `settings` overrides any key, such as `fft_size` or `clocks_per_sample`.
    With `period`, the preamble recurs every so many samples, and the core is a continuous one.
    """
    return derive_design(samples, settings, period=period).text


def derive_design(
    samples: ArrayLike, settings: Mapping[str, Any] | None = None, *, period: int | None = None
) -> Derived:
    """As `design_from_preamble`, with the comments also apart from the text."""
    request, faults = Request(_unit_preamble(samples), settings or {}), []
    for draft, symbol in _drafts(request, period):
        design = Design.from_dict(draft.data)
        if period is None:
            fault = _misreading(design)
        else:
            fault = recurring_misreading(design, request.samples, symbol.at)
        if not fault:
            draft.notes[:0] = _assumptions(request, symbol, design)
            return Derived(design_text(draft, design), draft.notes, draft.warnings)
        faults.append(fault)
    cause = "; check the settings" if request.settings.keys() - {"sample_rate"} else ""
    raise InputError(f"the derived core fails on the clean preamble: {faults[0]}{cause}")


def _unit_preamble(values: ArrayLike) -> Complexes:
    """Drop the zeros round a preamble. So few as a symbol may hold by chance are its own."""
    samples = np.asarray(values, complex).ravel()
    if not np.isfinite(samples).all():
        raise InputError(f"sample {np.isfinite(samples).argmin()} of the preamble is not finite")
    sounding = np.flatnonzero(samples)
    if not len(sounding):
        raise InputError("the preamble is empty or all zero")
    before, after = sounding[0], len(samples) - 1 - sounding[-1]
    samples = samples[before * (before > EDGE) : len(samples) - after * (after > EDGE)]
    if not _LENGTHS[0] <= len(samples) <= _LENGTHS[1]:
        raise InputError(
            f"a preamble has {_LENGTHS[0]} to {_LENGTHS[1]} samples, not {len(samples)}"
        )
    samples = samples / np.abs(samples).max()
    samples /= np.sqrt(np.mean(np.abs(samples) ** 2))
    if abs(np.vdot(samples[:-1], samples[1:])) > 0.9995 * (len(samples) - 1):
        raise InputError("the preamble is a single tone, which gives no timing")
    return samples


def _drafts(request: Request, period: int | None) -> Iterator[tuple[Draft, Numerology]]:
    samples, size = request.samples, request.whole("signal.fft_size")
    found = find_patterns(samples)
    patterns = [each for each in found if not each.excess]
    symbol = find_numerology(samples, next(iter(patterns + found), None), size)
    if period is not None:
        yield draft_recurring(request, symbol, period), symbol
        return
    patterns.sort(key=lambda each: each.run.lag * MOST_PERIODS < symbol.fft_size)
    for pattern in patterns[:_PATTERNS_TRIED]:
        yield draft_repeated(request, pattern, symbol), symbol
    if not patterns:
        why = f"the repeats {found[0].excess}" if found else "the preamble has no repeats"
        yield draft_single(request, symbol, why), symbol


def _misreading(design: Design) -> str | None:
    """What the model gets wrong about the clean preamble, at the middle or an end of the range."""
    plan, silence = design.estimator_plan, 100
    sent = np.pad(plan.burst.samples, silence)
    sent = np.tile(sent[:, None] / 2 / np.abs(sent).max(), design.signal.antennas)
    places = np.arange(len(sent))
    for cfo in np.array([-0.9, 0.013, 0.9]) * plan.cfo_range:
        turned = sent * np.exp(2j * np.pi * cfo / plan.fft_size * places)[:, None]
        output = run(design, turned, places == silence, correct=False)
        where = f"at an offset of {cfo:.4g} subcarriers"
        if len(output.bursts) != 1:
            reasons = [f" ({each.reason})" for each in output.rejected if not output.bursts]
            return f"{where} it finds {len(output.bursts)} bursts{''.join(reasons[:1])}"
        burst = output.bursts[0]
        if abs(burst.cfo - cfo) > max(0.25, plan.fft_size / 2000):
            return f"{where} it reads {burst.cfo:.4g}"
        if abs(burst.start - silence) > max(2, design.estimator.taps // 2):
            return f"{where} its start is {burst.start - silence:+} samples out"
    return None


def _assumptions(request: Request, symbol: Numerology, design: Design) -> list[str]:
    open_keys = [key for key in ("fft_size", "prefix") if request.given(f"signal.{key}") is None]
    if not (symbol.doubt and open_keys):
        return []
    values = " and ".join(f"{key} = {getattr(design.signal, key)}" for key in open_keys)
    options = " ".join(f"--set {key}=..." for key in open_keys)
    return [
        f"{symbol.doubt}, so the file leaves this open: assumed {values}; change with {options}"
    ]
