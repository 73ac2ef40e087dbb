"""The cores that are measured against open hand-written ones, and their targets."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfo_model.blocks.cordic import angle
from cfo_model.blocks.fft import fft
from cfo_model.designs import load_design
from cfo_model.iq import IQ
from cfo_model.signals import white_noise
from cfo_model.spec.blocks.cordic import CordicPlan, plan_cordic
from cfo_model.spec.blocks.fft import FftPlan, plan_fft
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.detector import plan_detector
from cfo_model.trace import Trace
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.fft import Fft
from cfo_rtl.stages.detector import Detector
from cfo_rtl.synthesis import synthesize

SAMPLE = Format(16, 15)

SEEDS = (1, 2, 3)
"""One placement is several percent from the next, so a clock rate is the median of these."""

Figures = dict[str, float]


@dataclass(frozen=True)
class Benchmark:
    """A core to synthesise, its accuracy by the model, and the limits on the figures of both."""

    core: Callable[[], Any]
    accuracy: Callable[[], Figures] = dict
    at_most: Figures = field(default_factory=dict)
    at_least: Figures = field(default_factory=dict)

    def measure(self, seeds: Sequence[int] = SEEDS) -> dict[str, Any]:
        """Area, accuracy and the median clock rate. The cached netlist serves every seed."""
        runs = {seed: synthesize(self.core(), seed=seed).figures() for seed in seeds}
        rates = {seed: run["fmax_mhz"] for seed, run in runs.items()}
        clock = {"fmax_mhz": round(statistics.median(rates.values()), 1), "fmax_by_seed": rates}
        return runs[seeds[0]] | clock | self.accuracy()

    def misses(self, figures: Figures) -> list[str]:
        """A line for each limit that the figures break."""
        over = {name: "above" for name, most in self.at_most.items() if figures[name] > most}
        under = {name: "below" for name, least in self.at_least.items() if figures[name] < least}
        limits = self.at_most | self.at_least
        return [
            f"{name} {figures[name]:g} is {side} {limits[name]:g}"
            for name, side in (over | under).items()
        ]


def fft_accuracy(plan: FftPlan, frames: int = 400) -> Figures:
    """Against numpy, on complex Gaussian samples at -12 dBFS. The bias is the mean error."""
    noise = white_noise(np.random.default_rng(1), frames * plan.size, -12)
    samples, format = IQ.quantize(noise.reshape(frames, -1), plan.source), plan.output.format
    exact = np.fft.fft(samples.to_complex(plan.source))[:, plan.order]
    error = fft(samples, plan, Trace()).to_complex(format) - exact
    return {
        "sqnr_db": round(20 * math.log10(np.linalg.norm(exact) / np.linalg.norm(error)), 2),
        "bias_lsb": round(float(abs(error.mean())) / format.lsb, 3),
    }


def cordic_accuracy(plan: CordicPlan) -> Figures:
    """The largest error on 30,000 points of each of three circles."""
    turns = np.random.default_rng(1).random(30_000)
    circles = np.outer([32767, 8192, 1024], np.exp(2j * np.pi * turns)).ravel()
    points, lsb = IQ.quantize(circles * SAMPLE.lsb, SAMPLE), plan.angle.format.lsb
    error = angle(points, plan, Trace()) * lsb - np.arctan2(points.im, points.re) / math.tau
    return {"error_lsb": round(float(np.abs((error + 0.5) % 1 - 0.5).max()) / lsb, 2)}


def _fft() -> FftPlan:
    return plan_fft(Planner(), SAMPLE, 1024)


def _cordic() -> CordicPlan:
    return plan_cordic(Planner(), SAMPLE, input_width=16, width=16)


def _detector() -> Detector:
    """The `wifi` preset's, at a sample per clock. The rest of that core cannot go so fast."""
    wifi = load_design("wifi")
    plan = BurstPlan.of(wifi)
    assert plan.detector
    fast = replace(wifi, hardware=replace(wifi.hardware, clocks_per_sample=1))
    planner = Planner(dict(wifi.nodes)).scope("detector")
    return Detector(plan_detector(fast, planner, plan.estimator, plan.detector.spacing))


_ECP5_45: dict[str, float] = {"lut": 43848, "dsp": 72, "bram": 108}

BENCHMARKS = {
    "fft-1024": Benchmark(
        lambda: Fft(_fft()),
        lambda: fft_accuracy(_fft()),
        at_most={"lut": 3000, "dsp": 12, "bram": 8, "bias_lsb": 0.05},
        at_least={"fmax_mhz": 175, "sqnr_db": 60},
    ),
    "cordic-16": Benchmark(
        lambda: Cordic(_cordic()),
        lambda: cordic_accuracy(_cordic()),
        at_most={"lut": 2500, "dsp": 0, "bram": 0, "error_lsb": 1},
        at_least={"fmax_mhz": 240},
    ),
    "detector": Benchmark(
        _detector, at_most={"lut": 2500, "dsp": 6, "bram": 2}, at_least={"fmax_mhz": 160}
    ),
    "wifi": Benchmark(
        lambda: load_design("wifi"),
        at_most={"lut": 5000, "dsp": 20, "bram": 8},
        at_least={"fmax_mhz": 160},
    ),
    "wifi-x4": Benchmark(
        lambda: load_design("wifi", {"samples_per_clock": 4, "spacing": 4000}),
        at_most={"lut": 13_000},
        at_least={"fmax_mhz": 600 / 4},
    ),
    "wifi-x8": Benchmark(
        lambda: load_design("wifi", {"samples_per_clock": 8, "spacing": 8000}),
        at_most={"lut": 22_000},
        at_least={"fmax_mhz": 1100 / 8},
    ),
    "lte-30.72": Benchmark(
        lambda: load_design("lte", {"sample_rate": 30.72e6}),
        at_most={"lut": 9000, "dsp": 28, "bram": 24},
        at_least={"fmax_mhz": 125},
    ),
    # The centre is one that needs the mixer.
    "nr-30.72": Benchmark(
        lambda: load_design("nr", {"sample_rate": 30.72e6, "center": 4.32e6}),
        at_most=_ECP5_45,
        at_least={"fmax_mhz": 125},
    ),
    "dvbt-2k": Benchmark(
        lambda: load_design("dvbt-2k"), at_most=_ECP5_45, at_least={"fmax_mhz": 125}
    ),
    "dvbt-8k": Benchmark(
        lambda: load_design("dvbt-8k"), at_most=_ECP5_45, at_least={"fmax_mhz": 125}
    ),
}
