"""Measure the vectors that `generate` ships: inject single faults, and count those caught.

The survivors then meet a much longer stimulus. Each that it exposes is a gap in the vectors.
The exit status is 1 if the vectors catch less than the target, of the faults that either exposes.
"""

import argparse
import sys
import tempfile
from itertools import chain
from pathlib import Path

from cfo_cosim.faults import Fault, Mutants
from cfo_model.designs import load_design
from cfo_model.spec.design import Design
from cfo_tools.cli import values
from cfo_tools.reports.progress import progress
from cfo_vectors import hard_cases
from cfo_vectors.chains import traffic
from cfo_vectors.sets import stream_vectors

_FIRST_CLOCKS = 60_000
"""Each fault runs alone for this long, which exposes most. The rest are run in groups."""
_GROUP_CLOCKS = 500_000, 0
"""A group that passes costs a whole run, so a short run comes first. 0 runs to the end."""


def survivors(design: Design, args: argparse.Namespace) -> dict[Fault, bool]:
    """Each fault that the shipped vectors miss, and whether the longer stimulus exposes it."""
    mutants, left = Mutants(design, args.faults, seed=args.seed), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        manifest = stream_vectors(design, [hard_cases(design)], folder)
        if mutants.fails(folder, manifest, []):
            sys.exit(f"{design.name} fails its vectors with no fault at all")
        with progress(design.name, args.faults, unit="faults") as advance:
            for fault in mutants.faults:
                left += [] if mutants.fails(folder, manifest, [fault], _FIRST_CLOCKS) else [fault]
                advance(1)
        for clocks in _GROUP_CLOCKS:
            caught = mutants.exposed(folder, manifest, left, clocks)
            left = [fault for fault in left if fault not in caught]
        gaps: list[Fault] = []
        others = ([hard_cases(design, seed)] for seed in range(1, args.sets + 1))
        for chunks in chain(others, [traffic(design, args.retry)]):
            manifest = stream_vectors(design, chunks, folder)
            gaps += mutants.exposed(folder, manifest, [f for f in left if f not in gaps])
    return {fault: fault in gaps for fault in left}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", metavar="DESIGN", nargs="*", default=["wifi"])
    add("--faults", type=values.count, default=300, help="for each design")
    add("--seed", type=values.whole, default=0, help="draws the faults")
    add("--sets", type=values.whole, default=5, help="longer stimulus: other seeds of the cases")
    add("--retry", type=values.count, default=100_000, help="longer stimulus: samples of traffic")
    add("--target", type=values.number, default=99.0, help="per cent of the exposed faults")
    args = parser.parse_args()
    shares = []
    for name in args.names:
        missed = survivors(load_design(name), args)
        caught = args.faults - len(missed)
        exposed = caught + sum(missed.values())
        shares.append(100 * caught / max(exposed, 1))
        head = (
            f"{name}: {caught} of {args.faults} faults caught, {100 * caught / args.faults:.1f}%; "
            f"of the {exposed} exposed, {shares[-1]:.2f}%"
        )
        lines = (f"{'gap' if gap else 'no effect seen'}: {fault}" for fault, gap in missed.items())
        print("\n  ".join([head, *sorted(lines)]), flush=True)
    return int(min(shares) < args.target)


if __name__ == "__main__":
    sys.exit(main())
