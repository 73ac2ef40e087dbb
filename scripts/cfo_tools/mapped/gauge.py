"""How one mapped field's raw values compare with the model's."""

import math
from dataclasses import dataclass

import numpy as np

from cfo_cosim.mapped.map import Field, Map
from cfo_model.estimate import wrapped
from cfo_model.iq import Flags, Ints, Reals
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_tools.mapped.expected import Expected, Quantity, quantities

_TURNS = {"turns": 1.0, "radians": 1 / math.tau, "degrees": 1 / 360}
_SLACK = 1e-6
"""LSBs, for the rounding of floats."""


@dataclass(frozen=True, kw_only=True)
class Gauge:
    """A raw value stands for `raw * lsb + offset` in the model's unit."""

    name: str
    quantity: Quantity
    width: int | None
    signed: bool
    lsb: float
    offset: float
    modulus: float | None
    """In LSBs, as is `tolerance`."""
    tolerance: float
    unit: str
    """That of the report: `LSB` or `Hz`."""
    per_lsb: float
    """One LSB in that unit."""
    hertz: float | None
    """One LSB of an offset, in hertz."""

    def decode(self, word: float | None) -> float:
        """The number in a word's bits; NaN for an X or a Z."""
        if word is None:
            return math.nan
        if not (self.width and isinstance(word, int)):
            return float(word)
        sign = self.signed << self.width - 1
        return float((word + sign) % (1 << self.width) - sign)

    def wanted(self, expected: Expected, index: Ints, raw: Reals) -> Reals:
        """The model's values in the port's LSBs, given what the RTL has where there is a choice."""
        wanted = (expected.values[self.name][index] - self.offset) / self.lsb
        if self.name == "index":
            for k, n in enumerate(index) if expected.ties else ():
                place = raw[k] * self.lsb + self.offset
                if n in expected.ties and place in np.flatnonzero(expected.ties[n]):
                    wanted[k] = raw[k]
        elif (format := self.quantity.format) and self.quantity.kind == "number":
            # Where the model saturates, a wider port may go on.
            value = expected.values[self.name][index] / format.lsb
            beyond = (raw - wanted) * self.lsb * value > 0
            is_clipped = expected.overflows[index] & ((value == format.min) | (value == format.max))
            wanted = np.where(is_clipped & beyond, raw, wanted)
        return wanted

    def errors(self, expected: Expected, index: Ints, raw: Reals) -> Reals:
        """In LSBs, modulo the range. A value beyond its port must saturate."""
        wanted = self.wanted(expected, index, raw)
        if self.modulus:
            return wrapped(raw - wanted, self.modulus / 2)
        return raw - wanted.clip(*self.limits)

    def passes(self, errors: Reals) -> Flags:
        return abs(errors) <= self.tolerance + _SLACK / max(self.per_lsb, 1)

    @property
    def limits(self) -> tuple[float, float]:
        """The raw values at which the port may saturate."""
        if not self.width or self.name in ("index", "last"):
            return -math.inf, math.inf
        low = -(self.signed << self.width - 1)
        return low, low + (1 << self.width) - 1


def check_fields(design: Design, map_: Map) -> None:
    """Refuse a field that the design does not have."""
    known = quantities(design)
    for name in (name for name in map_.fields if name not in known):
        raise InputError(
            f"{map_.source}: {design.name} has no field {name}; {suggest(name, known)}"
        )


def make_gauge(design: Design, map_: Map, name: str, width: int | None) -> Gauge:
    """`width` is that of the port or the column, if it is known."""
    field, quantity = map_.fields[name], quantities(design)[name]
    where, rate = f"{map_.source}: fields.{name}", design.signal.sample_rate
    unit = _unit(design, field, quantity, where)
    fraction, width = field.fraction_bits, min(filter(None, (width, field.width)), default=None)
    if fraction is None:
        is_whole_word = quantity.kind == "share" or (field.unit or _default(quantity)) == "turns"
        fraction = width if is_whole_word else quantity.fraction_bits
    if fraction is None:
        raise InputError(f"{where} needs width or fraction_bits, since no port gives its size")
    lsb = field.scale * unit * 2.0**-fraction
    hertz = abs(lsb) * rate if quantity.kind == "frequency" else None
    if field.tolerance_hz is not None and not hertz:
        raise InputError(f"{where} is no frequency; give it tolerance_lsb")
    per_lsb = hertz if hertz and field.tolerance_hz is not None else 1.0
    tolerance = (field.tolerance_hz or field.tolerance_lsb or 0) / per_lsb
    modulus = quantity.modulus and quantity.modulus / abs(lsb)
    if quantity.kind == "position" and width:
        modulus = 2.0**width
    if tolerance >= (modulus / 2 if modulus else 2.0**width - 1 if width else math.inf):
        raise InputError(f"{where} has a tolerance that any value meets; check it and the scale")
    return Gauge(
        name=name,
        quantity=quantity,
        width=width,
        signed=quantity.signed if field.signed is None else field.signed,
        lsb=lsb,
        offset=field.offset * unit,
        modulus=modulus,
        tolerance=tolerance,
        unit="LSB" if field.tolerance_hz is None else "Hz",
        per_lsb=per_lsb,
        hertz=hertz,
    )


def _default(quantity: Quantity) -> str | None:
    return "turns" if quantity.kind in ("frequency", "angle") else None


def _unit(design: Design, field: Field, quantity: Quantity, where: str) -> float:
    """The field's unit in the model's."""
    name = field.unit or _default(quantity)
    units: dict[str | None, float] = {None: 1.0}
    if _default(quantity):
        units = {unit: size / field.lag for unit, size in _TURNS.items()}
    if quantity.kind == "frequency":
        units |= {"hz": 1 / design.signal.sample_rate, "subcarriers": 1 / design.signal.fft_size}
    if name not in units:
        raise InputError(f"{where} cannot have the unit {name}")
    if field.lag != 1 and not (quantity.kind == "frequency" and name in _TURNS):
        raise InputError(f"{where}.lag applies only to an offset that is given as a phase")
    return units[name]
