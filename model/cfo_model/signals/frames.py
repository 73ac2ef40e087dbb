"""Batches of frames as an estimator reads them, with the truth about each."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from cfo_model.iq import Complexes, Ints, Reals
from cfo_model.signals.channels import Channel, Fading, gaussian, load_channel, phasors
from cfo_model.signals.front_end import Numerology, Receiver, shares
from cfo_model.signals.link import draw_offsets, fade
from cfo_model.signals.transmitter import qpsk_data, transmit
from cfo_model.spec.design import Design
from cfo_model.spec.estimator import EstimatorPlan
from cfo_model.spec.front_end import FrontEnd


@dataclass(frozen=True, eq=False, kw_only=True)
class Frames:
    """Frames shaped (count, length, antennas)."""

    received: Complexes
    """After the channel and the offset, without noise, at unit power for each user."""
    noise: Complexes
    """At unit power."""
    cfo: Reals
    """In subcarriers: one a frame, or a row of them where a frame holds several users."""
    start: Ints
    """Counted from the frame's first sample."""
    snr_db: ArrayLike
    level: ArrayLike
    receiver: Receiver

    @cached_property
    def samples(self) -> Complexes:
        """What the converter is given, where ±1 is full scale."""
        both = shares(self.receiver.front_end, self.snr_db, self.level)
        signal, noise = (rms.reshape(-1, 1, 1) for rms in both)
        samples = self.noise * noise
        samples += self.received * signal
        return self.receiver.impair(samples, signal, noise, users=math.prod(self.cfo.shape[1:]))

    def at(self, snr_db: ArrayLike, level: ArrayLike) -> "Frames":
        """The same draws at another SNR and level."""
        return replace(self, snr_db=snr_db, level=level)


def make_frames(
    design: Design,
    rng: np.random.Generator | int,
    count: int,
    snr_db: ArrayLike = 20.0,
    cfo: ArrayLike = "uniform",
    channel: str | Channel | None = None,
    fading: Fading = "unit",
    level: ArrayLike = -15.0,
    *,
    doppler: float = 0.0,
    start: ArrayLike | None = None,
    front_end: FrontEnd | None = None,
) -> Frames:
    """Draw `count` independent frames. `rng` may be a seed.

    `snr_db` (`inf` for no noise), `cfo` in subcarriers, `level` in dBFS and `start` are one
    number, or one for each frame; `cfo` may also be `uniform` or `integer[+X]`, across the
    estimator's range. By default the channel is the design's, and the start is drawn from those
    that the estimator can find. Silence comes before a burst, and data after it. `level`
    includes the interferers and the DC of `front_end`.
    """
    rng, plan = np.random.default_rng(rng), design.estimator_plan
    channel = load_channel(channel or design.signal.channel, design.signal.sample_rate, doppler)
    users, antennas = plan.users, design.signal.antennas
    receiver = Receiver.of(front_end, Numerology.of(design), antennas, rng)
    rows = count * users
    offsets = draw_offsets(rng, rows, cfo, plan.cfo_range)
    if start is None:
        start = rng.integers(*visible_starts(plan, channel), count, endpoint=True)
    starts = np.broadcast_to(np.asarray(start, np.int64), count)

    length, origin = plan.frame.length, plan.burst.origin
    opens, nominal = origin - starts.repeat(users), origin + plan.frame.offset
    first, end = opens.min(initial=nominal), opens.max(initial=nominal) + length
    sent = transmit(design, rng, rows, end)
    if receiver.stretch != 1:  # A slow clock sees more of what follows.
        size, prefix = design.signal.fft_size, design.signal.prefix
        more = qpsk_data(receiver.rng(0), (len(sent), (end // 50 + 32) // size + 1), size, prefix)
        sent = receiver.reclock(np.hstack([sent, more]), origin, end)
    sent = sent[:, :end]
    silence = max(channel.spread - first, 0)
    sent = np.pad(sent, [(0, 0), (silence, 0)])[:, silence + first - channel.spread :]
    measured = slice(nominal - first, nominal - first + length)
    faded, _ = fade(rng, sent, channel, fading, (rows, antennas), measured)

    received = sliding_window_view(faded, length, axis=2)[np.arange(rows), :, opens - first]
    received *= phasors(offsets / plan.fft_size, length, opens - origin)[:, None]
    if users > 1:
        received = received.reshape(count, users, antennas, length).sum(axis=1)
        offsets = offsets.reshape(count, users)
    received = received.transpose(0, 2, 1)
    noise = gaussian(rng, received.shape)
    return Frames(
        received=received,
        noise=noise,
        cfo=offsets,
        start=starts,
        snr_db=snr_db,
        level=level,
        receiver=receiver,
    )


def visible_starts(plan: EstimatorPlan, channel: Channel) -> tuple[int, int]:
    """The first and last start at which the frame holds every path of the channel."""
    (low, high), early = plan.frame.starts, -plan.frame.offset
    if low < early and high > 0:  # The search allows for timing that is off either way.
        half = (early - low) // 2
        low, high = early - half, min(high, early + half)
    latest = (plan.burst.origin if high > 0 else high) - channel.spread
    return low, max(low, min(high, latest))
