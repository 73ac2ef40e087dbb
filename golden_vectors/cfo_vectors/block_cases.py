"""The hard cases of the stand-alone blocks: named stretches of input, in raw integers."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.blocks.cordic import rotate
from cfo_model.chains.block import Columns
from cfo_model.iq import IQ, Ints
from cfo_model.spec.chains.block import DatapathPlan
from cfo_model.spec.formats import Format
from cfo_model.spec.kinds import argmax, cordic, correlator, fft, nco
from cfo_model.trace import Trace

Cases = Iterator[tuple[str, Columns]]

_NOISE, _MOST_NOISE = 48_000, 200_000
"""Samples. A product's lowest bit changes its rounded value about once in 8000."""
_POOLS, _POOL, _NEAREST = 64, 1 << 16, 64
"""The CORDIC's near-threshold vectors are the nearest few of each pool of random ones."""


class Maker:
    """Makes the inputs of one block. Samples are complex numbers in LSBs, clipped to the format."""

    def __init__(self, plan: DatapathPlan, seed: int) -> None:
        self.plan, self.rng = plan, np.random.default_rng(seed)
        self.format = plan.inputs[0].format
        self.low, self.high = self.format.min, self.format.max
        self.corners = [complex(*parts) for parts in product((self.low, self.high), repeat=2)]

    def case(self, samples: ArrayLike, **words: ArrayLike) -> Columns:
        """One packet, with `last` on its final sample. Words that are left out are random."""
        plan, raw = self.plan, IQ.quantize(np.ravel(samples), Format(self.format.width, 0))
        count = len(raw)
        columns: Columns = {"sample": raw if plan.inputs[0].complex else raw.re}
        words = {"last": np.arange(count) == count - 1} | words
        for word in plan.inputs[1:] + plan.carried:
            values = words[word.name] if word.name in words else self.raw(word.format, count)
            columns[word.name] = np.broadcast_to(values, count).astype(np.int64)
        return columns

    def raw(self, format: Format, count: int) -> Ints:
        """Uniform over a format's range."""
        return self.rng.integers(format.min, format.max, count, endpoint=True)

    def uniform(self, count: int, bits: ArrayLike | None = None) -> np.ndarray:
        """Samples whose parts are uniform over `bits` bits, or over the whole range."""
        shift = 0 if bits is None else self.format.width - np.asarray(bits)
        return (self.raw(self.format, count) >> shift) + 1j * (
            self.raw(self.format, count) >> shift
        )

    def levels(self, count: int, run: int) -> np.ndarray:
        """Uniform samples that change their word length at random after every `run`."""
        bits = self.rng.integers(1, self.format.width, count // run + 1, endpoint=True)
        return self.uniform(count, bits.repeat(run)[:count])


def _fft(make: Maker, plan: fft.Plan) -> Cases:
    size, n = plan.frame, np.arange(plan.frame)
    count = max(size, 256)
    yield "full-scale noise", make.case(make.uniform(2 * count))
    yield "noise at several levels", make.case(make.levels(count, size))
    yield "rounding ties", make.case(make.uniform(count, 2))
    yield "most negative DC", make.case(np.full(size, make.corners[0]))
    yield "full-scale Nyquist", make.case(np.where(n % 2, make.corners[1], make.corners[2]))
    clipped = 1e3 * make.high * np.exp(2j * np.pi * (n * (size // 8 | 1) + 0.5) / size)
    yield "clipped tone, the greatest growth", make.case(clipped)
    yield "a frame of one sample", make.case(make.corners[3])
    yield "a frame one sample short", make.case(make.uniform(size - 1))
    yield "impulse", make.case(np.where(n == size - 1, make.high, 0))


def _cordic(make: Maker, plan: cordic.Plan) -> Cases:
    edges = [make.low, make.low + 1, -2, -1, 0, 1, 2, make.high]
    yield "zero, axes and corners", make.case([complex(*p) for p in product(edges, repeat=2)])
    powers = [sign << bit for bit in range(make.format.width) for sign in (1, -1)]
    yield "each normalising shift", make.case(np.outer(powers, [1, 1j, 1 + 1j, 1 - 1j]))
    yield "near half a turn", make.case(make.low + 1j * np.arange(-8, 9))
    yield "full-scale noise", make.case(make.uniform(4000))
    yield "noise at every level", make.case(make.levels(400, 1))


def _nco(make: Maker, plan: nco.Plan) -> Cases:
    step, entries = plan.phase.format, len(plan.mixer.table.re)
    entry = max((1 << step.width) // entries, 1)
    yield "from reset", make.case(make.uniform(8), start=0)
    circle = make.high * np.exp(2j * np.pi * make.rng.random(entries))
    yield "every table entry", make.case(circle, step=entry, start=0)
    steps = np.repeat([0, 1, -1, step.min, step.max, step.min // 2], 8)
    yield "extreme steps", make.case(make.uniform(len(steps)), step=steps, start=0)
    around = [entry // 2 - 1, 1, 1, -1, -1, -entry, 1, 1, 0]
    first = np.arange(len(around)) == 0
    yield "table address ties", make.case(make.uniform(len(around)), step=around, start=first)
    yield "saturation", make.case(np.repeat(make.corners, 8), step=step.min // 4, start=0)
    yield "restarts", make.case(make.levels(100, 1))
    yield "a new step on every sample", make.case(make.uniform(3000), start=0)


def _correlator(make: Maker, plan: correlator.Plan) -> Cases:
    span = plan.lag + plan.window + 2
    period = np.arange(span) // plan.lag
    yield "full-scale noise", make.case(make.uniform(span + 200))
    yield "greatest real sum", make.case(np.full(span, make.corners[0]))
    corners = np.array(make.corners)
    yield "least real sum", make.case(corners[[0, 3]][period % 2])
    yield "greatest imaginary sum", make.case(corners[[0, 2, 3, 1]][period % 4])
    yield "least imaginary sum", make.case(corners[[0, 1, 3, 2]][period % 4])
    yield "silence, which clears the sums", make.case(np.zeros(span))
    yield "noise at several levels", make.case(make.levels(400, 25))


def _argmax(make: Maker, plan: argmax.Plan) -> Cases:
    size, n = plan.frame, np.arange(plan.frame)
    least, most = (0, make.corners[0]) if plan.square else (make.low, make.high)
    yield "all least", make.case(np.full(size, least))
    yield "all greatest", make.case(np.full(size, most))
    yield "peak at the end", make.case(np.where(n == size - 1, most, least))
    yield "a frame of one sample", make.case(-1)
    yield "a frame one sample short", make.case(-abs(make.uniform(size - 1)))
    yield "ties", make.case(make.uniform(2 * size, 2))
    yield "noise at several levels", make.case(make.levels(max(1024, size), size))
    # Four samples per frame, of which the second wins by one bit alone. Padding fills the rest.
    for bit in range(make.format.width - 1)[:: -(-size // 1024)]:
        loser = abs(make.uniform(1).real).astype(np.int64) & make.high & ~(1 << bit)
        yield f"a win by bit {bit}", make.case([loser, loser | 1 << bit, loser, loser][:size])


def margin_cases(make: Maker, fill: int) -> Cases:
    """Those that show an error in the lowest bits. They outlast two stalls of `fill` clocks."""
    plan = make.plan
    if isinstance(plan, cordic.Plan):
        pools = (make.uniform(_POOL) for _ in range(_POOLS))
        yield "a close last step", make.case([_nearest(pool, plan) for pool in pools])
    else:
        count = min(max(_NOISE, 2 * fill), _MOST_NOISE)
        yield "long noise", make.case(make.uniform(count), start=0)


def _nearest(pool: np.ndarray, plan: cordic.Plan) -> np.ndarray:
    raw = IQ(pool.real.astype(np.int64), pool.imag.astype(np.int64))
    return pool[rotate(raw, plan.cordic, Trace())[1].argsort(kind="stable")[:_NEAREST]]


KIND_CASES: dict[str, Callable[[Maker, Any], Cases]] = {
    "fft": _fft,
    "cordic": _cordic,
    "nco": _nco,
    "correlator": _correlator,
    "argmax": _argmax,
}
