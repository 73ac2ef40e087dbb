"""Test recordings: bursts and their data, with gaps between them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Complexes, Flags, Ints, Reals
from cfo_model.signals.channels import Channel, Fading, gaussian, load_channel, phasors
from cfo_model.signals.frames import Frames, make_frames
from cfo_model.signals.front_end import Numerology, Receiver, shares
from cfo_model.signals.link import draw_offsets, energy, fade
from cfo_model.signals.transmitter import transmit
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd

MAX_SAMPLES = 1 << 26


@dataclass(frozen=True, eq=False, kw_only=True)
class Stream:
    """Samples shaped (n, antennas), where ±1 is full scale, and the truth about each burst."""

    samples: Complexes
    clean: Complexes
    """The same without the offset, the noise and any impairment but the sample clock's."""
    starts: Ints
    ends: Ints
    """One past each burst's last sample of data."""
    cfo: Reals
    """In subcarriers."""
    channel: Channel
    paths: Complexes
    """Each burst's gains at its level, as `Channel.draw` shapes them; none in `framed` mode.

    They include the front end's mean gain and phase during the training.
    """

    @property
    def markers(self) -> Flags:
        """One flag per sample, set at each start."""
        return np.isin(np.arange(len(self.samples)), self.starts)


def make_recording(
    design: Design,
    rng: np.random.Generator | int = 0,
    count: int = 3,
    snr_db: float = 20.0,
    cfo: ArrayLike = "uniform",
    channel: str | Channel | None = None,
    fading: Fading = "unit",
    level: float = -15.0,
    *,
    doppler: float = 0.0,
    symbols: int = 2,
    data: Complexes | None = None,
    gap: int | tuple[int, int] | None = None,
    front_end: FrontEnd | None = None,
) -> Stream:
    """A stream of `count` bursts, each followed by `symbols` OFDM symbols or a row of `data`.

    The arguments are those of `make_frames`; the level and the SNR hold during the bursts.
    Before each burst and after the last come `gap` samples of noise, or a number drawn from a
    (least, most). The default gaps keep the bursts as far apart as the core needs. A design in
    `framed` mode gets frames back to back, and neither gaps nor data. Under a sample-clock
    error each burst still starts exactly on a sample, and drifts from there.
    """
    rng, plan, signal = np.random.default_rng(rng), design.estimator_plan, design.signal
    channel = load_channel(channel or signal.channel, signal.sample_rate, doppler)
    origin, training = plan.burst.origin, len(plan.burst.samples)
    payload = symbols * (signal.fft_size + signal.prefix) if data is None else data.shape[1]
    length = max(training + payload, origin + plan.frame.extent)
    if plan.users > 1:
        raise InputError(f"a test recording has one user, and {design.name} has several")
    if gap is None:
        least = (
            max(0 if design.float_only else BurstPlan.of(design).spacing - length, 0)
            + signal.fft_size
        )
        gap = least, least + signal.fft_size
    if min(count, symbols, np.min(gap)) < 0:
        raise InputError("the numbers of bursts, of symbols and of gap samples cannot be negative")
    if (count + 1) * (length + int(np.max(gap))) > MAX_SAMPLES:
        raise InputError(f"a test recording holds at most {MAX_SAMPLES} samples; ask for less")
    if design.framing.mode == "framed":
        link = snr_db, cfo, channel, fading, level
        return _back_to_back(make_frames(design, rng, count, *link, front_end=front_end), channel)

    receiver = Receiver.of(front_end, Numerology.of(design), signal.antennas, rng)
    offsets = draw_offsets(rng, count, cfo, plan.cfo_range)
    gaps = rng.integers(np.min(gap), np.max(gap), count + 1, endpoint=True)
    signal_rms, noise_rms = shares(front_end, snr_db, level)
    sent = transmit(design, rng, count, length)
    measured = slice(origin, training)
    if data is not None:
        measured = slice(training, training + payload)
        sent[:, measured] = data
    if receiver.stretch != 1:
        length = origin + round((length - origin) * receiver.stretch)
        sent = receiver.reclock(sent, origin, length)
    firsts = np.cumsum(gaps[:-1]) + length * np.arange(count)
    sent = np.pad(sent, [(0, 0), (channel.spread,) * 2])
    links = count, signal.antennas
    faded, paths = fade(rng, sent, channel, fading, links, measured)
    turns = phasors(offsets / signal.fft_size, faded.shape[-1], -origin)

    total = gaps.sum() + count * length + channel.spread
    samples = gaussian(rng, (total, signal.antennas)) * noise_rms
    clean = np.zeros_like(samples)
    for first, burst, turn in zip(firsts, faded * signal_rms, turns, strict=True):
        clean[first : first + len(turn)] += burst.T
        samples[first : first + len(turn)] += (burst * turn).T
    if receiver.front_end:
        ideal, (samples,) = samples, receiver.impair(samples[None], signal_rms, noise_rms)
        during = firsts[:, None] + np.arange(origin, min(training, length))
        before, after = ideal[during].swapaxes(1, 2), samples[during].swapaxes(1, 2)
        gains = np.vecdot(before, after) / energy(before)
        paths = paths * gains[..., None, None]
    return Stream(
        samples=samples,
        clean=clean,
        starts=firsts + origin,
        ends=firsts + length,
        cfo=offsets,
        channel=channel,
        paths=paths * signal_rms,
    )


def _back_to_back(frames: Frames, channel: Channel) -> Stream:
    (count, length, antennas), receiver = frames.samples.shape, frames.receiver
    undone = phasors(-frames.cfo / receiver.wanted.fft_size, length, -frames.start)[..., None]
    signal_rms, _ = shares(receiver.front_end, frames.snr_db, frames.level)
    firsts = length * np.arange(count)
    return Stream(
        samples=frames.samples.reshape(-1, antennas),
        clean=(frames.received * undone * signal_rms).reshape(-1, antennas),
        starts=firsts + frames.start,
        ends=firsts + length,
        cfo=frames.cfo,
        channel=channel,
        paths=np.zeros((0, antennas, len(channel.delays), 1), complex),
    )
