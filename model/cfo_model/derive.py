"""A design for a preamble of the user's own: repeats, and then a known symbol."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from textwrap import wrap
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import ArrayLike

from cfo_model.core import run
from cfo_model.iq import Complexes, Flags
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import VERSION, Design, apply_settings, planner_for
from cfo_model.spec.errors import InputError
from cfo_model.spec.keys import docs
from cfo_model.spec.kinds.preamble import KIND, PreamblePlan

_TOLERANCE = 0.02
"""Two samples of a unit-power preamble are the same if their squared distance is below this."""

_EDGE = 2
"""So many samples at a symbol's edge may be tapered."""

_COMMENT: dict[str, Any] = {"initial_indent": "# ", "subsequent_indent": "# "}
_LEAST_RUN = 6
_LEAST_PERIOD = 16
_MAX_LENGTH = 1 << 15


@dataclass(frozen=True)
class _Symbol:
    """`copies` of a symbol of `size` from `at` on, behind `guard` samples of prefix."""

    size: int
    at: int
    guard: int
    copies: int


def design_from_preamble(samples: ArrayLike, settings: Mapping[str, Any] | None = None) -> str:
    """The text of a design file for a preamble given in time, with its prefixes.

    Silence before and after it is left out. It finds the repeats and the known symbol, and derives
    the search and the least spacing of bursts from them. `settings` overrides any key; `fft_size`
    helps if the symbol has no prefix, or repeats within itself.
    """
    preamble = _without_silence(np.asarray(samples, complex).ravel())
    if not 3 * _LEAST_PERIOD <= len(preamble) <= _MAX_LENGTH:
        raise InputError(
            f"a preamble has {3 * _LEAST_PERIOD} to {_MAX_LENGTH} samples, not {len(preamble)}"
        )
    preamble = preamble / np.sqrt(np.mean(np.abs(preamble) ** 2))
    head: dict[str, Any] = {"version": VERSION, "kind": "preamble"}
    given = apply_settings(head, settings or {})
    period, repeats_length = _find_repeats(preamble)
    symbol = _find_symbol(preamble, repeats_length, period, given.get("signal", {}).get("fft_size"))
    pairs = np.round([preamble.real, preamble.imag], 6).T.tolist()
    data = head | _tables(period, repeats_length, symbol)
    data = apply_settings(data, settings or {})
    data["training"] = {"source": "samples", "samples": pairs}

    design = Design.from_dict(data)
    rate = design.hardware.clocks_per_sample
    clocks = ceil(KIND.busy_clocks(design, planner_for(design), rate) / rate)
    data["detector"].setdefault("spacing", max(repeats_length + 1, clocks))
    while not _reads_itself(design := Design.from_dict(data)):
        narrower = PreamblePlan.of(design).cfo_range / 2
        if narrower < PreamblePlan.of(design).step:
            raise InputError(
                "the core would not find this preamble: its known symbol looks too much like "
                "itself at other offsets. Use random subcarriers, not a chirp"
            )
        data["estimator"]["search"] = narrower
    return _text(data, design)


def _without_silence(samples: Complexes) -> Complexes:
    """Drop the zeros round a preamble. So few as a symbol may hold by chance are its own."""
    sounding = np.flatnonzero(samples)
    if not len(sounding):
        raise InputError("the preamble is empty or all zero")
    before, after = sounding[0], len(samples) - 1 - sounding[-1]
    return samples[before * (before > _EDGE) : len(samples) - after * (after > _EDGE)]


def _same(samples: Complexes, lag: int) -> Flags:
    return np.abs(samples[lag:] - samples[:-lag]) ** 2 < _TOLERANCE


def _run_end(flags: Flags, first: int) -> int:
    """Where the set flags from `first` on end."""
    return first + int(np.append(flags[first:], False).argmin())


