"""What the names of columns and variables say about them."""

import re
from collections.abc import Sequence

_PARTNERS = [("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary")] + [
    (first, "quadrature") for first in ("inphase", "in-phase", "in phase", "in_phase")
]
_RATE = re.compile(r"fs|sr|rate|(samp|sample|sampling)[ _]?(rate|freq|frequency)([ _]?hz)?")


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


def is_rate(name: str) -> bool:
    """Whether a variable of this name holds the sample rate."""
    return bool(_RATE.fullmatch(name.rpartition(".")[2].lower()))
