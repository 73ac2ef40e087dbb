"""A range of offsets, as `--cfo LO:HI` gives it."""

import re
from typing import Any

from cfo_model.signals.link import offset_ends
from cfo_model.spec.errors import InputError

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_END = rf"{_NUMBER}([kmg]?hz|[kmg]|ppm)?"
_RANGE = re.compile(rf"{_END}(?::{_END})?(?:@{_NUMBER}([kmg]?)(?:hz)?)?")
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def in_subcarriers(cfo: Any, spacing: float, limit: float, *, whole: bool = False) -> Any:
    """A pair, or a text with units, as `draw_offsets` takes it. Other values pass unchanged.

    A unit after one end holds for both. With `whole`, only a range's whole offsets are drawn.
    """
    if isinstance(cfo, tuple | list) and len(cfo) == 2:
        cfo = f"{cfo[0]}:{cfo[1]}"
    if not isinstance(cfo, str):
        return float(cfo) if isinstance(cfo, int) else cfo
    match = _RANGE.fullmatch(cfo.replace(" ", "").replace("−", "-").lower())
    if not match:
        return cfo
    first, first_unit, last, last_unit, carrier, prefix = match.groups()
    if ("ppm" in (first_unit, last_unit)) != bool(carrier):
        raise InputError(f"in {cfo}, ppm and a carrier go together, as in -20:20ppm@5.8GHz")

    def end(number: str, unit: str | None) -> float:
        if unit == "ppm":
            return float(number) * 1e-6 * float(carrier) * _HERTZ[prefix] / spacing
        return float(number) * (_HERTZ[unit.removesuffix("hz")] / spacing if unit else 1)

    low = end(first, first_unit or last_unit)
    high = low if last is None else end(last, last_unit or first_unit)
    if low > high:
        raise InputError(f"{cfo} is not a range of offsets; write LOW:HIGH")
    if low == high:
        return low
    if max(-low, high) > limit * (1 + 1e-9):
        raise InputError(
            f"the offsets {cfo} reach {max(-low, high):g} subcarriers, and the design reads "
            f"±{limit:g} (±{limit * spacing:g} Hz)"
        )
    return f"{'integer@' * whole}{low:.9g}:{high:.9g}"


def offset_range(cfo: float | str | None, limit: float) -> tuple[float, float]:
    """The lowest and highest offset, in subcarriers, for a result of `in_subcarriers`."""
    if cfo is None or isinstance(cfo, str):
        return offset_ends(cfo or "") or (-limit, limit)
    return float(cfo), float(cfo)


def seeks_worst(cfo: float | str | None) -> bool:
    """Whether a loss is taken at the worst offset. With `uniform` or `integer` it is the mean."""
    return cfo is None or (isinstance(cfo, str) and offset_ends(cfo) is not None)
