"""The options that describe a receiver's impairments."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable

from cfo_model.recordings import WarningNote
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.cli import values

_ABOUT = """\
In a receiver's order. dBc is relative to the wanted signal, and HZ is an offset
from the tuning. --level includes interferers and DC, as after an AGC."""


def add_front_end_options(parser: ArgumentParser) -> None:
    """Read them with `front_end_of`."""
    add = parser.add_argument_group("the front end", _ABOUT).add_argument

    def row(option: str, form: str, help: str, *parts: Callable[[str], float]) -> None:
        add(option, metavar=form, type=_rows(form, *parts), action="extend", help=help)

    hertz, db = values.hertz, _with_unit("dbc/hz", "dbc", "db")
    degrees = _with_unit("deg", "°")
    add(
        "--clock-ppm",
        metavar="PPM",
        type=_with_unit("ppm"),
        help="the sample clock's error; positive is fast",
    )
    row(
        "--adjacent",
        "HZ:DBC[:WIDTH]",
        "an OFDM signal, by default as wide as the wanted one, at the power that the channel "
        "filter leaves, such as 25M:-20; beyond half the sample rate it aliases; may be repeated",
        *(hertz, db, hertz),
    )
    add("--clip", metavar="DB", type=db, help="limit the envelope at so many dB above its rms")
    row(
        "--phase-noise",
        "HZ:DBC,...",
        "the oscillator's single-sideband mask in dBc/Hz, flat beyond its ends, such as "
        "10k:-90,100k:-95,1M:-115",
        *(hertz, db),
    )
    add(
        "--linewidth",
        metavar="HZ",
        type=hertz,
        help="a free-running oscillator's full width at -3 dB (Wiener phase noise)",
    )
    row("--iq-imbalance", "DB[:DEG]", "the gain and phase errors, such as 0.5:3", db, degrees)
    row("--spur", "HZ:DBC", "an added tone, such as 2.1M:-30; may be repeated", hertz, db)
    row("--dc", "DBC[:DEG]", "a DC offset (default angle: 45, equal in I and Q)", db, degrees)
    add(
        "--impairment",
        metavar="FILE.py:NAME",
        action="append",
        help="any other: a Python function from complex samples to as many, which gets "
        "sample_rate and rng if it has parameters of those names; or MODULE:NAME",
    )


def front_end_of(args: Namespace) -> FrontEnd:
    """What `add_front_end_options` read."""
    for name in ("iq_imbalance", "dc", "impairment"):
        if len(getattr(args, name) or ()) > 1:
            raise InputError(f"--{name.replace('_', '-')} can be given only once")
    (iq,), (dc,), (function,) = (
        args.iq_imbalance or [()],
        args.dc or [()],
        args.impairment or [None],
    )
    return FrontEnd(
        clock_ppm=args.clock_ppm,
        adjacent=args.adjacent,
        clip_db=args.clip,
        phase_noise=args.phase_noise,
        linewidth_hz=args.linewidth,
        spurs=args.spur,
        function=function,
        **dict(zip(("iq_gain_db", "iq_phase_deg"), iq, strict=False)),
        **dict(zip(("dc_dbc", "dc_phase_deg"), dc, strict=False)),
    )


def front_end_notes(front_end: FrontEnd, designs: Iterable[Design]) -> list[WarningNote]:
    """The front end's warnings at each of the designs' sample rates."""
    rates = dict.fromkeys(design.signal.sample_rate for design in designs)
    return [WarningNote(text) for rate in rates for text in front_end.warnings(rate)]


def _rows(form: str, *parts: Callable[[str], float]) -> Callable[[str], list[tuple[float, ...]]]:
    """Rows between commas, of values between colons. Those in brackets in `form` are optional."""
    least = form.partition("[")[0].count(":") + 1

    def read(text: str) -> list[tuple[float, ...]]:
        rows = [row.split(":") for row in text.strip().removesuffix(",").split(",")]
        if any(not least <= len(row) <= len(parts) for row in rows):
            raise ArgumentTypeError(f"{text!r} is not of the form {form}")
        return [tuple(part(word) for part, word in zip(parts, row, strict=False)) for row in rows]

    return read


def _with_unit(*units: str) -> Callable[[str], float]:
    def read(text: str) -> float:
        word = text.strip().lower()
        return values.number(next((word[: -len(u)] for u in units if word.endswith(u)), text))

    return read
