"""Whether the hardware of a design can run at its sample rate."""

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design

FASTEST_CLOCK = 600e6
"""In hertz. The multipliers and block RAMs of the fastest FPGAs leave little margin above this."""

_LANES = (1, 2, 4, 8)


def needed_hz(design: Design) -> float:
    """The slowest `aclk` that sustains the design's sample rate."""
    return design.signal.sample_rate * float(design.plan.timing.clocks_per_sample)


def rate_warnings(design: Design) -> list[str]:
    """For the commands that make hardware: a clock out of reach, and an unpromised spacing."""
    found, plan, clock = [], design.plan, needed_hz(design)
    if clock > FASTEST_CLOCK:
        found.append(
            f"{design.signal.sample_rate / 1e6:g} MS/s needs a clock of {clock / 1e6:g} MHz, "
            f"which is beyond FPGA logic; {_advice(design)}"
        )
    if isinstance(plan, BurstPlan) and plan.source.lanes > 1 and plan.spacing > plan.framing.gap:
        effect = "stall" if design.hardware.ports == "axis" else "can overrun"
        key = "detector.spacing" if plan.detector else "hardware.marker_spacing"
        if not design.hardware.marker_spacing or plan.detector:
            found.append(
                f"at {plan.source.lanes} samples per clock, bursts less than {plan.spacing} "
                f"samples apart {effect} the input; set {key} to state how far apart they are"
            )
    return found


def _advice(design: Design) -> str:
    rate = design.signal.sample_rate
    fits = [lanes for lanes in _LANES if rate / lanes <= FASTEST_CLOCK]
    if design.chain == "continuous":
        return "lower hardware.clock_hz"
    if fits[:1] == [1]:
        return f"set hardware.clocks_per_sample to {int(FASTEST_CLOCK / rate)} or less"
    if fits and design.chain == "burst":
        return f"set hardware.samples_per_clock to {fits[0]} or more"
    return "decimate the samples first"
