"""Batches of Monte Carlo trials, on which float and any word lengths meet the same signals."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cfo_model import core
from cfo_model.estimate import wrapped
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ, Complexes, Flags, Ints, Reals
from cfo_model.output import Burst
from cfo_model.reference import burst as float_core
from cfo_model.reference import estimate_floats
from cfo_model.signals import (
    Channel,
    Fading,
    Frames,
    Stream,
    load_channel,
    make_frames,
    make_recording,
)
from cfo_model.signals.front_end import checked, shares
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.estimator import EstimatorPlan
from cfo_model.spec.front_end import FrontEnd
from cfo_model.trace import Trace
from cfo_tools.chains import tools_of
from cfo_tools.studies.offsets import in_subcarriers
from cfo_tools.studies.tally import Outcome


@dataclass(frozen=True)
class Conditions:
    """What the signals go through, in the terms of `make_frames`.

    By default the channel is the design's, and the offsets are `default_offsets`. `cfo` may also
    be a range, as `--cfo` takes it: `"-0.5:0.5"`, `"-100k:100kHz"` or `"-20:20ppm@5.8GHz"`.
    """

    channel: str | Channel | None = None
    fading: Fading = "unit"
    cfo: float | str | None = None
    doppler: float = 0.0
    seed: int = 1
    timing_offset: int | None = None
    """Frames only: the burst starts so many samples after its marker, in place of a draw."""
    front_end: FrontEnd = field(default_factory=FrontEnd)

    def checked(self, design: Design) -> Self:
        """With the channel and the user's function loaded, and the offsets in subcarriers."""
        signal = design.signal
        whole = design.chain == "burst" and default_offsets([design]) == "integer"
        spacing, limit = design.subcarrier_spacing, cfo_range(design)
        return replace(
            self,
            cfo=in_subcarriers(self.cfo, spacing, limit, whole=whole),
            channel=load_channel(self.channel or signal.channel, signal.sample_rate, self.doppler),
            front_end=checked(self.front_end, signal.sample_rate, signal.antennas),
        )

    @property
    def loaded_channel(self) -> Channel:
        """The channel of conditions that are `checked`."""
        assert isinstance(self.channel, Channel)
        return self.channel

    def ideal(self) -> Self:
        """The same signals and noise, through an ideal front end."""
        return replace(self, front_end=FrontEnd())

    def settings(self) -> dict[str, Any]:
        """For a report."""
        channel = getattr(self.channel, "name", self.channel)
        return vars(self) | {"channel": channel, "front_end": self.front_end.to_dict()}

    def arguments(self, design: Design, batch: int) -> dict[str, Any]:
        """Keywords for `make_frames` or `make_recording`. Each batch has its own random numbers."""
        return {
            "rng": np.random.Generator(np.random.SFC64([self.seed, batch])),
            "channel": self.channel,
            "fading": self.fading,
            "cfo": default_offsets([design]) if self.cfo is None else self.cfo,
            "doppler": self.doppler,
            "front_end": self.front_end,
        }


def cfo_range(design: Design) -> float:
    """The design reads offsets within ± this many subcarriers."""
    own = tools_of(design).cfo_range
    return own(design) if own else design.estimator_plan.cfo_range


def default_offsets(designs: Sequence[Design]) -> str:
    """Whole offsets for estimators that round to them, as they follow a fractional stage."""
    plans = [design.estimator_plan for design in designs]
    return "integer" if all(plan.resolution and not plan.floors for plan in plans) else "uniform"


@dataclass(frozen=True, eq=False)
class Trials(ABC):
    """One batch of signals. Get it from `draw_trials`."""

    design: Design
    count: int
    snr_db: float
    level: float
    conditions: Conditions
    batch: int

    def at(self, snr_db: float, level: float) -> Self:
        """The same random numbers at another SNR and level."""
        return replace(self, snr_db=snr_db, level=level)

    @cached_property
    def reference(self) -> Outcome:
        """How float does, on the samples before the converter."""
        return self._float(self.samples)

    @property
    @abstractmethod
    def samples(self) -> Complexes:
        """What the converter is given."""

    @property
    @abstractmethod
    def offsets(self) -> Reals:
        """Each trial's true offset, in subcarriers."""

    @abstractmethod
    def fixed(self, design: Design, trace: Trace | None = None) -> Outcome:
        """How the bit-accurate model of `design` does. Its word lengths may be any."""

    @property
    def received(self) -> Complexes | None:
        """The frames without noise, if the trials are frames."""
        return None

    @abstractmethod
    def _float(self, samples: Complexes) -> Outcome: ...


@dataclass(frozen=True, eq=False)
class FrameTrials(Trials):
    """Each trial is one frame, given straight to the estimator."""

    draws: Frames

    @cached_property
    def samples(self) -> Complexes:
        return self.draws.at(self.snr_db, self.level).samples

    @property
    def offsets(self) -> Reals:
        return self.draws.cfo

    @property
    def received(self) -> Complexes:
        return self.draws.received

    def fixed(self, design: Design, trace: Trace | None = None) -> Outcome:
        plan, samples = BurstPlan.of(design), IQ.quantize(self.samples, design.sample)
        estimate = estimate_frames(design, samples, trace or Trace())
        found = (estimate.verdict == 0) & (estimate.quality >= plan.min_quality)
        step = plan.estimator.cfo_word.format.lsb * plan.estimator.fft_size
        cfo = estimate.cfo_word.astype(np.float64) * step
        return replace(self._judge(cfo, estimate.start, found), quality=estimate.quality)

    def _float(self, samples: Complexes) -> Outcome:
        design = self.design
        estimate = estimate_floats(design, samples)
        found = np.ones(estimate.cfo.shape, bool)
        if estimate.valid is not None:
            found &= estimate.valid
        if estimate.quality is not None:
            found &= estimate.quality >= design.framing.min_quality
        return self._judge(estimate.cfo, estimate.start, found)

    def _judge(self, cfo: Reals, start: Ints, found: Flags) -> Outcome:
        plan = self.design.estimator_plan
        low, high = plan.frame.starts
        timing = start - self.draws.start if low < high else None
        return replace(judge(plan, cfo, self.draws.cfo, found), timing=timing)


