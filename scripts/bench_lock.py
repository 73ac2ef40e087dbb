"""Measure how the bit-accurate continuous cores lock and track, against their targets.

    scripts/run python scripts/bench_lock.py [lock] [dvbt] [track] [relock] [never] [--trials N]

Every trial draws its cell, duplex mode, timing and offset. The exit status is 1 if a target is
missed.
"""

import argparse
import itertools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cfo_model import IQ, Core, Design, load_design, make_signal
from cfo_model.iq import Complexes
from cfo_model.output import Track
from cfo_model.signals import make_recording, white_noise
from cfo_model.signals.continuous import Reception
from cfo_tools.reports.table import markdown_table

Row = tuple[str, str, str, bool]
"""The case, its target, what was measured, and whether that meets the target."""

PRESETS = "lte", "nr", "dab", "dvbt-2k", "dvbt-8k"
DESIGNS = {name: load_design(name) for name in PRESETS}
DESIGNS["nr-15"] = load_design("nr", {"subcarrier_spacing": 15e3, "sample_rate": 3.84e6})
DAB_LINK = {"snr_db": 3, "channel": "echo:403", "clock_ppm": 100}
LOCKS: list[tuple[str, str, float, float, dict[str, Any]]] = [
    ("lte", "-3 dB", 0.05, 0.95, {"snr_db": -3}),
    ("lte", "-3 dB, ETU", 0.2, 0.9, {"snr_db": -3, "channel": "etu"}),
    ("lte", "-6 dB", 0.4, 0.9, {"snr_db": -6}),
    ("nr", "-6 dB", 0.4, 0.9, {"snr_db": -6}),
    ("nr-15", "-6 dB", 0.4, 0.9, {"snr_db": -6}),
    ("dab", "3 dB, equal echo, 100 ppm", 0.384, 0.95, DAB_LINK),
]


def results(design: Design, samples: Complexes, count: int | None = None) -> list[Track]:
    """The core's results, up to the period that gives `count` of them."""
    core, found, step = Core(design, correct=False), [], design.plan.period
    for first in range(0, len(samples), step):
        found += core.push(IQ.quantize(samples[first : first + step], design.sample)).bursts
        if count and len(found) >= count:
            break
    return found


def truth_of(result: Track, signal: Reception) -> Any:
    return signal.sync[np.abs(signal.sync["start"] - result.start).argmin()]


def is_right(design: Design, result: Track, signal: Reception) -> bool:
    """The right cell and whole offset, and a start within the prefix of the first path's."""
    truth = truth_of(result, signal)
    near = abs(result.start - truth["start"]) <= design.signal.prefix
    return bool(
        near and abs(result.cfo - truth["cfo"]) < 0.5 and result.cell_id == max(truth["cell_id"], 0)
    )


def lock(trials: int) -> Iterator[Row]:
    for name, case, seconds, share, link in LOCKS:
        design, times, wrong = DESIGNS[name], np.full(trials, np.inf), 0
        for seed in range(trials):
            signal = make_signal(design, seed, seconds, **link)
            for first in results(design, signal.samples, 1)[:1]:
                wrong += not is_right(design, first, signal)
                times[seed] = first.decided / design.signal.sample_rate
        locked = int(np.isfinite(times).sum()) - wrong
        within = 1e3 * np.quantile(times, share, method="higher")
        measured = f"{locked} of {trials}, {share:.0%} by {within:.0f} ms; {wrong} wrong"
        target = f"{share:.0%} lock in {1e3 * seconds:.0f} ms"
        yield f"`{name}`, {case}", target, measured, locked >= share * trials


