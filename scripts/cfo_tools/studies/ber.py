"""What an estimate costs in bit errors: 16-QAM after the training, corrected and decoded.

The receiver is ideal but for the offset. It knows the timing and the channel, with the phase
that it had in the middle of the training, so the offset's error turns later symbols ever further.
Of a front end's impairments it knows only their mean gain and phase during the training.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cfo_model import core
from cfo_model.iq import IQ, Complexes, Ints, Reals
from cfo_model.reference import burst as float_core
from cfo_model.signals import Stream, make_recording
from cfo_model.signals.channels import phasors
from cfo_model.signals.transmitter import modulate
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools.studies.tally import Outcome, Ratio, Tally
from cfo_tools.studies.trials import Trials, judge_bursts, with_gaps

_LEVELS = np.array([1, 3, -1, -3]) / np.sqrt(10)
"""I or Q for two bits: the sign, then whether it is an outer level. That is a Gray code."""

_MAX_CARRIERS = 1 << 18


@dataclass(frozen=True)
class Link:
    """`symbols` OFDM symbols with Gray 16-QAM on every subcarrier, which form one code word.

    With `track_phase` the receiver also knows each symbol's common phase.
    """

    code: Literal["turbo", "none"] = "turbo"
    symbols: int = 5
    track_phase: bool = False

    @property
    def bits_per_carrier(self) -> int:
        """Bits of information."""
        return 2 if self.code == "turbo" else 4

    def check(self, design: Design) -> None:
        """Refuse a link that this design cannot carry."""
        most = _MAX_CARRIERS // design.signal.fft_size
        if self.code not in ("turbo", "none"):
            raise InputError(f"the code is turbo or none, not {self.code!r}")
        if not 1 <= self.symbols <= most:
            raise InputError(f"a packet has from 1 to {most} symbols here, not {self.symbols}")
        if design.estimator_plan.users > 1:
            raise InputError(f"bit errors are measured for one user, and {design.name} has several")

    def run(self, trials: Trials, sides: Sequence[str]) -> tuple[dict[str, Outcome], Tally]:
        """Each side's estimates, and `ber` for each side and for the link with `no_offset`."""
        design = with_gaps(trials.design)
        arguments = trials.conditions.arguments(design, trials.batch)
        size = design.signal.fft_size
        bits = arguments["rng"].integers(
            2, size=(trials.count, self.symbols * size * self.bits_per_carrier)
        )
        carriers = self._carriers(bits).reshape(trials.count, self.symbols, size)
        stream = make_recording(
            design,
            count=trials.count,
            snr_db=trials.snr_db,
            level=trials.level,
            data=modulate(carriers, design.signal.prefix),
            **arguments,
        )
        outcomes: dict[str, Outcome] = {}
        packets = {
            "no_offset": _packets(design, stream, self.symbols, *_without_offset(design, stream))
        }
        for side in sides:
            bursts, samples = _RECEIVERS[side](design, stream)
            outcomes[side] = judge_bursts(design, bursts, stream)
            packets[side] = _packets(design, stream, self.symbols, bursts, samples)

        sums: Tally = {}
        response = _response(design, stream, self.symbols)
        gain = (np.abs(response) ** 2).sum(axis=1)
        for side, received in packets.items():
            combined = (received * response.conj()).sum(axis=1)
            if self.track_phase:
                combined *= np.exp(-1j * np.angle(np.vecdot(carriers, combined)))[..., None]
            sums[f"{side}.ber"] = Ratio.of(self._decide(combined, gain) != bits)
        return outcomes, sums

    def _carriers(self, bits: Ints) -> Complexes:
        if self.code == "turbo":
            from cfo_tools.studies.turbo import encode

            bits = np.array([encode(row) for row in bits])
        return _LEVELS[2 * bits[:, ::2] + bits[:, 1::2]].ravel().view(np.complex128)

    def _decide(self, combined: Complexes, gain: Reals) -> Ints:
        """Bits from Σ conj(H)·Y and Σ|H|², by max-log ratios."""
        parts = np.stack([combined.real, combined.imag], axis=-1)[..., None]
        scores = 2 * parts * _LEVELS - gain[..., None, None] * _LEVELS**2
        scores = scores.reshape(len(combined), -1, 2, 2)
        best = np.stack([scores.max(axis=3), scores.max(axis=2)], axis=2)
        ratios = (best[..., 0] - best[..., 1]).reshape(len(combined), -1)
        if self.code == "none":
            return (ratios < 0).astype(np.int64)
        from cfo_tools.studies.turbo import decode

        return np.array([decode(row) for row in ratios])


def _fixed(design: Design, stream: Stream) -> tuple[Sequence[Any], Complexes]:
    samples = IQ.quantize(stream.samples, design.sample)
    markers = stream.markers if design.framing.mode == "marker" else None
    output = core.run(design, samples, markers)
    if design.corrector.enabled:
        return output.bursts, output.samples.to_complex(design.sample)
    bursts = [float_core.FloatBurst(burst.start, burst.cfo) for burst in output.bursts]
    return bursts, float_core.correct(design, samples.to_complex(design.sample), bursts)


def _float(design: Design, stream: Stream) -> tuple[Sequence[Any], Complexes]:
    bursts = float_core.run(design, stream.samples, stream.markers)
    return bursts, float_core.correct(design, stream.samples, bursts)


def _without_offset(design: Design, stream: Stream) -> tuple[Sequence[Any], Complexes]:
    bursts = list(map(float_core.FloatBurst, stream.starts.tolist(), stream.cfo.tolist()))
    return bursts, float_core.correct(design, stream.samples, bursts)


_RECEIVERS = {"fixed": _fixed, "float": _float}


def _windows(design: Design, symbols: int) -> Ints:
    """Where each symbol's FFT window opens, counted from the burst's start."""
    burst, signal = design.estimator_plan.burst, design.signal
    first = len(burst.samples) - burst.origin + signal.prefix
    return first + (signal.fft_size + signal.prefix) * np.arange(symbols)


def _packets(
    design: Design, stream: Stream, symbols: int, bursts: Sequence[Any], samples: Complexes
) -> Complexes:
    """The received subcarriers, shaped (bursts, antennas, symbols, N).

    What the offset and the corrector have turned by the middle of the training is part of the
    known channel, so it is taken out.
    """
    size, burst = design.signal.fft_size, design.estimator_plan.burst
    opens = stream.starts[:, None] + _windows(design, symbols)
    # With a slow sample clock, the last burst's last windows can lie beyond the stream's end.
    windows = np.moveaxis(samples.take(opens[..., None] + np.arange(size), 0, mode="clip"), -1, 1)
    starts, cfo = np.array([(0, 0.0), *((each.start, each.cfo) for each in bursts)]).T
    in_force = np.searchsorted(starts[1:], opens[:, 0], side="right")
    middle = (len(burst.samples) - burst.origin - 1) / 2
    since = stream.starts + middle - starts[in_force] + float_core.correction_advance(design)
    turned = stream.cfo * middle - cfo[in_force] * since
    turn = np.exp(-2j * np.pi * turned / size)
    return np.fft.fft(windows, norm="ortho") * turn[:, None, None, None]


def _response(design: Design, stream: Stream, symbols: int) -> Complexes:
    """The channel by subcarrier in the middle of each symbol, in the shape of `_packets`."""
    size, origin = design.signal.fft_size, design.estimator_plan.burst.origin
    middles = np.minimum(origin + _windows(design, symbols) + size // 2, stream.paths.shape[-1] - 1)
    delays = phasors(-np.array(stream.channel.delays) / size, size)
    return stream.paths[..., middles].swapaxes(-1, -2) @ delays
