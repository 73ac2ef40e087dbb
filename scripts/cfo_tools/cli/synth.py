"""Count a core's LUTs, flip-flops, multipliers and block RAMs, and find its clock rate.

Yosys and nextpnr run on the generated Verilog, for an ECP5 LFE5U-85F of speed grade 8. For AMD
7-series, UltraScale+ and Intel Cyclone V, --family gives Yosys's cell counts and no clock rate.
No vendor tool is run. Results are cached. The exit status is 1 if the core is slower than --mhz.

examples:
  ofdm-cfo synth wifi
  ofdm-cfo synth wifi --mhz 100 --details
  ofdm-cfo synth yu-su-a --set clocks_per_sample=4 --no-route --json
  ofdm-cfo synth wifi --family xilinx7
"""

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter, defaultdict
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING

from cfo_model.recordings import WarningNote
from cfo_model.spec.errors import InputError
from cfo_tools.checks.clock import needed_hz, rate_warnings
from cfo_tools.cli import options, values
from cfo_tools.reports.table import text_table
from cfo_tools.synth import synth

if TYPE_CHECKING:
    from cfo_rtl.synthesis import Synthesis

_HEADER = ["LUTs", "flip-flops", "multipliers", "block RAMs"]
_DEPTH = 3
_FAMILIES = {
    "ecp5": "",
    "xilinx7": "LUTs include shift registers and LUT RAM; a RAMB36E1 is two block RAMs.",
    "ultrascale+": "LUTs include shift registers and LUT RAM; a RAMB36E2 is two block RAMs.",
    "cyclonev": "LUTs are ALUTs, MLABs included; a DSP block holds up to three multipliers.",
}
"""How each family's cells are counted."""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    add = parser.add_argument
    add(
        "--family",
        "--device",
        choices=list(_FAMILIES),
        default="ecp5",
        help="only ecp5, the default, is placed and routed",
    )
    add("--no-route", action="store_true", help="only the area, which is faster")
    add("--seed", type=values.whole, default=1, help="the placer's seed (default: 1)")
    add("--mhz", type=values.number, help="the clock rate that the core must reach")
    add("--details", action="store_true", help="also the area by module, and the critical path")
    options.add_json(parser)


def run(args: Namespace) -> int:
    design = options.design_of(args)
    if args.mhz is not None and (args.no_route or args.family != "ecp5"):
        raise InputError("--mhz needs a routed ECP5 core; leave out --no-route and --family")
    options.print_notes(map(WarningNote, rate_warnings(design)))
    result = synth(
        design,
        family=args.family,
        route=not args.no_route,
        seed=args.seed,
        announce=lambda step: print(step, file=sys.stderr),
    )
    needed = needed_hz(design) / 1e6
    missed = args.mhz is not None and (result.fmax_mhz or 0) < args.mhz
    note = "No vendor tool was run."
    if args.family != "ecp5":
        note = (
            "These are Yosys's cell counts: no vendor tool was run, and there is no clock rate.\n"
            f"{_FAMILIES[args.family]}"
        )
    if args.json:
        extra = {"needed_mhz": needed, "note": note.replace("\n", " ")}
        options.print_json({"design": design.name, **asdict(result), **extra})
        return int(missed)

    print(f"{design.name} on {result.family}, by {' and '.join(result.tools)}\n")
    print(text_table([*_HEADER, "MHz"], [list(result.figures().values())]))
    print(f"\n{note}")
    if result.fmax_mhz:
        print(f"The design's sample rate needs a clock of {needed:g} MHz or more.")
    if args.details or args.family != "ecp5":
        print("\n" + text_table(["cell", "count"], result.cells.items()))
    if args.details:
        print("\n" + _modules(result))
    if args.details and result.critical_path:
        steps = map(astuple, result.critical_path)
        print("\n" + text_table(["critical path", "wire ns", "cell ns"], steps))
    if missed:
        print(f"\nMISSED: {result.fmax_mhz} MHz is below {args.mhz:g} MHz.")
    return int(missed)


def _modules(result: "Synthesis") -> str:
    """A tree of the modules, each with all that is inside it."""
    totals: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    for path, own in result.modules.items():
        names = ("top", *filter(None, path.split(".")))
        for depth in range(min(len(names), _DEPTH + 1)):
            totals[names[: depth + 1]].update(own)
    rows = [
        ["  " * (len(names) - 1) + names[-1], *total.values()]
        for names, total in sorted(totals.items())
    ]
    return text_table(["module, before packing", *_HEADER], rows)
