"""The functional check of a continuous design: clean signals near the range's ends, and noise."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cfo_model.core import Core
from cfo_model.iq import IQ, Complexes
from cfo_model.output import Track
from cfo_model.reference.continuous import FloatDownConverter
from cfo_model.signals import tone, white_noise
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import counted
from cfo_model.stages.down_converter import DownConverter
from cfo_model.trace import Trace
from cfo_tools.checks.findings import Findings
from cfo_tools.continuous.trials import judge

SNR_DB = 30

_PERIODS = 6, 14, 64
"""A signal that does not lock is tried again with the next of these lengths."""
_MOST_SAMPLES = 1 << 24
_LONGEST_PERIOD = 1 << 17
"""Beyond this many samples, the down-converter and the synchroniser are checked apart."""
_NOISE_SAMPLES = 1 << 17
_TOLERANCE = 0.05
"""In subcarriers."""


def check(design: Design) -> Findings:
    """Each signal must lock to the right cell, timing and offset."""
    plan = ContinuousPlan.of(design)
    if plan.factor > 1 and plan.period > _LONGEST_PERIOD:
        found = check(at_baseband(design))
        return replace(found, faults=(*_rate_faults(design), *found.faults))
    limit, layouts = plan.synchronizer.cfo_range, plan.synchronizer.layouts
    offsets = {layouts[0].name: 0.9 * limit}, {layouts[-1].name: -0.77 * limit}
    faults = [
        fault for each in offsets for pair in each.items() if (fault := _fault(design, *pair))
    ]
    noise = white_noise(
        np.random.default_rng(0), min(_NOISE_SAMPLES * plan.factor, 40 * plan.period)
    )
    if _results(design, noise):
        faults.append("it locks on noise")
    return Findings(f"2 clean signals near ±{limit:g} subcarriers, and on noise", tuple(faults))


def at_baseband(design: Design) -> Design:
    """The same synchroniser, with its input at the lowest rate."""
    rate = ContinuousPlan.of(design).synchronizer.sample_rate
    gone = [path for path, _ in design.nodes if path.startswith(("down_converter.", "cfo_word"))]
    return design.replace(
        {"sample_rate": rate, "center": 0} | {f"nodes.{path}": None for path in gone}
    )


def _rate_faults(design: Design) -> Iterator[str]:
    """Those of the nodes that exist only at the input rate, or mean something else there."""
    plan = ContinuousPlan.of(design)
    converter, center = plan.down_converter, design.estimator.center / design.signal.sample_rate
    samples = tone(1024 * plan.factor, center + 0.11 / plan.factor)[:, 0]
    raw, _ = DownConverter(converter, Trace()).push(IQ.quantize(samples, design.sample))
    exact = FloatDownConverter(design).push(samples)[64:960]
    got = raw.to_complex(converter.output.format)[64:960] / (1 << converter.padding)
    if np.linalg.norm(got - exact) > 0.1 * np.linalg.norm(exact):
        yield "the down-converter distorts a tone by more than -20 dB"
    if (step := plan.scheduler.cfo_word.format.lsb * plan.fft_size) > 2 * _TOLERANCE:
        yield f"cfo_word has steps of {step:.2g} subcarriers"


def _fault(design: Design, duplex: str, cfo: float) -> str | None:
    """At a negative offset, the symbols begin halfway between two baseband samples."""
    plan = ContinuousPlan.of(design)
    period, rate = plan.period, design.signal.sample_rate
    link: dict[str, Any] = {"cfo": cfo, "duplex": duplex, "snr_db": SNR_DB, "channel": "awgn"}
    link["first"] = (period // plan.factor // 3 + 0.5 * (cfo < 0)) * plan.factor
    for periods in _PERIODS:
        periods = min(periods, max(_MOST_SAMPLES // period, _PERIODS[0]))
        truth = make_signal(design, 0, periods * period / rate, **link)
        if results := _results(design, truth.samples):
            outcome = judge(design, results, truth)
            if outcome["wrong"] or abs(outcome["residual"]) > _TOLERANCE:
                return (
                    f"at {cfo:+.3g} subcarriers it locks wrongly, and reads {results[-1].cfo:+.3g}"
                )
            return None
    return f"at {cfo:+.3g} subcarriers it does not lock in {counted(periods, 'period')}"


def _results(design: Design, samples: Complexes) -> list[Track]:
    return Core(design, correct=False).push(IQ.quantize(samples, design.sample)).bursts
