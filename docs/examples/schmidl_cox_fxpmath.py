"""The `schmidl-cox` preset in plain fxpmath. It gives the model's `cfo_word`, bit for bit.

Nothing here comes from ofdm-cfo. fxpmath's sums and products grow so as to stay exact, and bits
are dropped only in `cast`. Its `trunc` goes towards zero, so dropping bits is `floor`.

    scripts/run python docs/examples/schmidl_cox_fxpmath.py
"""

import numpy as np
from fxpmath import Fxp

FFT_SIZE, PERIOD = 64, 32
STEPS, ROTATIONS = 17, 6

SAMPLE = "fxp-s16/15"
SUM = "fxp-s38/30"
NORMALIZED = "fxp-s16/15"
VECTOR = "fxp-s22/18"  # three guard bits, and room to grow
ARCTANGENT = "fxp-u19/21"
TOTAL = "fxp-s21/21"  # angles are in turns, so they wrap by themselves
ANGLE = "fxp-s16/16"
CFO_WORD = "fxp-s24/24"


def cast(value, dtype, rounding="floor", overflow="wrap"):
    value = value.get_val() if isinstance(value, Fxp) else value
    return Fxp(value, dtype=dtype, rounding=rounding, overflow=overflow)


def correlate(i, q):
    """Σ y[n + PERIOD]·conj(y[n]), exactly."""
    early, late = slice(PERIOD), slice(PERIOD, None)
    re = i[late] * i[early] + q[late] * q[early]
    im = q[late] * i[early] - i[late] * q[early]
    return cast(re.sum(), SUM), cast(im.sum(), SUM)


def normalize(re, im):
    """Double both parts until one would leave ±1, so that the level does not matter."""
    re, im = re() / 2**re.n_int, im() / 2**im.n_int
    while (re or im) and all(-0.5 <= part < 0.5 for part in (re, im)):
        re, im = 2 * re, 2 * im
    return cast(re, NORMALIZED), cast(im, NORMALIZED)


def arctangent(re, im):
    """A CORDIC that mirrors its vector into the first quadrant, and doubles y at each step."""
    if re == 0 and im == 0:
        return cast(0, ANGLE)
    x, y, total, sense = cast(re, VECTOR), cast(im, VECTOR), cast(0, TOTAL), 1
    if x < 0:
        x, total, sense = ~x, cast(-0.5, TOTAL), -1
    for step in range(STEPS):
        if y < 0:
            y, sense = ~y, -sense
        radians = np.arctan(2.0**-step) if step < ROTATIONS else 2.0**-step
        turn = cast(radians / (2 * np.pi), ARCTANGENT, "around")
        total = cast(total + turn if sense > 0 else total - turn, TOTAL)
        growth = cast(y() / 4**step if step < ROTATIONS else 0, VECTOR)
        x, y = cast(x + growth, VECTOR), cast(2 * (y - x)(), VECTOR)
    return cast(total, ANGLE, "nearest_posinf")


def estimate(frame):
    """The offset of 64 complex samples, in cycles per sample. Its `.val` is the raw `cfo_word`."""
    i, q = (cast(part, SAMPLE, "around", "saturate") for part in (frame.real, frame.imag))
    theta = arctangent(*normalize(*correlate(i, q)))
    return cast(theta() / PERIOD, CFO_WORD)


if __name__ == "__main__":
    half = 0.2 * np.exp(2j * np.pi * np.random.default_rng(1).random(PERIOD))
    word = estimate(np.tile(half, 2) * np.exp(2j * np.pi * 0.3 * np.arange(FFT_SIZE) / FFT_SIZE))
    print(f"sent 0.3 subcarriers, read {word() * FFT_SIZE:.5f}: cfo_word {word.val}")
