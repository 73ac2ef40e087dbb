"""Soak a core's Verilog: traffic, then white noise, with random gaps and stalls.

The sample counter is cut to 16 bits, so that it wraps again and again. The exit status is 1 for
a mismatch or for a burst in the noise. The vectors take 10 bytes a sample of temporary space.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from cfo_cosim import Mismatch, plain, simulators
from cfo_cosim.sources import core_sources
from cfo_model.designs import load_design
from cfo_model.spec.design import parse_setting
from cfo_tools.cli import values
from cfo_tools.reports.progress import progress
from cfo_vectors.chains.burst import noise, traffic
from cfo_vectors.sets import stream_vectors


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("design", nargs="?", default="wifi")
    parser.add_argument("--samples", type=values.count, default=10**8, help="half of them noise")
    parser.add_argument("--seed", type=values.whole, default=0)
    parser.add_argument("--sim", choices=simulators.VERILOG_SIMULATORS, default="verilator")
    parser.add_argument(
        "--set", type=parse_setting, action="append", default=[], metavar="KEY=VALUE"
    )
    args = parser.parse_args()
    design = load_design(args.design, {"index_width": 16} | dict(args.set))
    half = -(-args.samples // 2)
    command = plain.build(design, *core_sources(design), args.sim)
    for make in (traffic, noise):
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            manifest = stream_vectors(design, make(design, half, args.seed), folder)
            try:
                with progress(manifest.source, half, unit="samples") as advance:
                    clocks = plain.play(command, folder, manifest, advance=advance, seed=args.seed)
            except Mismatch as mismatch:
                print(f"FAIL  {manifest.source}: {mismatch}")
                return 1
        bursts = manifest.files["results"].count
        failed = make is noise and bursts > 0
        print(
            f"{'FAIL' if failed else 'PASS'}  {manifest.source}: {half:,} samples, "
            f"{bursts:,} bursts, {half >> 16:,} wraps, {clocks:,} clocks, "
            f"{time.monotonic() - began:.0f} s",
            flush=True,
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
