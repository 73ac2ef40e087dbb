"""Keys and plan of the semi-blind estimator for an uplink of several users. Float only."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.chains.burst import FloatKind
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Burst, EstimatorPlan, Frame, KnownSymbol
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner

MAX_STACK = 2048
"""Samples in one block at all antennas: the size of the matrix that is decomposed."""


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of `semi-blind`."""

    users: int = key(2, "K: transmitters, each with its own offset.", low=1, high=4)
    taps: int = key(6, "L: the channels' length, which must be exact.", low=1, high=256)
    period: int = key(16, "P: the period of the pilots in block 0.", low=2, high=1024)
    blocks: int = key(1000, "Blocks in a frame, the pilots' included.", low=1, high=8192)
    max_offset: float | None = key(
        None, "Simulated offsets stay within ± this; by default the range, N/(2P).", low=0.01
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class SemiBlindPlan(EstimatorPlan):
    """A frame is `blocks` blocks, each of N samples and `taps` - 1 zeros."""

    taps: int
    period: int
    blocks: int
    pilots: NDArray[np.complex128]
    """Block 0 of each user, shaped (users, N)."""


def plan(design: Design, planner: Planner) -> SemiBlindPlan:
    """Refuses sizes at which the users cannot be told apart."""
    keys, size, antennas = design.estimator, design.signal.fft_size, design.signal.antennas
    users, period, block = keys.users, keys.period, size + keys.taps - 1
    if antennas < users:
        raise InputError(f"{users} users need at least {users} antennas, not {antennas}")
    if keys.blocks < users * size:
        raise InputError(
            f"{users} users of {size} subcarriers need at least {users * size} blocks, "
            f"not {keys.blocks}"
        )
    if not 2 * users <= period <= size - users:
        raise InputError(f"estimator.period must be from {2 * users} to {size - users} here")
    if antennas * block > MAX_STACK:
        raise InputError(
            f"a block has {antennas * block} samples at all antennas, and the limit is {MAX_STACK}"
        )
    limit = size / (2 * period)
    if (keys.max_offset or 0) > limit:
        raise InputError(f"estimator.max_offset is beyond the range of ±{limit:g} subcarriers")
    time = (np.arange(size) - period // users * np.arange(users)[:, None]) % period
    pilots = np.exp(1j * np.pi * time**2 / period)
    return SemiBlindPlan(
        fft_size=size,
        frame=Frame(length=keys.blocks * block, extent=keys.blocks * block),
        burst=Burst(samples=pilots[0], window=block),
        cfo_range=keys.max_offset or limit,
        users=users,
        known_symbol=KnownSymbol(pilots[0][:size], taps=keys.taps),
        taps=keys.taps,
        period=period,
        blocks=keys.blocks,
        pilots=pilots,
    )


KIND = FloatKind(Keys, plan)
