"""A continuous waveform as a receiver samples it, with the truth about it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfo_model.iq import Complexes, Ints, Reals
from cfo_model.signals.channels import Channel, gaussian, load_channel, phasors
from cfo_model.signals.front_end import Numerology, Receiver, checked, shares
from cfo_model.signals.link import draw_offsets
from cfo_model.signals.streams import MAX_SAMPLES
from cfo_model.signals.waveforms import Waveform
from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd

SYNC = np.dtype(
    [("start", "f8"), ("cfo", "f8"), ("index", "i8"), ("cell_id", "i8"), ("duplex", "U3")]
)
"""A sync symbol: its start by the first path, the offset there in subcarriers from `center`,
its index in `Waveform.sync`, and its cell."""

SYMBOL = np.dtype([("start", "f8"), ("prefix", "i8"), ("index", "i8")])
"""An OFDM symbol: its first sample after the prefix, and its row in the `Waveform`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Reception:
    """Samples shaped (n, 1), where ±1 is full scale, and the truth in received samples."""

    samples: Complexes
    sync: np.ndarray
    """A `SYNC` record for each sync symbol."""
    symbols: np.ndarray
    """A `SYMBOL` record for each symbol."""
    carriers: Complexes
    """What each of `symbols` carried, in FFT order."""

    @property
    def starts(self) -> Ints:
        """The sample nearest to the start of each sync symbol."""
        return np.rint(self.sync["start"]).astype(np.int64)

    @property
    def ends(self) -> Ints:
        """One past the last sample of each."""
        return np.minimum(self.starts + self.carriers.shape[1], len(self.samples))

    @property
    def cfo(self) -> Reals:
        """The offset at each, in subcarriers."""
        return self.sync["cfo"]

    @property
    def cell(self) -> dict[str, Any]:
        """The first `cell_id` and `duplex`, as far as the signal has them."""
        first = {name: self.sync[name][:1].tolist() for name in ("cell_id", "duplex")}
        return {name: some[0] for name, some in first.items() if some not in ([], [-1], [""])}

    def __getitem__(self, span: slice) -> "Reception":
        """A run of samples, with the truth of the symbols that start in it."""
        first, end, _ = span.indices(len(self.samples))
        sync, symbols = self.sync.copy(), self.symbols.copy()
        sync["start"] -= first
        symbols["start"] -= first
        kept = (symbols["start"] >= 0) & (symbols["start"] < end - first)
        return Reception(
            samples=self.samples[first:end],
            sync=sync[(sync["start"] >= 0) & (sync["start"] < end - first)],
            symbols=symbols[kept],
            carriers=self.carriers[kept],
        )

    def then(self, other: "Reception") -> "Reception":
        """This signal followed by another, such as that of a different cell."""
        sync, symbols = other.sync.copy(), other.symbols.copy()
        sync["start"] += len(self.samples)
        symbols["start"] += len(self.samples)
        return Reception(
            samples=np.concatenate([self.samples, other.samples]),
            sync=np.concatenate([self.sync, sync]),
            symbols=np.concatenate([self.symbols, symbols]),
            carriers=np.concatenate([self.carriers, other.carriers]),
        )

    def drop(self, first: int, count: int) -> "Reception":
        """The same with `count` samples lost from sample `first` on."""
        return self[:first].then(self[first + count :])


def waveform_of(design: Design, cell_id: int = 0, duplex: str = "") -> Waveform:
    """What the transmitter of a continuous design sends."""
    baseband = ContinuousPlan.of(design).synchronizer
    names = [layout.name for layout in baseband.layouts]
    if not 0 <= cell_id < max(baseband.cells, 1):
        known = f"has cells 0 to {baseband.cells - 1}" if baseband.cells else "has no cell IDs"
        raise InputError(f"there is no cell {cell_id}: {design.name} {known}")
    if duplex and duplex.upper() not in names:
        known = f"has {' and '.join(names)}" if any(names) else "has no duplex modes"
        raise InputError(f"there is no duplex mode {duplex}: {design.name} {known}")
    kind = find_module(__package__, design.kind)
    return kind.waveform(design, cell_id, duplex.upper() or names[0])


def make_signal(
    design: Design,
    rng: np.random.Generator | int = 0,
    seconds: float | None = None,
    *,
    cfo: float | str = "uniform",
    cell_id: int | None = None,
    duplex: str | None = None,
    channel: str | Channel | None = None,
    **link: Any,
) -> Reception:
    """A continuous design's signal, by default for 16 periods. `link` goes to `receive`.

    The offset, the cell and the duplex mode are drawn from those that the design can find,
    unless they are given.
    """
    rng, plan = np.random.default_rng(rng), ContinuousPlan.of(design)
    baseband = plan.synchronizer
    drawn_cell, layout = rng.integers([max(baseband.cells, 1), len(baseband.layouts)]).tolist()
    cell_id = next(cell for cell in (cell_id, baseband.cell, drawn_cell) if cell is not None)
    return receive(
        waveform_of(design, cell_id, duplex or baseband.layouts[layout].name),
        rng,
        16 * plan.period / design.signal.sample_rate if seconds is None else seconds,
        cfo=float(draw_offsets(rng, 1, cfo, baseband.cfo_range)[0]),
        channel=channel or design.signal.channel,
        **link,
    )


