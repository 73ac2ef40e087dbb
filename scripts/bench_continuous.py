"""Measure the model on a locked continuous stream: its speed against real time, and its memory."""

import argparse
import sys
import time
import tracemalloc

from cfo_model import IQ, Core, Design, load_design, make_signal
from cfo_tools.reports.table import markdown_table

PERIODS = 20
"""The signal is a loop of this many periods."""
CHUNK = 1 << 16
CASES = {
    "`lte`": ("lte", {}),
    "`lte`, 30.72 MS/s": ("lte", {"sample_rate": 30.72e6}),
    "`nr`": ("nr", {}),
    "`dab`": ("dab", {}),
}


def measure(design: Design, loops: int) -> tuple[float, float, float]:
    """Seconds of signal per second of CPU time; and the peak MB after one loop and after all."""
    seconds = PERIODS * design.plan.period / design.signal.sample_rate
    samples = IQ.quantize(make_signal(design, 1, seconds, cfo=2.0).samples, design.sample)
    core = Core(design)

    def loop() -> int:
        chunks = (samples[first : first + CHUNK] for first in range(0, len(samples), CHUNK))
        return sum(len(core.push(chunk).bursts) for chunk in chunks)

    loop()
    began = time.process_time()
    if sum(loop() for _ in range(loops)) != loops * PERIODS:
        sys.exit(f"{design.name} did not stay locked")
    speed = loops * seconds / (time.process_time() - began)
    tracemalloc.start()
    peaks = [(loop(), tracemalloc.get_traced_memory()[1] / 1e6)[1] for _ in range(loops)]
    tracemalloc.stop()
    return speed, peaks[0], peaks[-1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=int, default=5, help=f"of {PERIODS} periods (default: 5)")
    loops = max(parser.parse_args().loops, 2)
    figures = {name: measure(load_design(*case), loops) for name, case in CASES.items()}
    rows = [[name, *(f"{figure:.2f}" for figure in row)] for name, row in figures.items()]
    print(markdown_table(["design", "times real time", "MB, first loop", "MB, all"], rows))
    speed, first, last = figures["`lte`"]
    return int(speed < 1 or last > 1.2 * first)


if __name__ == "__main__":
    sys.exit(main())
