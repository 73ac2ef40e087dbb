"""Li and Ng's canceller, as the survey gives it: what it removes, and what that costs in noise."""

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.reference.long_prefix import cancel_offsets
from cfo_model.signals import load_channel
from cfo_model.signals.channels import gaussian, phasors
from cfo_model.signals.link import fade
from cfo_model.signals.transmitter import modulate, qpsk
from cfo_tools.reports.figures import new_figure
from cfo_tools.studies.papers import Lab, Result

SIZE = 64
CHANNEL = load_channel("ra6", sample_rate=1)


def uplink(
    rng: np.random.Generator, offsets: tuple[float, ...], count: int
) -> tuple[Complexes, Complexes]:
    """Symbols of the users' sum, with the least prefix that serves; and without their offsets."""
    users, prefix = len(offsets), (len(offsets) - 1) * SIZE + CHANNEL.spread
    sent = modulate(qpsk(rng, (count * users, 1, SIZE)), prefix)
    sent = np.pad(sent, [(0, 0), (CHANNEL.spread, 0)])
    faded = fade(rng, sent, CHANNEL, "unit", (len(sent), 1))[0].reshape(count, users, -1)
    faded /= np.sqrt(users)
    turned = faded * phasors(np.array(offsets) / SIZE, prefix + SIZE, -prefix)
    return turned.sum(axis=1), faded.sum(axis=1)[:, prefix:]


def cancellation(lab: Lab) -> Result:
    """The error against SNR with and without the canceller, and its noise gain for two users."""
    figure, rng, records = new_figure(10, 4.5), np.random.default_rng(1), []
    figure.suptitle("The long-prefix canceller: N = 64, channel ra6")
    left, right = figure.subplots(1, 2)
    snrs = np.arange(0, 41, 5)
    for color, offsets in (("C0", (0.2, -0.1)), ("C1", (0.2, -0.1, 0.4))):
        received, wanted = uplink(rng, offsets, lab.trials(1000))
        noisy = received + gaussian(rng, received.shape) * 10 ** (-snrs / 20)[:, None, None]
        cancelled = cancel_offsets(noisy, offsets, SIZE, delay=CHANNEL.spread)
        before, after = (
            10 * np.log10(np.mean(np.abs(samples - wanted) ** 2, axis=(1, 2)))
            for samples in (noisy[..., -SIZE:], cancelled.samples)
        )
        left.plot(snrs, before, "--", color=color, label=f"offsets {offsets}, left in")
        left.plot(snrs, after, "o-", color=color, label=f"offsets {offsets}, cancelled")
        common = {"offsets": str(offsets), "noise_gain": cancelled.noise_gain}
        records += [
            common | {"snr_db": snr, "error_before_db": old, "error_after_db": new}
            for snr, old, new in zip(snrs, before, after, strict=True)
        ]
    left.set(xlabel="SNR per sample (dB)", ylabel="Error against the offset-free sum (dB)")

    apart, silence = np.arange(0.01, 2, 0.02), np.zeros(4 * SIZE)
    for copies in (2, 3, 4):
        gains = [cancel_offsets(silence, (0, gap), SIZE, copies=copies).noise_gain for gap in apart]
        right.plot(apart, 10 * np.log10(gains), label=f"{copies} copies")
    right.set(xlabel="Between two users' offsets (subcarriers)", ylabel="Noise gain (dB)")
    left.legend()
    right.legend()
    return Result(figure, records)


EXPERIMENTS = {"long-prefix": cancellation}
