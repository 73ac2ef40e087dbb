"""Write a design's training for the transmitter, and report its PAPR and its ambiguity.

It warns of ambiguity sidelobes within 3 dB of the peak that the search could pick. For Jiang's
two combs it searches the signs of the strong pilots for the lowest PAPR.

examples:
  ofdm-cfo training caf --out symbol.csv --plot symbol.png
  ofdm-cfo training caf --training my_symbol.csv
  ofdm-cfo training lte-pss --set n_id2=1
  ofdm-cfo training fbe --with-prefix --out symbol.mem
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cfo_tools.cli import options, values
from cfo_tools.reports.table import text_table
from cfo_tools.studies.symbols import MAX_SEARCHED_PILOTS
from cfo_tools.training import Training, training

_LISTED = 8
_SEARCHES = {"paper": "bins 0 to N-1, as in the paper", "centred": "centred, as a DAC sends them"}


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    add = parser.add_argument
    add(
        "--out", metavar="FILE", type=Path, help="the samples: raw, SigMF, .npy, .mat, text or .mem"
    )
    add("--with-prefix", action="store_true", help="write the cyclic prefix too")
    add(
        "--level",
        metavar="DBFS",
        type=values.number,
        help="default: the peak 1 dB below full scale",
    )
    add("--plot", metavar="FILE", type=Path, help="draw it, as .png, .svg or .pdf")
    options.add_force(parser)
    options.add_json(parser)


def run(args: Namespace) -> int:
    result = training(
        options.design_of(args),
        out=args.out,
        plot=args.plot,
        prefix=args.with_prefix,
        level=args.level,
        force=args.force,
        inputs=options.inputs_of(args),
    )
    report = result.to_dict()
    if args.json:
        options.print_json(report)
        return 0

    print(f"{result.design.name}: {len(result.samples)} samples of training")
    print(f"PAPR {result.papr_db:.2f} dB; {report['sample_papr_db']:.2f} dB on the samples alone")
    if searches := report["papr_search"]:
        header = ["PAPR search", "best sign_index", "its dB", "spread dB", "this design's dB"]
        rows = [
            [_SEARCHES[name], *(f"{x:.2f}" if isinstance(x, float) else x for x in row.values())]
            for name, row in searches.items()
        ]
        print("\n" + text_table(header, rows))
    elif len(result.design.training.pilots or ()) > MAX_SEARCHED_PILOTS:
        print(f"The PAPR search takes at most {MAX_SEARCHED_PILOTS} pilots.")
    print("\n" + _sidelobes(result))
    if skipped := result.skipped_ghosts:
        print(
            f"Only multiples of {result.step} subcarriers are searched, which skips "
            f"{len(skipped)} sidelobes; the strongest is {abs(skipped[0].level_db):.1f} dB down at "
            f"{skipped[0].offset:+d}."
        )
    if args.out:
        print(f"wrote {args.out} at {result.level:g} dBFS")
    if args.plot:
        print(f"wrote {args.plot}")
    return 0


def _sidelobes(result: Training) -> str:
    strong = result.ghosts
    if not result.rivals:
        return "This design does not search one cyclic symbol, so sidelobes are not checked here."
    if not strong:
        rival = result.rivals[0]
        return (
            f"No strong sidelobe is in the search range: the strongest wrong offset, "
            f"{rival.offset:+d} subcarriers, is {-rival.level_db:.1f} dB down."
        )
    rows = [[f"{g.offset:+d}", f"{g.delay:+d}", f"{g.level_db + 0:.1f}"] for g in strong[:_LISTED]]
    lines = [text_table(["sidelobe at subcarriers", "samples", "dB"], rows)]
    if len(strong) > _LISTED:
        lines.append(f"and {len(strong) - _LISTED} more")
    safe = f"The search stays within the safe range of ±{result.safe_search} subcarriers."
    return "\n".join([*lines, "", f"warning: {result.warning}" if result.warning else safe])
