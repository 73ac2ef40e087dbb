"""Synthesise designs for ECP5, and play the vectors that ship with them through the netlists.

scripts/run python scripts/check_netlist.py wifi
scripts/run python scripts/check_netlist.py moose yu-su-a --sim icarus
"""

import argparse
import sys

from cfo_cosim import Mismatch
from cfo_cosim.netlist import check_netlist, netlist_verilog
from cfo_cosim.simulators import VERILOG_SIMULATORS
from cfo_model.designs import load_design
from cfo_model.spec.errors import InputError, ToolError
from cfo_vectors import hard_cases


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("designs", nargs="+", metavar="DESIGN", help="a preset or a design file")
    parser.add_argument("--sim", choices=VERILOG_SIMULATORS, default="verilator")
    args, status = parser.parse_args(), 0
    for name in args.designs:
        try:
            design = load_design(name)
            netlist, shipped = netlist_verilog(design), hard_cases(design)
            words = check_netlist(design, netlist, samples=shipped, sim=args.sim).vectors.words
        except (InputError, ToolError) as error:
            parser.exit(2, f"{error}\n")
        except Mismatch as mismatch:
            print(f"{name}: FAIL: {mismatch}", flush=True)
            status = 1
        else:
            counts = f"{len(words['input'])} samples and {len(words['results'])} results"
            print(f"{name}: PASS: {counts}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