def receive(
    waveform: Waveform,
    rng: np.random.Generator | int,
    seconds: float,
    *,
    snr_db: float = 20.0,
    cfo: float = 0.0,
    drift: float = 0.0,
    clock_ppm: float = 0.0,
    channel: str | Channel = "awgn",
    doppler: float = 0.0,
    level: float = -15.0,
    first: float | None = None,
    front_end: FrontEnd | None = None,
) -> Reception:
    """`seconds` of the waveform, from the time `first` in a frame, or from a random sample.

    `snr_db` is per subcarrier. The offset starts at `cfo` subcarriers and moves by `drift` hertz
    per second. `clock_ppm` is short for that of `front_end`. A static
    channel is scaled to unit gain over the waveform's band. `level`, in dBFS, includes the noise
    and any interferers. It holds during the strongest symbol, to which dBc refers too.
    """
    rng, rate, size = np.random.default_rng(rng), waveform.sample_rate, waveform.fft_size
    if not 0 < seconds * rate <= MAX_SAMPLES:
        raise InputError(f"a test signal lasts up to {MAX_SAMPLES / rate:.3g} s at this rate")
    if not math.isfinite(cfo + drift):
        raise InputError("offset and drift must be finite")
    front_end = checked(front_end, rate, antennas=1).with_clock(clock_ppm)
    receiver = Receiver.of(front_end, _numerology(waveform), 1, rng)
    channel = load_channel(channel, rate, doppler)
    count, stretch = round(seconds * rate), receiver.stretch
    first = int(rng.integers(waveform.length)) if first is None else first
    first, late = math.floor(first), first % 1
    margin, center = 32, waveform.center / rate

    end = first + math.ceil(count / stretch) + margin
    sent, symbols = waveform.send(rng, first - margin - channel.spread, end)
    samples = _fade(rng, sent, channel, waveform)
    if center:
        samples *= phasors(np.array(center), len(samples))
    if front_end.clock_ppm or late:
        from cfo_model.signals.clock_kernel import interpolate

        samples = interpolate(samples, margin + late, 1 / stretch, count)
    else:
        samples = samples[margin : margin + count]
    # The offset is the one that the receiver sees, so undo the clock's effect on `center`.
    samples *= phasors(np.array(cfo / size + center * (1 - 1 / stretch)), count)
    if drift:
        samples *= np.exp(1j * np.pi * drift * (np.arange(count) / rate) ** 2)
    power = waveform.powers.mean(axis=1).max(initial=0) or np.mean(np.abs(sent[sent != 0]) ** 2)
    signal_rms, noise_rms = shares(front_end, snr_db + 10 * math.log10(power), level)
    samples *= signal_rms / math.sqrt(power)
    if noise_rms:
        samples += gaussian(rng, (count,)) * noise_rms
    (samples,) = receiver.impair(samples[None, :, None], signal_rms, noise_rms)

    frames = np.arange(first // waveform.length, end // waveform.length + 1) * waveform.length
    sync = np.zeros(len(frames) * len(waveform.sync), SYNC)
    sync["start"] = ((frames[:, None] + waveform.sync).ravel() - first - late) * stretch
    sync["cfo"] = cfo + drift * sync["start"] * size / rate**2
    sync["index"] = np.tile(np.arange(len(waveform.sync)), len(frames))
    sync["cell_id"], sync["duplex"] = waveform.cell_id, waveform.duplex
    truth = np.zeros(len(symbols.starts), SYMBOL)
    truth["start"] = (symbols.starts - first - late) * stretch
    truth["prefix"], truth["index"] = waveform.prefixes[symbols.index], symbols.index
    whole = Reception(samples=samples, sync=sync, symbols=truth, carriers=symbols.carriers)
    return whole[:]


def _numerology(waveform: Waveform) -> Numerology:
    size, used = waveform.fft_size, waveform.powers.any(axis=0)
    shape = Numerology(waveform.sample_rate, size, int(min(waveform.prefixes, default=0)))
    if not used.any():
        return shape
    return replace(shape, filled=min(np.ptp(np.fft.fftfreq(size)[used]) + 1 / size, 1))


def _fade(
    rng: np.random.Generator, sent: Complexes, channel: Channel, waveform: Waveform
) -> Complexes:
    length = len(sent) - channel.spread
    gains = channel.draw(rng, (), length)
    if not channel.doppler:
        weights: Reals = waveform.powers.sum(axis=0) + 1e-12
        turns = np.outer(np.fft.fftfreq(waveform.fft_size), channel.delays)
        response = np.exp(-2j * np.pi * turns) @ gains[:, 0]
        gains /= np.sqrt(np.average(np.abs(response) ** 2, weights=weights))
    received = np.zeros(length, complex)
    for gain, delay in zip(gains, channel.delays, strict=True):
        received += gain * sent[channel.spread - delay :][:length]
    return received