def _find_repeats(preamble: Complexes) -> tuple[int, int]:
    """The period of the opening repeats, and the samples that they fill."""
    opening = preamble[_EDGE:][:_LEAST_PERIOD]
    for lag in range(2, len(preamble) // 2 - _LEAST_PERIOD // 2):
        if (np.abs(preamble[_EDGE + lag :][:_LEAST_PERIOD] - opening) ** 2 >= _TOLERANCE).any():
            continue
        length = lag + _run_end(_same(preamble, lag), _EDGE)
        if length < 2 * lag:
            continue  # A prefix, and no more.
        if lag & (lag - 1):
            raise InputError(f"the preamble repeats every {lag} samples, which is no power of two")
        if length >= 2 * _LEAST_PERIOD:
            return max(lag, _LEAST_PERIOD), length
    raise InputError(
        "the preamble must open with two or more equal blocks, 32 samples or more in all. "
        "A symbol on the odd subcarriers will not do: its halves differ in sign"
    )


def _find_symbol(preamble: Complexes, after: int, period: int, size: Any) -> _Symbol:
    """The first symbol behind the repeats that has a prefix, or else the preamble's end."""
    rest = len(preamble) - after
    sizes = [1 << bits for bits in range(period.bit_length() - 1, (rest + _EDGE).bit_length())]
    if type(size) is int:
        sizes = [size] * (0 < size <= rest + _EDGE)
    if not sizes:
        raise InputError(f"only {rest} samples follow the repeats: too few for a known symbol")
    for each in sizes:
        same = _same(preamble, each)
        for first in range(after - _EDGE, after + _EDGE + 1):
            if (end := _run_end(same, first)) - first >= _LEAST_RUN:
                copies, guard = divmod(end + each - max(first, after), each)
                return _Symbol(each, end + each - copies * each, guard, copies)
    at = len(preamble) - sizes[-1]
    has_short_prefix = at > after and _same(preamble, sizes[-1])[after:at].all()
    return _Symbol(sizes[-1], at, (at - after) * int(has_short_prefix), 1)


def _tables(period: int, repeats_length: int, symbol: _Symbol) -> dict[str, Any]:
    guard = symbol.guard + symbol.guard % 2  # A tapered first sample still counts.
    prefix = guard // 2 if symbol.copies > 1 else guard
    delays = min(max(guard, 16), symbol.size // 2)
    taps = min(max(prefix * 3 // 8, 3), delays // 2)
    # Many short repeats are there for an AGC, whose step makes the detector's peak late.
    early = delays * (6 if repeats_length >= 4 * period else 5) // 8
    # Noise alone fills taps / size of the best window.
    min_quality = min(round(0.1 + 2 * taps / symbol.size, 3), 0.285)
    if symbol.copies > 1:
        lag, fine_at = symbol.size, symbol.at - guard // 4
    else:
        lag = 1 << (repeats_length // 2).bit_length() - 1
        fine_at = (repeats_length - 2 * lag) * 3 // 4
    return {
        "signal": {"sample_rate": 20e6, "fft_size": symbol.size, "prefix": prefix},
        "framing": {"mode": "detector", "min_quality": min_quality},
        "detector": {"threshold": 0.5},
        "estimator": {
            "period": period,
            "repeats_length": repeats_length,
            "symbol_at": symbol.at,
            "delays": delays,
            "early": early,
            "taps": taps,
            "fine_at": fine_at,
            "fine_lag": lag,
            "fine_window": lag,
        },
        "hardware": {"clocks_per_sample": 4},
    }


def _reads_itself(design: Design) -> bool:
    """Whether the model reads the clean preamble rightly, in the middle and at both ends."""
    plan = PreamblePlan.of(design)
    sent = np.pad(plan.burst.samples, plan.keys.delays) / 8
    markers = np.arange(len(sent)) == plan.keys.delays
    for cfo in np.array([-0.9, 0.013, 0.9]) * plan.cfo_range:
        turned = sent * np.exp(2j * np.pi * cfo / plan.fft_size * np.arange(len(sent)))
        bursts = run(design, turned, markers, correct=False).bursts
        if len(bursts) != 1 or abs(bursts[0].cfo - cfo) > 0.25:
            return False
    return True


def _text(data: dict[str, Any], design: Design) -> str:
    """TOML with each key's meaning beside it, and the samples last."""
    plan, tables = PreamblePlan.of(design), {k: v for k, v in data.items() if isinstance(v, dict)}
    spacing = BurstPlan.of(design).spacing
    lines = [
        f"# A core for a preamble of {len(plan.burst.samples)} samples. It reads offsets within "
        f"±{plan.cfo_range:g} subcarriers,",
        f"# in steps of {plan.step}, from bursts {spacing} or more samples apart.",
        tomli_w.dumps({k: v for k, v in data.items() if k not in tables}),
    ]
    pairs = tables.pop("training")["samples"]
    for name, table in tables.items():
        if name == "nodes":
            lines.append(tomli_w.dumps({name: table}))
            continue
        meanings = docs(getattr(design, name))
        lines.append(f"[{name}]")
        for key, value in table.items():
            lines += [*wrap(meanings[key], 98, **_COMMENT), tomli_w.dumps({key: value}).rstrip()]
        lines.append("")
    rows = (" ".join(f"{pair}," for pair in pairs[at : at + 4]) for at in range(0, len(pairs), 4))
    return "\n".join([*lines, "[training]", 'source = "samples"', "samples = [", *rows, "]", ""])
