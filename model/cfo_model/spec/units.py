"""Quantities as text, with SI prefixes."""

_PREFIXES = {9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n"}


def si(value: float, unit: str) -> str:
    """Such as `20 MS/s`."""
    power = next((power for power in _PREFIXES if abs(value) >= 10.0**power), 0)
    return f"{value / 10.0**power:g} {_PREFIXES[power]}{unit}"


def hertz(value: float) -> str:
    """Such as `2.5 MHz`."""
    return si(value, "Hz")
