"""The `lag-search` kind: Yu and Su's algorithm A, the peak of the likelihood over every lag."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cfo_model.spec import holdoff
from cfo_model.spec.blocks.search import SearchPlan, plan_search
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.lag_datapath import LagPlan, allowance, angle_width, plan_datapath
from cfo_model.spec.nodes import Planner
from cfo_model.spec.repeats import RepeatKeys, repeated_training

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

STEP_CLOCKS = 12
"""About what a step takes, beside a clock for each lag."""


@dataclass(frozen=True)
class Keys(RepeatKeys):
    """`[estimator]`: what repeats, and how finely the peak is sought."""

    grid: int | None = key(
        None,
        "Angles tried before the steps; by default four or more for each block.",
        low=4,
        high=1024,
        power_of_two=True,
    )
    steps: int | None = key(
        None,
        "Steps towards the peak, each half the last; by default enough for 30 dB.",
        low=0,
        high=24,
        sweep=True,
    )


def plan(design: "Design", planner: Planner) -> LagPlan[SearchPlan]:
    """Plan the correlator at every lag, and the search."""
    keys, pattern = design.estimator, repeated_training(design)
    lags, width = pattern.blocks - 1, angle_width(design, pattern)
    grid = keys.grid or 1 << (4 * pattern.blocks - 1).bit_length()
    if grid < 2 * pattern.blocks:
        raise InputError(
            f"a grid of {grid} angles can miss the peak of {pattern.blocks} blocks; "
            f"estimator.grid must be at least {2 * pattern.blocks}"
        )
    grid_bits = grid.bit_length() - 1
    steps = max(width - 1 - grid_bits, 0) if keys.steps is None else keys.steps

    def back_end(sums: Format) -> SearchPlan:
        spare = allowance(design, pattern) - grid * lags - steps * (lags + STEP_CLOCKS)
        return plan_search(
            planner.scope("search"),
            sums,
            lags,
            Format.angle(grid_bits + steps),
            grid=grid,
            steps=steps,
            # An error in m·θ is m times smaller in θ, and the lags average it.
            table_bits=min(width - 3 - lags.bit_length(), 14),
            clocks=spare // (lags + 1),
        )

    multiples = tuple(range(1, lags + 1))
    whole = plan_datapath(design, planner, pattern, multiples, back_end, method="yu-su-a")
    return replace(whole, derived_keys={"steps": steps})


KIND = BurstKind(Keys, plan, holdoff=holdoff.lag_search)
