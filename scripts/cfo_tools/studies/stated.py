"""The signals that a design's `[conditions]` describe."""

from contextlib import suppress
from dataclasses import replace

from cfo_model.signals import load_channel
from cfo_model.spec.conditions import ConditionsKeys
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.studies.trials import Conditions

DEFAULT_LEVEL = -15.0


def stated_conditions(design: Design) -> Conditions:
    """For a new measurement, across the design's whole range of offsets.

    Reading a design never runs the code that it names, so a front end's function is left out.
    A channel whose file is gone gives way to the design's, and that to AWGN.
    """
    stated = design.conditions or ConditionsKeys()
    channel = "awgn"
    for name in filter(None, (design.signal.channel, stated.channel)):
        with suppress(InputError):
            load_channel(name, design.signal.sample_rate)
            channel = name
    return Conditions(
        channel,
        stated.fading or "unit",
        doppler=stated.doppler or 0.0,
        front_end=replace(stated.impairments or FrontEnd(), function=None),
    )


def describe_signals(design: Design) -> str:
    """What `stated_conditions` gives, and what it has to leave out."""
    stated, used = design.conditions or ConditionsKeys(), stated_conditions(design)
    wanted, function = (
        stated.channel or design.signal.channel,
        (stated.impairments or used.front_end).function,
    )
    parts = [
        f"channel {used.channel}" + f" (as {wanted} cannot be read)" * (wanted != used.channel),
        "Rayleigh fading" * (used.fading == "rayleigh"),
        f"Doppler {used.doppler:g} Hz" * bool(used.doppler),
        used.front_end.describe(),
        f"without the function {function}" * bool(function),
    ]
    return ", ".join(filter(None, parts))


def span(values: tuple[float, ...], form: str = "g") -> str:
    """Such as `-18 to -9`, or one value. `form` is a format, whose sign may be `+`."""
    form = f"+z{form[1:]}" if form[0] == "+" else f"z{form}"
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (min, max)))
