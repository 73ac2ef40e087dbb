"""Compare the quick cost model with synthesis, on presets and on narrowed forms of them.

scripts/run python scripts/check_cost.py
scripts/run python scripts/check_cost.py wifi yu-su-a --widths 8 12 --device xilinx7 --fit
"""

import argparse
import sys

import numpy as np

from cfo_model.designs import load_design, presets
from cfo_model.spec.errors import InputError, ToolError
from cfo_rtl import cost
from cfo_rtl.top import Top
from cfo_tools.reports.table import markdown_table
from cfo_tools.studies.devices import DEVICES
from cfo_tools.studies.knobs import capped, knobs_of
from cfo_tools.synth import synth

LIMIT = 0.15


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("designs", nargs="*", metavar="DESIGN", help="(default: every preset)")
    add("--widths", nargs="*", type=int, default=[8], help="also with no node wider (default: 8)")
    add("--device", choices=list(DEVICES), default="ecp5", help="(default: ecp5)")
    add("--fit", action="store_true", help="print the weights that fit these designs best")
    args = parser.parse_args()
    device, labels = args.device, DEVICES[args.device]
    names = args.designs or [name for name in presets() if not load_design(name).float_only]

    rows, counts, luts, errors = [], [], [], []
    try:
        for name in names:
            whole = load_design(name)
            narrow = {f"{name}, {w} bits": capped(whole, knobs_of(whole), w) for w in args.widths}
            for label, design in ({name: whole} | narrow).items():
                if design is None:
                    continue
                counts.append(cost.count(Top(design), device))
                quick = cost.Cost.of(counts[-1], device)
                real = synth(design, family=device, route=False)
                luts.append(real.lut)
                errors.append(quick.lut / real.lut - 1)
                pairs = [f"{n} / {getattr(real, key)}" for key, n in vars(quick).items()]
                rows.append([label, f"{errors[-1]:+.1%}", *pairs])
    except (InputError, ToolError) as error:
        parser.exit(2, f"{error}\n")

    header = ["design", f"{labels.lut} error", *labels.columns.values()]
    print(markdown_table(header, rows))
    worst, rms = np.abs(errors).max(), np.sqrt(np.mean(np.square(errors)))
    print(f"\nEach cell is quick / synthesised. LUT error: {rms:.1%} rms, {worst:.1%} at worst.")
    if args.fit:
        from scipy.optimize import nnls

        things = cost.MODELS[device].WEIGHTS
        shares = np.array([[each[x] for x in ("lut", *things)] for each in counts]) / np.c_[luts]
        weights = nnls(shares[:, 1:], 1 - shares[:, 0])[0].round(2)
        print(dict(zip(things, weights.tolist(), strict=True)))
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
