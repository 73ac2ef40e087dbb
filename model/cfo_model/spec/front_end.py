"""A receiver's analogue impairments, as plain data. `cfo_model.signals.front_end` applies them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

from cfo_model.spec.errors import InputError
from cfo_model.spec.keys import key, read_table, read_value, write_table
from cfo_model.spec.units import hertz

MAX_CLOCK_PPM = 10_000

Rows = tuple[tuple[float, ...], ...]

_ROWS = {
    "adjacent": ((2, 3), "[Hz, dBc] or [Hz, dBc, width in Hz]", 100),
    "phase_noise": ((2,), "[Hz, dBc/Hz]", 40),
    "spurs": ((2,), "[Hz, dBc]", 100),
}
"""For each list: the lengths of a row, its form, and the most decibels."""
_MAX_ROWS = 2000


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """What a receiver does to a signal before its ADC, in the order of these fields.

    dBc is relative to the wanted signal's mean power, and a frequency is an offset from the
    receiver's tuning. All antennas share the oscillator and the clock. The default is ideal,
    and is false.

    clock_ppm: the sample clock's error; positive is fast, so a symbol takes more samples.
    adjacent: rows of (Hz, dBc) or (Hz, dBc, width in Hz). Each is an OFDM signal with the wanted
        one's numerology and, by default, its width. The power is what the channel filter leaves,
        and what lies beyond half the sample rate aliases.
    clip_db: the amplifier limits the envelope at so many dB above its input's rms.
    phase_noise: the oscillator's single-sideband mask, as rows of (Hz, dBc/Hz). It is straight
        between them on a log axis, and flat before the first and after the last.
    linewidth_hz: a free-running oscillator's full width at -3 dB (Wiener phase noise).
    iq_gain_db, iq_phase_deg: I's gain over Q's, and the error of the 90° between them.
    spurs: rows of (Hz, dBc), each an added tone.
    dc_dbc, dc_phase_deg: a DC offset, by default at 45°, which is equal in I and Q.
    function: a callable, `FILE.py:NAME` or `MODULE:NAME`. It takes one stream or frame of
        complex samples, shaped (n,) or, with several antennas, (n, antennas), where ±1 is full
        scale, and returns as many. If it has parameters `sample_rate` or `rng`, it gets them.
        It must take its random numbers from `rng`, and must not move the signal in time or
        frequency, as the truth would not follow.
    """

    clock_ppm: float | None = key(
        None, "The sample clock's error.", low=-MAX_CLOCK_PPM, high=MAX_CLOCK_PPM
    )
    adjacent: Rows | None = key(None, "Adjacent channels, each [Hz, dBc] or [Hz, dBc, width].")
    clip_db: float | None = key(None, "The envelope's limit above the rms.", low=-60, high=60)
    phase_noise: Rows | None = key(None, "The oscillator's mask, as [Hz, dBc/Hz] points.")
    linewidth_hz: float | None = key(None, "The oscillator's linewidth.", low=0, high=1e12)
    iq_gain_db: float | None = key(None, "I's gain over Q's.", low=-20, high=20)
    iq_phase_deg: float | None = key(None, "The quadrature error.", low=-60, high=60)
    spurs: Rows | None = key(None, "Added tones, each [Hz, dBc].")
    dc_dbc: float | None = key(None, "The DC offset's power.", low=-300, high=100)
    dc_phase_deg: float | None = key(None, "Its angle; by default 45.", low=-360, high=360)
    function: str | Callable[..., Any] | None = key(None, "Any other, as FILE.py:NAME.")

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, _plain(getattr(self, field.name))
            if value is None or (name == "function" and callable(value)):
                continue
            if name in _ROWS:
                value = _rows(name, value)
            else:
                value = read_value(
                    str if name == "function" else float, value, name, field.metadata
                )
            object.__setattr__(self, name, value)
        if self.dc_phase_deg is not None and self.dc_dbc is None:
            raise InputError("dc_phase_deg needs dc_dbc")
        offsets = [0.0, *(row[0] for row in self.phase_noise or ())]
        if any(high <= low for low, high in pairwise(offsets)):
            raise InputError("the offsets of phase_noise must be above 0 Hz, and each given once")
        if any(width <= 0 for row in self.adjacent or () for width in row[2:]):
            raise InputError("an adjacent channel's width must be above 0 Hz")

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], where: str = "front_end") -> "FrontEnd":
        """Check a table of TOML or JSON. A `function` is only named here, and is not loaded."""
        return read_table(cls, table, where)

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`, with only what is given. A callable becomes its name."""
        return write_table(self) | ({"function": name_of(self.function)} if self.function else {})

    def with_clock(self, ppm: float | None) -> "FrontEnd":
        """The same with a sample-clock error that was given apart from it, if any was."""
        if ppm and self.clock_ppm not in (None, ppm):
            raise InputError("clock_ppm is given twice: by itself, and in the front end")
        return replace(self, clock_ppm=ppm) if ppm else self

    def describe(self) -> str:
        """One line for a report, which is empty for an ideal front end."""
        mask = [f"{dbc:g} dBc/Hz at {hertz(at)}" for at, dbc in self.phase_noise or ()]
        mask = mask if len(mask) <= 4 else [f"{mask[0]} to {mask[-1]} in {len(mask)} points"]
        gain, phase = self.iq_gain_db, self.iq_phase_deg
        parts = [
            self.clock_ppm is not None and f"clock {self.clock_ppm:+g} ppm",
            *(
                f"adjacent channel {dbc:+g} dBc at {hertz(at)}"
                + "".join(f" ({hertz(each)} wide)" for each in width)
                for at, dbc, *width in self.adjacent or ()
            ),
            self.clip_db is not None and f"clipping at {self.clip_db:+g} dB",
            mask and f"phase noise {' / '.join(mask)}",
            self.linewidth_hz is not None and f"linewidth {hertz(self.linewidth_hz)}",
            (gain, phase) != (None, None) and f"IQ imbalance {gain or 0:g} dB and {phase or 0:g}°",
            *(f"spur {dbc:+g} dBc at {hertz(at)}" for at, dbc in self.spurs or ()),
            self.dc_dbc is not None and f"DC {self.dc_dbc:+g} dBc",
            self.function and f"function {name_of(self.function)}",
        ]
        return ", ".join(part for part in parts if isinstance(part, str))

    def warnings(self, sample_rate: float) -> list[str]:
        """Where the result may not be what was meant."""
        sources = {"adjacent channel": self.adjacent, "spur": self.spurs}
        return [
            f"the {name} at {hertz(at)} is beyond half the sample rate, so it aliases to "
            f"{hertz(math.remainder(at, sample_rate))}; no filter is modelled, so {dbc:+g} dBc "
            "must be the power that yours leaves"
            for name, rows in sources.items()
            for at, dbc, *_ in rows or ()
            if abs(at) > sample_rate / 2
        ]


