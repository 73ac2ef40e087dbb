"""What the names of columns and variables, and the titles above them, say."""

import re
from collections.abc import Iterable, Sequence

PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}

_PARTNERS = [("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary")] + [
    (first, "quadrature") for first in ("inphase", "in-phase", "in phase", "in_phase")
]
_RATE = re.compile(r"fs|sr|rate|(samp|sample|sampling)[ _]?(rate|freq|frequency)([ _]?hz)?")
_RATE_IN_TITLE = re.compile(
    r"\b(?:fs|samp\w*[ _]?(?:rate|freq\w*))\b[\s\"]*(?:[(\[]([kmg]?)(?:hz|sa?/s|sps)[)\]])?"
    r"[\s\":=,;]*(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s,;\"]*(?:([kmg])(?:hz|s/s|sps|sa))?"
)
_RATE_BY_UNIT = re.compile(r"()(\d+(?:[.,]\d+)?)\s*([kmg])(?:sps|sa?/s)\b")
_VALID = re.compile(
    r"(?<!in)(?<!un)(valid|vld|strobe|stb|(?<![a-z])d(v|val))(in|out|i|q|o)?(?![a-z])"
)
_ACTIVE_LOW = re.compile(r"(^n|(?<![a-z])n_?)(valid|vld|strobe|stb)|(valid|vld|strobe|stb)_?[nb]$")
_ENABLE = re.compile(
    r"(enable|(?<![a-z])(clk|wr?|rd)?(en|ena)|(?<![a-z])(ce|we|wr|nd|rdy))(?![a-z])"
)


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The places of names that differ as I from Q, such as `adc_i` and `adc_q`."""
    plain = [bare(name) for name in names]
    places = {name: index for index, name in reversed(list(enumerate(plain)))}
    pairs = {
        (index, places[other])
        for index, name in enumerate(plain)
        for first, second in _PARTNERS
        for match in re.finditer(first, name)
        if (other := name[: match.start()] + second + name[match.end() :]) in places
    }
    if not pairs:
        i, q = (
            [index for index, name in enumerate(plain) if re.search(rf"(^|[_\W]){end}$", name)]
            for end in "iq"
        )
        if len(i) == len(q) == 1:
            pairs = {(i[0], q[0])}
    return sorted(pairs)


def bare(name: str) -> str:
    """A name in lower case, without a range of bits or a unit after it."""
    return re.sub(r"(\s*\[[^]]*\]|\s+\([^)]*\))$", "", name.strip().lower())


def is_valid(name: str) -> bool:
    """Whether a bit of this name marks samples, as `tvalid`, `adc_valid_i0` and `rx_dv` do."""
    return bool(_VALID.search(_leaf(name))) and not _ACTIVE_LOW.search(_leaf(name))


def is_enable(name: str) -> bool:
    """Whether a bit of this name may mark samples, as `ce` and `wr_en` may."""
    return any(pattern.search(_leaf(name)) for pattern in (_ENABLE, _VALID, _ACTIVE_LOW))


def rate_in_titles(titles: Iterable[str]) -> float | None:
    """The sample rate in a line such as `Sample rate: 25 MHz` or `Wi-Fi at 25 MS/s`."""
    lines = [title.lower() for title in titles]
    for pattern in (_RATE_IN_TITLE, _RATE_BY_UNIT):
        for match in filter(None, map(pattern.search, lines)):
            rate = float(match[2].replace(",", ".")) * PREFIXES[match[1] or match[3] or ""]
            if 1e3 <= rate <= 1e12:
                return rate
    return None


def _leaf(name: str) -> str:
    return re.split(r"[/|]", bare(name))[-1]


def is_rate(name: str) -> bool:
    """Whether a variable of this name holds the sample rate."""
    return bool(_RATE.fullmatch(name.rpartition(".")[2].lower()))
