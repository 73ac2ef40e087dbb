"""Prove the stream rules of the blocks that hold data, and that broken blocks fail the proofs.

scripts/run python scripts/prove_control.py
scripts/run python scripts/prove_control.py fifo-4 framer
"""

import argparse
import sys

from cfo_model.spec.errors import ToolError
from cfo_rtl.formal.cases import CASES


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    names = parser.parse_args().cases or list(CASES)
    for name in set(names) - CASES.keys():
        parser.error(f"there is no case {name}; choose from {', '.join(CASES)}")
    surprises = 0
    for name in names:
        for fault in [None, *CASES[name].faults]:
            try:
                proof = CASES[name].prove(fault)
            except ToolError as error:
                parser.exit(2, f"{error}\n")
            surprises += proof.verdict != ("refuted" if fault else "proved")
            state = fault.__name__.replace("_", " ") if fault else "as it is"
            line = f"{name:10} {state:28} {proof.verdict:10} {' '.join(proof.broken)}"
            print(line.rstrip(), flush=True)
    print(f"FAIL: {surprises} verdicts are wrong" if surprises else "PASS")
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())
