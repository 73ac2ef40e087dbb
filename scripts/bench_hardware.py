#!/usr/bin/env python3
"""Synthesise the benchmark cores for ECP5, and check them against their targets.

The clock rate is the median of three placements of one netlist. The table is Markdown. The exit
status is 1 if a target is missed.

examples:
  scripts/run python scripts/bench_hardware.py
  scripts/run python scripts/bench_hardware.py fft-1024 moose --json
  scripts/run python scripts/bench_hardware.py --presets --seed 1 --jobs 4
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial
from typing import Any

from cfo_model.designs import load_design, presets
from cfo_model.spec.errors import InputError, ToolError, suggest
from cfo_tools.cli import options, values
from cfo_tools.cli.main import Parser
from cfo_tools.reports.table import markdown_table
from cfo_tools.studies.hardware import BENCHMARKS, SEEDS, Benchmark

COLUMNS = {"lut": "LUT4", "ff": "FF", "dsp": "multipliers", "bram": "block RAMs", "fmax_mhz": "MHz"}
NOTES = {
    "sqnr_db": "SQNR {} dB",
    "bias_lsb": "bias {} LSB",
    "error_lsb": "within {} LSB",
    "clocks_per_sample": "clocks per sample: {}",
}


def measure(name: str, seeds: Sequence[int]) -> dict[str, Any]:
    """A benchmark's or a preset's figures, and the targets that it misses."""
    benchmark = BENCHMARKS.get(name) or Benchmark(partial(load_design, name))
    figures = benchmark.measure(seeds)
    if name in presets():
        figures["clocks_per_sample"] = _number(load_design(name).plan.timing.clocks_per_sample)
    print(f"measured {name}", file=sys.stderr)
    return figures | {"missed": benchmark.misses(figures)}


def _number(clocks: Fraction) -> float:
    return int(clocks) if clocks.denominator == 1 else round(float(clocks), 2)


def chosen(args: Namespace) -> list[str]:
    cores = [name for name in presets() if not load_design(name).float_only]
    for name in args.names:
        if name not in (known := [*BENCHMARKS, *cores]):
            raise InputError(f"there is no core {name}; {suggest(name, known)}")
    return list(dict.fromkeys(args.names + cores * args.presets)) or list(BENCHMARKS)


def main() -> int:
    parser = Parser(description=__doc__)
    add = parser.add_argument
    add("names", metavar="NAME", nargs="*", help=f"presets, or {', '.join(BENCHMARKS)} (default)")
    add("--presets", action="store_true", help="every preset that has RTL")
    add(
        "--seed",
        type=values.whole,
        action="append",
        help="a placer's seed; repeat it for several (default: 1, 2 and 3)",
    )
    add("--jobs", type=values.count, default=2, help="cores measured at once (default: 2)")
    options.add_json(parser)
    args = parser.parse_args()
    names, run = chosen(args), partial(measure, seeds=args.seed or SEEDS)
    with ProcessPoolExecutor(args.jobs) as pool:
        results = dict(zip(names, pool.map(run, names), strict=True))

    missed = [f"{name}: {line}" for name, figures in results.items() for line in figures["missed"]]
    if args.json:
        options.print_json(results)
    else:
        rows = [
            [
                f"`{name}`",
                *(figures[key] for key in COLUMNS),
                ", ".join(map(str, figures["fmax_by_seed"].values())),
                ", ".join(
                    note.format(figures[key]) for key, note in NOTES.items() if key in figures
                ),
            ]
            for name, figures in results.items()
        ]
        print(markdown_table(["core", *COLUMNS.values(), "by seed", "and"], rows))
    for line in missed:
        print(f"MISSED {line}", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (InputError, ToolError, OSError) as error:
        print(f"bench_hardware: {error}", file=sys.stderr)
        sys.exit(2)