def name_of(function: str | Callable[..., Any]) -> str:
    """`MODULE:NAME` for a callable, unless it has a `source_name` that it was loaded by."""
    if isinstance(function, str):
        return function
    named: Any = getattr(function, "func", function)  # That of a `functools.partial`.
    named = named if hasattr(named, "__qualname__") else type(named)
    return getattr(
        function, "source_name", f"{getattr(named, '__module__', '')}:{named.__qualname__}"
    )


def _plain(value: Any) -> Any:
    """Numbers and lists for numpy's scalars and arrays, and rows for a mapping."""
    value = list(value.items()) if isinstance(value, Mapping) else value
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _rows(name: str, value: Any) -> Rows | None:
    lengths, form, most = _ROWS[name]
    is_one_row = isinstance(value, list) and value and not isinstance(value[0], list)
    rows = read_value(Rows, [value] if is_one_row else value, name)
    if len(rows) > _MAX_ROWS or any(len(row) not in lengths for row in rows):
        raise InputError(f"{name} must be a list of up to {_MAX_ROWS} rows, each {form}")
    for at, decibels, *_ in rows:
        if not (abs(at) <= 1e12 and -300 <= decibels <= most):
            raise InputError(
                f"{name} cannot have {decibels:g} dB at {hertz(at)}; a row is {form}, "
                f"from -300 to {most} dB"
            )
    return tuple(sorted(rows) if name == "phase_noise" else rows) or None
