#!/usr/bin/env python3
"""Time `curve caf --only fixed` against a plain float Monte Carlo of the same experiment.

Both run in this process on one thread, signal generation included, and take turns so that a busy
machine slows them alike. Exits with 1 if the bit-accurate curve is not 1.5 times as fast.
"""

import sys
import time
from argparse import ArgumentParser

import numpy as np
from threadpoolctl import threadpool_limits

from cfo_tools.studies.curve import curve

TARGET = 1.5
SIZE, PREFIX, TAPS, SNR_DB = 128, 16, 6, -8.0


def plain(trials: int, batch: int) -> float:
    """The share of failures, as one would write it in numpy."""
    rng, n, failures = np.random.default_rng(1), np.arange(SIZE), 0
    training = np.fft.ifft(1j ** rng.integers(4, size=SIZE), norm="ortho")
    replicas = np.array([np.roll(training, delay) for delay in range(PREFIX)])
    windows = np.array([np.roll(np.arange(PREFIX) < TAPS, v) for v in range(PREFIX - TAPS + 1)])

    def gaussian(*shape: int) -> np.ndarray:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    for _ in range(trials // batch):
        taps = gaussian(batch, TAPS) * 10 ** (-0.2 * np.arange(TAPS))
        taps /= np.linalg.norm(taps, axis=1, keepdims=True)
        delays = rng.integers(len(windows), size=(batch, 1)) + np.arange(TAPS)
        cfo = rng.integers(SIZE, size=batch)
        received = (taps[:, None] @ replicas[delays])[:, 0]
        received *= np.exp(2j * np.pi * cfo[:, None] * n / SIZE)
        received += gaussian(batch, SIZE) * 10 ** (-SNR_DB / 20)
        spectra = np.fft.fft(received[:, None] * replicas.conj())
        metric = windows.astype(float) @ (spectra.real**2 + spectra.imag**2)
        failures += np.count_nonzero(metric.max(axis=1).argmax(axis=1) != cfo)
    return failures / trials


def fixed(trials: int) -> float:
    """The share of failures of the bit-accurate model."""
    return curve("caf", SNR_DB, trials=trials, only="fixed")["points"][0]["fixed"]["failure"]


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4, help="the best of so many (default: 4)")
    rounds, trials = max(parser.parse_args().rounds, 2), 1 << 15
    runs = {
        "curve caf --only fixed": lambda: fixed(trials),
        "plain numpy, 64 a batch": lambda: plain(trials, 64),
        "plain numpy, 1024 a batch": lambda: plain(trials, 1024),
    }
    speeds, failures = dict.fromkeys(runs, 0.0), {}
    with threadpool_limits(1):
        for name, run in [*runs.items()] * rounds:
            began = time.process_time()
            failures[name] = run()
            speeds[name] = max(speeds[name], trials / (time.process_time() - began))
    for name, speed in speeds.items():
        print(f"{name:<26}{speed:>9,.0f} trials per second, {failures[name]:.1%} fail")
    ours, *theirs = speeds.values()
    print(f"{ours / max(theirs):.2f} times the faster plain one; the target is {TARGET}")
    return int(ours < TARGET * max(theirs))


if __name__ == "__main__":
    sys.exit(main())