def dvbt(trials: int) -> Iterator[Row]:
    """The error is that of the first result."""
    for name, share in itertools.product(("dvbt-2k", "dvbt-8k"), (4, 8, 16, 32)):
        size, errors, times = DESIGNS[name].signal.fft_size, [], []
        design, length = load_design(name, {"prefix": size // share}), size + size // share
        link: dict[str, Any] = {"snr_db": 3, "channel": f"echo:{round(0.8 * size / share)}"}
        for seed in range(trials):
            seconds, ppm = 32 * length / design.signal.sample_rate, 100 * (-1) ** seed
            signal = make_signal(design, seed, seconds, clock_ppm=ppm, **link)
            for first in results(design, signal.samples, 1)[:1]:
                errors.append(first.cfo - truth_of(first, signal)["cfo"])
                times.append(first.decided / length)
        good, rms = int(np.sum(np.abs(errors) < 0.02)), np.sqrt(np.mean(np.square(errors)))
        case = f"`{name}`, prefix 1/{share}, 3 dB, equal echo, 100 ppm"
        measured = f"{good} of {trials}; {len(times)} lock by {max(times):.0f}; {rms:.4f} rms"
        yield case, "95% within 0.02 subcarriers in 32 symbols", measured, good >= 0.95 * trials


def track(trials: int) -> Iterator[Row]:
    drifting = {"snr_db": 0, "drift": 200, "clock_ppm": 100}
    for name, seconds, limit in [("lte", 0.5, 150), ("nr", 0.6, 600), ("nr-15", 0.6, 300)]:
        errors, losses = _errors(DESIGNS[name], max(trials // 8, 1), seconds, drifting, 0)
        rms = np.sqrt(np.mean(np.square(errors)))
        case, measured = f"`{name}`, 0 dB, 200 Hz/s, 100 ppm", f"{rms:.0f} Hz; {losses} losses"
        yield case, f"under {limit} Hz rms", measured, bool(rms < limit and not losses)
    errors, losses = _errors(DESIGNS["dab"], max(trials // 4, 1), 0.7, DAB_LINK, 2)
    worst = np.abs(errors).max()
    case, target = "`dab`, the same as above", "within 10 Hz from the third result"
    yield case, target, f"{worst:.1f} Hz; {losses} losses", bool(worst < 10 and not losses)


def _errors(
    design: Design, trials: int, seconds: float, link: dict[str, Any], skip: int
) -> tuple[list[float], int]:
    """The offset's error in Hz for each result after the first `skip`, and the locks lost."""
    errors, losses = [], 0
    for seed in range(trials):
        signal = make_signal(design, seed, seconds, **link)
        found = results(design, signal.samples)
        periods = round((len(signal.samples) - found[0].decided) / design.plan.period)
        losses += len(found) < periods
        errors += [each.cfo - truth_of(each, signal)["cfo"] for each in found[skip:]]
    return [error * design.subcarrier_spacing for error in errors], losses


def relock(trials: int) -> Iterator[Row]:
    design, cut = DESIGNS["lte"], 10 * 9600
    changes: dict[str, Callable[[Reception, np.random.Generator], Reception]] = {
        "dropped samples": lambda signal, rng: signal.drop(cut, int(rng.integers(20, 19000))),
        "another cell": lambda signal, rng: signal[:cut].then(
            make_signal(design, rng, 0.15, snr_db=0)
        ),
    }
    for case, change in changes.items():
        times = []
        for seed in range(max(trials // 2, 1)):
            rng = np.random.default_rng(seed)
            signal = change(make_signal(design, rng, 0.21, snr_db=0), rng)
            again = [each for each in results(design, signal.samples) if each.acquired][1:]
            right = again and is_right(design, again[0], signal)
            times.append((again[0].decided - cut) / 1920 if right else np.inf)
        measured = f"at most {max(times):.0f} ms in {len(times)} trials"
        yield f"`lte`, 0 dB, {case}", "a new lock in 150 ms", measured, max(times) <= 150


def never(trials: int) -> Iterator[Row]:
    """Each input lasts a quarter of a second for each trial, with a new draw every time."""
    wifi = load_design("wifi")
    inputs: dict[str, Callable[[np.random.Generator, int], Complexes]] = {
        "noise": lambda rng, n: white_noise(rng, n)[:, 0],
        "tone": lambda rng, n: np.exp(2j * np.pi * rng.uniform(-0.3, 0.3) * np.arange(n)) / 2,
        "DC": lambda rng, n: np.full(n, rng.uniform(-0.7, 0.7) + 0.2j),
        "silence": lambda rng, n: np.zeros(n, complex),
        "Wi-Fi": lambda rng, n: np.resize(make_recording(wifi, rng, 60, snr_db=40).samples, n),
    }
    for name in PRESETS:
        design, locks = DESIGNS[name], []
        for kind, make in inputs.items():
            core, rng = Core(design, correct=False), np.random.default_rng(0)
            for _ in range(trials):
                samples = make(rng, round(design.signal.sample_rate / 4))
                locks += [kind] * len(
                    core.push(IQ.quantize(samples[:, None], design.sample)).bursts
                )
        case = f"`{name}`, {trials / 4:g} s each of {', '.join(inputs)}"
        yield case, "no lock", ", ".join(sorted(set(locks))) or "none", not locks


def main() -> int:
    groups = {group.__name__: group for group in (lock, dvbt, track, relock, never)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(groups)} (default: all)")
    parser.add_argument("--trials", type=int, default=40, help="for each lock (default: 40)")
    args = parser.parse_args()
    if args.trials < 1 or set(args.groups) - set(groups):
        parser.error(f"the groups are {', '.join(groups)}, and --trials is 1 or more")
    rows = [row for name in args.groups or groups for row in groups[name](args.trials)]
    print(markdown_table(["case", "target", "measured"], [row[:3] for row in rows]))
    for case in (missed := [row[0] for row in rows if not row[3]]):
        print(f"missed: {case}", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
