"""List the nodes that can overflow by the plan's intervals, and test those on worst-case inputs.

scripts/run python scripts/check_overflow.py
scripts/run python scripts/check_overflow.py my_design.toml --nodes
"""

import argparse
import sys

from cfo_model.designs import load_design, presets
from cfo_model.spec.errors import InputError
from cfo_tools.reports.table import markdown_table
from cfo_tools.studies.overflow import check_bounds


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("designs", nargs="*", metavar="DESIGN", help="(default: every preset)")
    parser.add_argument("--nodes", action="store_true", help="also name those that cannot overflow")
    args = parser.parse_args()
    cores = [design for design in map(load_design, presets()) if design.chain != "block"]
    names = args.designs or [design.name for design in cores if not design.float_only]
    try:
        results = {name: check_bounds(name) for name in names}
    except InputError as error:
        parser.exit(2, f"{error}\n")

    rows = [
        [
            name,
            len(bounds.safe),
            len(bounds.filled),
            ", ".join(f"`{path}`{' ✓' * (path in bounds.overflowed)}" for path in bounds.guarded),
        ]
        for name, bounds in results.items()
    ]
    print(markdown_table(["design", "cannot overflow", "filled", "saturate and flag"], rows))
    for name, bounds in results.items():
        if args.nodes:
            print(f"\n{name} cannot overflow at: {', '.join(bounds.safe)}")
        for fault in bounds.faults:
            print(f"{name}: FAIL: {fault}")
    return int(any(bounds.faults for bounds in results.values()))


if __name__ == "__main__":
    sys.exit(main())
