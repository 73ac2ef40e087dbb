"""Time the bit-accurate `caf` model against other forms of it, in one run on one thread.

    scripts/run python scripts/bench_model.py [--json]

The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # Read when numpy loads.

import apytypes
import numpy as np
from fxpmath import Fxp

from cfo_model.blocks.ambiguity import numpy_ambiguity
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.designs import load_design
from cfo_model.estimators import caf
from cfo_model.iq import IQ, Complexes, Ints, Reals
from cfo_model.reference.ambiguity import delayed, window_sums
from cfo_model.signals import make_frames
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Rom
from cfo_model.trace import Trace
from cfo_tools.reports.table import text_table

DESIGN = load_design("caf")
PLAN = DESIGN.estimator_plan
TARGETS = {"fxpmath": 1000, "APyTypes": 50, "complex128 numpy": 1}
FLOAT_BATCH = 16
"""Frames at a time in float numpy. Larger batches fall out of the cache, and are slower."""


class Fxpmath:
    """The few operations in which the libraries differ. fxpmath is quickest on real parts."""

    def array(self, values: Complexes, format: Format) -> Any:
        return IQ(self._real(values.real, format), self._real(values.imag, format))

    def cast(self, values: Any, node: Node) -> Any:
        if isinstance(values, IQ):
            return values.map(lambda part: self.cast(part, node))
        names = {"floor": "floor", "half-up": "nearest_posinf", "half-even": "around"}
        return self._real(values.get_val(), node.format, rounding=names[node.rounding])

    def times_minus_j(self, values: Any) -> Any:
        return IQ(values.im, -values.re)

    def stack(self, parts: list[Any], format: Format) -> Any:
        stacked = np.stack([part.re.get_val() + 1j * part.im.get_val() for part in parts], axis=1)
        return self.array(stacked, format)

    def reshape(self, values: Any, shape: tuple[int, ...]) -> Any:
        return values.map(lambda part: part.reshape(shape))

    def power(self, values: Any, node: Node) -> Reals:
        return self.cast(values.power(), node).get_val()

    def _real(self, values: Reals, format: Format, **rules: str) -> Any:
        return Fxp(values, format.signed, format.width, format.fraction, **rules)


class APyTypes:
    """The same for APyTypes, which has complex arrays, and only signed words."""

    def array(self, values: Complexes, format: Format) -> Any:
        return apytypes.APyCFixedArray.from_complex(values, **self._bits(format))

    def cast(self, values: Any, node: Node) -> Any:
        names = {"floor": "TO_NEG", "half-up": "TIES_POS", "half-even": "TIES_EVEN"}
        rounding = apytypes.QuantizationMode[names[node.rounding]]
        return values.cast(quantization=rounding, **self._bits(node.format))

    def times_minus_j(self, values: Any) -> Any:
        return values * self.array(np.array([-1j]), Format(2, 0))

    def stack(self, parts: list[Any], format: Format) -> Any:
        blocks, length = parts[0].shape
        stacked = apytypes.APyCFixedArray.zeros((blocks, len(parts), length), **self._bits(format))
        for index, part in enumerate(parts):
            stacked[:, index] = part
        return stacked

    def reshape(self, values: Any, shape: tuple[int, ...]) -> Any:
        return values.reshape(shape)

    def power(self, values: Any, node: Node) -> Reals:
        re, im = values.real, values.imag
        return self.cast(re * re + im * im, node).to_numpy()

    def _bits(self, format: Format) -> dict[str, int]:
        return {"bits": format.width + (not format.signed), "frac_bits": format.fraction}


def stored(rom: Rom) -> Complexes:
    return IQ(rom.re, rom.im).to_complex(rom.node.format)


def library_caf(library: Fxpmath | APyTypes, frames: IQ) -> Ints:
    """The best window's raw metric, with the surface worked out in a library's arrays."""
    surface, scaled = PLAN.search.surface, PLAN.scale.scaled.format
    samples = frame_scale(frames[..., 0], PLAN.scale, Trace()).to_complex(scaled)
    rom = surface.despread.replica
    replicas = library.array(delayed(stored(rom), PLAN.delays).conj(), rom.node.format)
    products = library.array(samples[:, None], scaled) * replicas
    words = library.cast(products, surface.despread.product)
    for stage in surface.fft.stages:
        radix = min(stage.length, 4)
        blocks = library.reshape(words, (-1, radix, stage.length // radix))
        parts = [blocks[:, k] for k in range(radix)]
        if radix == 4:
            a, b, c, d = parts
            parts = [a + c, b + d, a - c, library.times_minus_j(b - d)]
        sums = [s for a, b in zip(parts[::2], parts[1::2], strict=True) for s in (a + b, a - b)]
        words = library.stack([library.cast(s, stage.sum) for s in sums], stage.sum.format)
        if rotation := stage.rotation:
            rom = rotation.twiddle
            twiddles = library.array(stored(rom).reshape(radix, -1), rom.node.format)
            words = library.cast(words * twiddles, rotation.product)
    power = library.power(words, surface.power).reshape(len(frames), PLAN.delays, -1)
    return (window_sums(power, PLAN.taps).max(axis=(1, 2)) / PLAN.search.metric.lsb).astype(int)


def integer_caf(frames: IQ) -> Ints:
    """The same by the model's own numpy."""
    scaled = frame_scale(frames[..., 0], PLAN.scale, Trace())
    return numpy_ambiguity(scaled, PLAN.search, Trace()).metric