@dataclass(frozen=True, eq=False)
class StreamTrials(Trials):
    """Each trial is a burst with its data and a gap, in a stream that the whole core searches."""

    @cached_property
    def stream(self) -> Stream:
        return _stream(
            self.design, self.count, self.snr_db, self.level, self.conditions, self.batch
        )

    @property
    def samples(self) -> Complexes:
        return self.stream.samples

    @property
    def offsets(self) -> Reals:
        return self.stream.cfo

    def fixed(self, design: Design, trace: Trace | None = None) -> Outcome:
        samples = IQ.quantize(self.samples, design.sample)
        bursts = core.run(design, samples, trace=trace, correct=False).bursts
        return judge_bursts(design, bursts, self.stream)

    def _float(self, samples: Complexes) -> Outcome:
        bursts = float_core.run(self.design, samples)
        return judge_bursts(self.design, bursts, self.stream)


def draw_trials(
    design: Design,
    count: int,
    snr_db: float,
    level: float = -15.0,
    conditions: Conditions | None = None,
    batch: int = 0,
) -> Trials:
    """`count` trials: bursts in a stream if the design has a detector, and otherwise frames."""
    conditions = conditions or Conditions()
    if design.framing.mode == "detector" and not design.float_only:
        return StreamTrials(design, count, snr_db, level, conditions, batch)
    late = conditions.timing_offset
    start = None if late is None else late - design.estimator_plan.frame.offset
    frames = make_frames(design, count=count, start=start, **conditions.arguments(design, batch))
    return FrameTrials(design, count, snr_db, level, conditions, batch, frames)


def judge(plan: EstimatorPlan, estimate: Reals, truth: Reals, found: Flags) -> Outcome:
    """Hold estimates to the true offsets, both in subcarriers."""
    limit = plan.cfo_range
    error = np.where(found, wrapped(estimate - truth, limit), 0.0)
    failed = outlier = ~found | ~(np.abs(error) < 0.5)
    if plan.floors:
        failed = ~found | ~(np.abs(wrapped(np.floor(estimate) - np.floor(truth), limit)) < 0.5)
        outlier = failed if plan.resolution else outlier
    elif plan.resolution:  # Halfway between two subcarriers, either is right.
        failed = outlier = ~found | (np.abs(error) > 0.5 + 1e-9)
    return Outcome(error=np.nan_to_num(error), found=found, failed=failed, outlier=outlier)


def judge_bursts(design: Design, bursts: Sequence[Any], stream: Stream) -> Outcome:
    """A burst is found by the nearest report less than a symbol away; other reports are false."""
    plan = design.estimator_plan
    starts = np.array([burst.start for burst in bursts] or [-2 * plan.fft_size])
    cfo = np.array([burst.cfo for burst in bursts] or [0.0])
    nearest = np.abs(starts - stream.starts[:, None]).argmin(axis=1)
    timing = starts[nearest] - stream.starts
    found = np.abs(timing) < plan.fft_size
    strays = np.delete(starts[: len(bursts)], nearest[found])
    false = np.bincount(np.searchsorted(stream.ends[:-1], strays), minlength=len(found))
    quality = (
        np.array([burst.quality if isinstance(burst, Burst) else 0 for burst in bursts] or [0])[
            nearest
        ]
        * found
    )
    outcome = replace(judge(plan, cfo[nearest], stream.cfo, found), quality=quality)
    searched = design.framing.mode == "detector"
    return replace(outcome, timing=timing * found, false=false) if searched else outcome


def corrected_loss(
    design: Design,
    snr_db: float,
    level: float = -15.0,
    conditions: Conditions | None = None,
    *,
    count: int = 8,
    trace: Trace | None = None,
) -> float:
    """The decibels that the converter and the corrector add to the noise on the corrected samples.

    They are held to the unquantised input, turned exactly by the core's own estimates.
    """
    design = with_gaps(design)
    conditions = conditions or Conditions()
    stream = _stream(design, count, snr_db, level, conditions, batch=0)
    markers = stream.markers if design.framing.mode == "marker" else None
    output = core.run(design, IQ.quantize(stream.samples, design.sample), markers, trace=trace)
    ideal = float_core.correct(
        design, stream.samples, [float_core.FloatBurst(b.start, b.cfo) for b in output.bursts]
    )
    added = np.abs(output.samples.to_complex(design.sample) - ideal)[stream.clean != 0] ** 2
    noise = shares(conditions.front_end, snr_db, level)[1] ** 2
    return float(10 * np.log10(1 + added.mean() / noise))


def with_gaps(design: Design) -> Design:
    """The design in a framing mode that lets data follow each burst."""
    return design.replace({"framing.mode": "marker"}) if design.framing.mode == "framed" else design


def _stream(
    design: Design, count: int, snr_db: float, level: float, conditions: Conditions, batch: int
) -> Stream:
    arguments, repeats = conditions.arguments(design, batch), design.estimator_plan.repeats
    if repeats and repeats.stride and design.estimator_plan.reads_data:  # Any data is a burst too.
        arguments |= {"symbols": 0, "gap": BurstPlan.of(design).spacing}
    return make_recording(design, count=count, snr_db=snr_db, level=level, **arguments)
