"""Measure the strength of the frozen vectors: inject single faults, and count those caught.

Each survivor is tried again on a far longer stimulus. If that catches it, the vectors have a gap.
The exit status is 1 if less than the target is caught.
"""

import argparse
import sys
import tempfile
from itertools import chain
from pathlib import Path

from cfo_cosim.faults import Mutants
from cfo_tools.cli import values
from cfo_tools.reports.progress import progress
from cfo_vectors import hard_cases
from cfo_vectors.chains import traffic
from cfo_vectors.manifest import read_manifest
from cfo_vectors.sets import stream_vectors

FROZEN = Path(__file__).parents[1] / "golden_vectors" / "frozen"


def survivors(name: str, count: int, seed: int, retry: int) -> list[str]:
    """A line for each fault that a preset's frozen set lets through."""
    folder, manifest = read_manifest(FROZEN / name)
    design = manifest.design
    mutants, missed = Mutants(design, count, seed=seed), []
    if mutants.catches(folder, None):
        sys.exit(f"{name} fails its vectors with no fault at all")
    with progress(name, count, unit="faults") as advance:
        for fault in mutants.faults:
            missed += [] if mutants.catches(folder, fault) else [fault]
            advance(1)
    with tempfile.TemporaryDirectory() as longer:
        others = (hard_cases(design, other) for other in range(1, 6))
        stream_vectors(design, chain(others, traffic(design, retry)), Path(longer))
        return sorted(
            f"{fault}; {'a gap' if mutants.catches(Path(longer), fault) else 'no effect seen'}"
            for fault in missed
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", metavar="PRESET", nargs="*", default=["wifi"])
    parser.add_argument("--faults", type=values.count, default=300, help="for each preset")
    parser.add_argument("--seed", type=values.whole, default=0, help="draws the faults")
    parser.add_argument("--retry", type=values.count, default=100_000, help="samples of traffic")
    parser.add_argument("--target", type=values.number, default=95.0, help="per cent")
    args = parser.parse_args()
    shares = []
    for name in args.names:
        lines = survivors(name, args.faults, args.seed, args.retry)
        caught = args.faults - len(lines)
        shares.append(100 * caught / args.faults)
        head = f"{name}: {caught} of {args.faults} faults caught, {shares[-1]:.1f}%"
        print("\n  ".join([head, *lines]), flush=True)
    return int(min(shares) < args.target)


if __name__ == "__main__":
    sys.exit(main())
