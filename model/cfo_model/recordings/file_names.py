"""The sample rate and center frequency that recorders put in a file's name."""

import re
from typing import NamedTuple

from cfo_model.recordings.names import PREFIXES

_NUMBER = r"\d+(?:[.,p]\d+)?(?:e\+?\d+)?"
_RATE = rf"(?P<rate>{_NUMBER})[ _]?(?P<rate_prefix>[kmg]?)"
_CENTER = rf"(?P<center>{_NUMBER})(?P<center_prefix>[kmg]?)"
_GQRX = rf"gqrx_(?:iq_)?\d{{8}}_\d{{6}}_{_CENTER}_{_RATE}_fc"
_PATTERNS = (
    _GQRX,
    # osmocom_fft: name-f2.412000e+09-s2.000000e+07-t20240501120000
    rf"-f{_CENTER}-s{_RATE}(?![a-z\d])",
    # URH, whose decimal mark is an underscore: HackRF-20240501_120000-2_412GHz-12_5MSps-10MHz
    r"-(?P<center>\d+(?:_\d+)?)(?P<center_prefix>[kmg]?)hz-"
    r"(?P<rate>\d+(?:_\d+)?)(?P<rate_prefix>[kmg]?)sps",
    rf"{_RATE}(?:sps|sa?[_-]?s(?![a-z]))",
    rf"(?<![a-z])(?:fs|sr|srate|samp(?:le|ling)?[_-]?rate)[ _=-]?{_RATE}(?:hz)?(?![a-z\d])",
    # rtl_433: g001_433.92M_250k
    rf"(?<![a-z\d]){_CENTER}(?:(?<=m)|hz)[_-]{_RATE}(?<=k)(?![a-z\d])",
)
_BARE = rf"(?<!cfo)(?<!offset)_{_RATE}(?<=k)\.c[su](?:8|16)$"
"""rtl_433 takes `capture_250k.cu8` for a rate, but it may as well be a length."""

_LOWEST_RATE = 1e4
"""`4sps` counts samples per symbol, and `fs2048` is an FFT size."""


class Named(NamedTuple):
    """What a name states, in hertz."""

    rate: float | None = None
    frequency: float | None = None
    is_certain: bool = True


def read_name(name: str) -> Named:
    """The rate in a name such as `wifi_25Msps.dat`, or one from rtl_433, gqrx, URH or osmocom."""
    for pattern in (*_PATTERNS, _BARE):
        for match in re.finditer(pattern, name.lower()):
            rate = _hertz(match, "rate")
            if rate and (rate >= _LOWEST_RATE or match["rate_prefix"]) and rate <= 1e12:
                return Named(rate, _hertz(match, "center"), pattern != _BARE)
    return Named()


def is_gqrx(name: str) -> bool:
    """Whether gqrx named the file, which then holds 32-bit floats."""
    return bool(re.search(rf"{_GQRX}.*\.raw$", name.lower()))


def _hertz(match: re.Match[str], group: str) -> float | None:
    if not (number := match.groupdict().get(group)):
        return None
    return float(re.sub("[,p_]", ".", number)) * PREFIXES[match[f"{group}_prefix"]]
