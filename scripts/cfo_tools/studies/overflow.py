"""Which nodes can overflow by the plan's intervals, and worst-case inputs that test those."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cfo_model import core
from cfo_model.designs import DesignLike, load_design
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ, Complexes
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_tools.chains import tools_of
from cfo_tools.studies.census import Census

_TONES = 12


@dataclass(frozen=True)
class Bounds:
    """The paths of a design's nodes, ROMs apart, by what the plan says and what the inputs did."""

    safe: list[str]
    """Cannot overflow on any input. Angles are among them: they wrap by nature."""
    filled: list[str]
    """Safe, and used every bit that its interval allows."""
    guarded: list[str]
    """Can overflow; each saturates or wraps as its node says, and raises the flag."""
    overflowed: list[str]
    faults: list[str]
    """What contradicts the plan. It is empty unless the plan is wrong."""


def check_bounds(design: DesignLike, seed: int = 1) -> Bounds:
    """Put worst cases through a design's estimator and its whole core, and watch every node."""
    design, census, faults = load_design(design), Census(), []
    try:
        (tools_of(design).worst_cases or _run_bursts)(design, np.random.default_rng(seed), census)
    except AssertionError as error:  # A recording trace holds what arrives to `Node.bounds`.
        faults.append(str(error))

    nodes = [node for node in design.plan.nodes.values() if node.role != "rom"]
    for node in nodes:
        low, high = (node.format.min, node.format.max) if node.role == "angle" else node.span
        if node.path not in census.extremes:
            faults.append(f"{node.path} saw no value")
        elif not low <= census.extremes[node.path][0] <= census.extremes[node.path][1] <= high:
            faults.append(f"{node.path} left its interval")
        if census.overflows[node.path] and not node.can_overflow:
            faults.append(f"{node.path} overflowed, and has no flag")
    rows = [census.row(node) for node in nodes if not node.can_overflow]
    return Bounds(
        safe=[row["path"] for row in rows],
        filled=[row["path"] for row in rows if row["used_bits"] == row["usable_bits"]],
        guarded=[node.path for node in nodes if node.can_overflow],
        overflowed=[node.path for node in nodes if census.overflows[node.path]],
        faults=faults,
    )


def _run_bursts(design: Design, rng: np.random.Generator, census: Census) -> None:
    plan = BurstPlan.of(design).estimator
    bursts = IQ.quantize(np.array(list(_worst_cases(design, rng))), design.sample)
    bursts = bursts.map(lambda part: part[..., None].repeat(plan.antennas, -1))
    first, length = max(plan.burst.origin + plan.frame.offset, 0), bursts.shape[1]
    coarse = rng.integers(plan.coarse.min, plan.coarse.max, len(bursts)) if plan.coarse else None
    markers = np.arange(length * len(bursts)) % length == plan.burst.origin
    frames = bursts[:, first : first + plan.frame.length]
    estimate_frames(design, frames, census, coarse)
    core.run(design, bursts.reshape(-1, plan.antennas), markers, trace=census)


def _worst_cases(design: Design, rng: np.random.Generator) -> Iterator[Complexes]:
    """Signals of a burst and a frame in length. Sums peak where every term is in a corner."""
    plan = BurstPlan.of(design).estimator
    sent = plan.burst.samples
    time = np.arange(len(sent) + max(plan.frame.offset, 0) + plan.frame.length)
    training = np.resize(sent, len(time))

    def cornered(values: np.ndarray) -> Complexes:
        return np.where(values.real < 0, -1, 1) + 1j * np.where(values.imag < 0, -1, 1)

    for corner in (-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j):
        yield np.full(len(time), corner)
        yield cornered(training * corner)
    periods = {1, 2, plan.fft_size // 2, plan.fft_size, plan.repeats.lag if plan.repeats else 1}
    for period in sorted(periods):
        for turn in (-1, 1j):
            yield cornered((1 + 1j) * turn ** (time // period % 4))
    for offset in rng.uniform(-plan.cfo_range, plan.cfo_range, _TONES):
        yield cornered(training * np.exp(2j * np.pi * offset * time / plan.fft_size))
        yield cornered(np.exp(2j * np.pi * (round(offset) * time / plan.fft_size + 1 / 16)))
    yield cornered(rng.normal(size=len(time)) + 1j * rng.normal(size=len(time)))
    yield np.where(time == len(sent) // 2, 1 + 1j, -1 - 1j)
    yield cornered(training) * design.sample.lsb
    yield np.zeros(len(time), complex)
