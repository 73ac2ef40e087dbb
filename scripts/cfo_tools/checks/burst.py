"""The functional check of a burst design: clean bursts across its range, and noise alone."""

from collections.abc import Sequence

import numpy as np

from cfo_model.core import run
from cfo_model.iq import Complexes, Flags
from cfo_model.output import Burst
from cfo_model.reference import burst as reference
from cfo_model.signals import Stream, make_recording, white_noise
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import counted
from cfo_model.spec.estimator import QUALITY
from cfo_tools.checks.findings import Findings
from cfo_tools.studies.trials import judge_bursts
from cfo_tools.training import training

SNR_DB = 40
LEVEL = -15.0

_BURSTS = 6, 32
_SAMPLES = 1 << 15
"""The bursts' frames and the noise each have about so many samples."""

_NOISE_FRAMES = 8
_GOLDEN = (5**0.5 - 1) / 2


def check(design: Design) -> Findings:
    """A float-only design is checked in float."""
    plan = design.estimator_plan
    if plan.users > 1:
        return Findings("nothing, since it reads several users at once")
    count = int(np.clip(_SAMPLES // plan.frame.length, *_BURSTS))
    offsets, symbols = _offsets(design, count), 0 if plan.reads_data else 2
    stream = make_recording(design, 0, count, SNR_DB, offsets, "awgn", level=LEVEL, symbols=symbols)
    found = _results(design, stream.samples, stream.markers)
    faults, suspect = _misread(design, found, stream), "the training, or a key of [estimator]"
    if faults and not design.float_only:
        exact = reference.run(design, stream.samples, stream.markers)
        if not _misread(design, exact, stream):
            suspect = "a word length, since float passes; `ofdm-cfo ranges` shows which"
    if not design.float_only and (fault := _noise_fault(design, found)):
        faults.append(fault)
    remedies = {}
    if design.framing.mode == "detector" and not any("wrong offset" in each for each in faults):
        suspect = "detector.threshold or framing.min_quality"
        remedies["detector.threshold"] = round(16 * (1 + design.detector.threshold)) / 32
    tried = f"{count} clean bursts across ±{plan.cfo_range:g} subcarriers"
    tried += " and on noise" * (not design.float_only)
    sidelobes = plan.known_symbol and training(design).warning
    cautions = [sidelobes] if sidelobes else []
    cautions += () if design.float_only else BurstPlan.of(design).warnings
    return Findings(tried, tuple(faults), suspect, remedies, tuple(cautions))


def _offsets(design: Design, count: int) -> np.ndarray:
    """Spread evenly, with fractions of every size. An integer estimator gets whole subcarriers."""
    plan = design.estimator_plan
    offsets = np.linspace(-0.9, 0.9, count) * plan.cfo_range
    if plan.resolution:
        return np.trunc(offsets) + 0.05
    fractions = np.arange(count) * _GOLDEN % 1 - 0.5
    return np.trunc(offsets) + fractions if plan.cfo_range >= 8 else offsets


def _results(
    design: Design, samples: Complexes, markers: Flags
) -> Sequence[Burst | reference.FloatBurst]:
    if design.float_only:
        return reference.run(design, samples, markers)
    return run(design, samples, markers, correct=False).bursts


def _misread(
    design: Design, found: Sequence[Burst | reference.FloatBurst], stream: Stream
) -> list[str]:
    plan, outcome, faults = design.estimator_plan, judge_bursts(design, found, stream), []
    count = len(outcome.found)
    wrong = np.flatnonzero(np.abs(outcome.error) > min(0.5, plan.cfo_range / 4))
    if len(wrong):
        true = stream.cfo[wrong[0]]
        faults.append(
            f"{len(wrong)} of {count} clean bursts give a wrong offset, such as "
            f"{true + outcome.error[wrong[0]]:+.2f} subcarriers for {true:+.2f}"
        )
    missed = count - int(outcome.found.sum())
    if missed > (count // 2 if plan.reads_data else 0):  # Random data sometimes hides a prefix.
        faults.append(f"{missed} of {count} clean bursts are not found")
    if outcome.false is not None and not plan.reads_data and (false := int(outcome.false.sum())):
        faults.append(f"{count} clean bursts give {false} false ones")
    return faults


def on_noise(design: Design) -> list[Burst]:
    """The results on white noise, with markers on it for a design that takes them."""
    length, antennas = design.estimator_plan.frame.length, design.signal.antennas
    count = max(_SAMPLES * (design.framing.mode == "detector"), _NOISE_FRAMES * 2 * length)
    noise = white_noise(np.random.default_rng(0), count * antennas, LEVEL).reshape(count, antennas)
    return run(design, noise, np.arange(count) % (2 * length) == length // 2, correct=False).bursts


def _noise_fault(design: Design, clean: Sequence[Burst | reference.FloatBurst]) -> str | None:
    """A detector must stay quiet. Where the user gives the frames, `quality` must tell."""
    found = on_noise(design)
    if design.framing.mode == "detector":
        return f"noise alone gives {counted(len(found), 'false burst')}" if found else None
    qualities = [burst.quality for burst in clean if isinstance(burst, Burst)]
    if not found or not qualities:
        return None
    noise, signal = np.median([each.quality for each in found]), np.median(qualities)
    if noise < 0.75 * signal:
        return None
    return (
        f"quality is {noise * QUALITY.lsb:.2f} on noise and {signal * QUALITY.lsb:.2f} on "
        "clean bursts, so it cannot tell them apart"
    )
