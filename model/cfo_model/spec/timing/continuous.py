"""The timing of a continuous core: how its multipliers are shared, and its latencies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from cfo_model.spec.blocks.constant import constant_latency
from cfo_model.spec.blocks.mixer import MixerPlan
from cfo_model.spec.blocks.multiply import plan_multiply
from cfo_model.spec.errors import InputError
from cfo_model.spec.stages.continuous_corrector import ContinuousCorrectorPlan
from cfo_model.spec.stages.down_converter import DownConverterPlan
from cfo_model.spec.stages.scheduler import SLACK, SchedulerPlan
from cfo_model.spec.stages.synchronizer import SynchronizerPlan, SynchronizerTiming
from cfo_model.spec.timing import Timing
from cfo_model.spec.timing.decimator import DecimatorTiming, time_decimator

LEAST_CREDIT = 4
"""The intake pauses below this credit, since three more samples can enter before it stops."""

_LEAST_CLOCKS = 3
"""Per baseband sample, so that `SLACK` samples outlast the pipeline to the synchroniser."""
_ONE_MULTIPLIER = 4
"""With this many clocks per sample, a mixer has one multiplier."""
_HANDSHAKES = 8
"""Clocks in the intake and the queues."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DownConverterTiming:
    """`mixer` is the plan's, with its multipliers shared."""

    interval: int
    mixer: MixerPlan | None
    decimator: DecimatorTiming | None
    latency: int


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectorTiming:
    """The intake pauses while the output queue holds `level` of its `depth` words."""

    mixer: MixerPlan
    depth: int
    level: int
    latency: int
    """From a sample on the input port to the same on the output port."""


@dataclass(frozen=True, kw_only=True)
class ContinuousTiming(Timing):
    """That of each stage."""

    down_converter: DownConverterTiming
    synchronizer: SynchronizerTiming
    scheduler: int
    """Clocks of arithmetic on an update."""
    corrector: CorrectorTiming | None
    drain: int
    """After `tlast`, this many clocks with nothing on offer show that the pipelines are empty."""


def plan_timing(
    clock_hz: float,
    sample_rate: float,
    down_converter: DownConverterPlan,
    baseband: SynchronizerPlan,
    scheduler: SchedulerPlan,
    corrector: ContinuousCorrectorPlan | None,
    time_synchronizer: Callable[[Fraction], SynchronizerTiming],
) -> ContinuousTiming:
    """Use the fewest multipliers that sustain `sample_rate`, or refuse the clock."""
    clocks, factor = Fraction(clock_hz / sample_rate).limit_denominator(10**6), scheduler.factor
    if clocks < (least := max(Fraction(_LEAST_CLOCKS, factor), Fraction(1))):
        raise InputError(
            f"clock_hz must be at least {float(least) * sample_rate / 1e6:.9g}e6 at "
            f"{sample_rate / 1e6:.9g} MS/s, not {clock_hz / 1e6:.9g}e6"
        )
    synchronizer = time_synchronizer(clocks * factor)
    taps = down_converter.decimator.per_phase if down_converter.decimator else 0
    interval = min(int(clocks), max(_ONE_MULTIPLIER, taps))

    front = _time_down_converter(down_converter, interval)
    back = _time_corrector(corrector, interval) if corrector else None
    gains = scheduler.to_ppm.factor, scheduler.to_stretch.factor
    constants = factor, scheduler.reciprocal, scheduler.periods, *gains
    arithmetic = max(map(constant_latency, constants)) + 3
    drain = 1 << (max(front.latency, back.latency if back else 0) + _HANDSHAKES).bit_length()
    pipeline = front.latency + arithmetic + _HANDSHAKES
    return ContinuousTiming(
        clocks_per_sample=clocks,
        input_interval=interval,
        safe_interval=math.ceil(clocks),
        latency=math.ceil((baseband.max_age + scheduler.credit) * factor * clocks) + pipeline,
        flush=synchronizer.max_stall + SLACK * math.ceil(factor * clocks) + pipeline + 2 * drain,
        fill=(SLACK + scheduler.credit) * factor * math.ceil(clocks),
        down_converter=front,
        synchronizer=synchronizer,
        scheduler=arithmetic,
        corrector=back,
        drain=drain,
    )


def _time_down_converter(plan: DownConverterPlan, interval: int) -> DownConverterTiming:
    mixer = _shared(plan.mixer, interval) if plan.mixer else None
    decimator = time_decimator(plan.decimator, interval) if plan.decimator else None
    latency = plan.dc_block.latency + (mixer.latency if mixer else 0)
    latency += decimator.latency if decimator else 1
    return DownConverterTiming(interval=interval, mixer=mixer, decimator=decimator, latency=latency)


def _time_corrector(plan: ContinuousCorrectorPlan, interval: int) -> CorrectorTiming:
    mixer = _shared(plan.mixer, interval)
    latency = 1 + 3 + mixer.latency + 2  # The intake, the NCO, the mixer and the queue.
    in_flight = latency // interval + 1
    depth = max(1 << (in_flight + 2).bit_length(), 16)
    return CorrectorTiming(mixer=mixer, depth=depth, level=depth - in_flight, latency=latency)


def _shared(mixer: MixerPlan, interval: int) -> MixerPlan:
    return replace(mixer, product=plan_multiply(mixer.sample, mixer.table.node, clocks=interval))