def float_caf(samples: Complexes) -> Ints:
    """The best bin, in complex128."""
    replicas, bins = delayed(PLAN.symbol, PLAN.delays).conj(), []
    windows = window_sums(np.eye(PLAN.delays)[None], PLAN.taps)[0]
    for first in range(0, len(samples), FLOAT_BATCH):
        spectra = np.fft.fft(samples[first : first + FLOAT_BATCH, None] * replicas)
        sums = windows @ (spectra.real**2 + spectra.imag**2)
        bins.append(sums.max(axis=1).argmax(axis=-1))
    return np.concatenate(bins)


def measure(rounds: int = 4) -> dict[str, float]:
    """Seconds a frame: the least processor time over rounds in which all take their turn."""
    samples = make_frames(DESIGN, 1, 2048, 0.0, "integer").samples
    frames = IQ.quantize(samples, DESIGN.sample)
    for library in (Fxpmath(), APyTypes()):
        if not np.array_equal(library_caf(library, frames[:4]), integer_caf(frames[:4])):
            raise SystemExit(f"{type(library).__name__} is not bit-exact with the model")
    jobs: dict[str, tuple[int, Callable[[int], Any]]] = {
        "model": (2048, lambda n: caf.estimate(frames[:n], PLAN, Trace())),
        "fxpmath": (8, lambda n: library_caf(Fxpmath(), frames[:n])),
        "APyTypes": (16, lambda n: library_caf(APyTypes(), frames[:n])),
        "integer numpy": (16, lambda n: integer_caf(frames[:n])),
        "complex128 numpy": (2048, lambda n: float_caf(samples[:n, :, 0])),
    }
    caf.estimate(frames, PLAN, Trace())  # Loads the compiled kernel.
    seconds = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, (count, job) in jobs.items():
            began = time.process_time()
            job(count)
            seconds[name] = min(seconds[name], (time.process_time() - began) / count)
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    as_json = parser.parse_args().json
    apytypes.reset_thread_pool(1)
    seconds = measure()
    ratios = {name: value / seconds["model"] for name, value in seconds.items()}
    if as_json:
        print(json.dumps({"seconds_per_frame": seconds, "times_slower": ratios}))
    else:
        rows = [
            [name, f"{value * 1e6:,.1f}", f"{ratios[name]:,.1f}", str(TARGETS.get(name, ""))]
            for name, value in seconds.items()
        ]
        print(text_table(["caf in", "µs per frame", "times the model's", "target"], rows))
    return int(any(ratios[name] < target for name, target in TARGETS.items()))


if __name__ == "__main__":
    sys.exit(main())
