"""Find the cheapest word lengths within a loss, and write them as a design file.

The loss covers the MSE, the failure rate, missed bursts and the corrected samples, at every SNR
and level. The answer is confirmed on fresh signals and by synthesis. If no design is within the
loss, the nearest is written and the exit status is 1.

examples:
  ofdm-cfo optimize yu-su-a --max-loss 0.1 --snr=10 --level=-18:-9 --out small.toml
  ofdm-cfo optimize wifi --max-loss 0.1 --snr=10 --level=-40:-9 --lock 'corrector.*'
  ofdm-cfo optimize caf --max-loss 0.2 --snr=-6 --price bram --results caf.jsonl
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import get_args

from cfo_tools.cli import options, studies, values
from cfo_tools.reports.optimize import optimize_page
from cfo_tools.studies.optimize import QUALITY_DRIFT, Price, optimize


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    add = parser.add_argument
    add("--max-loss", metavar="DB", type=values.number, required=True, help="against float")
    add(
        "--out",
        metavar="FILE",
        type=Path,
        default=Path("optimized.toml"),
        help="the design file to write (default: optimized.toml)",
    )
    add("--price", choices=get_args(Price), default="lut", help="what to save (default: lut)")
    add(
        "--lock",
        metavar="KEY",
        type=values.words,
        action="extend",
        default=[],
        help="nodes or keys that keep their values; * matches any; may be repeated",
    )
    add(
        "--quality-drift",
        metavar="N",
        type=values.number,
        default=QUALITY_DRIFT,
        help=f"256ths, rms, by which the result's quality may move (default: {QUALITY_DRIFT:g})",
    )
    add("--no-synth", action="store_true", help="use the quick cost model, and skip synthesis")
    studies.add_experiment(parser, required=True)
    studies.add_reports(parser, "--out as ")


def run(args: Namespace) -> int:
    design = options.design_of(args)
    outputs = studies.Outputs(args, args.out.parent / args.out.stem, args.out)
    found = optimize(
        design,
        args.max_loss,
        price=args.price,
        lock=args.lock,
        quality_drift=args.quality_drift,
        synthesize=not args.no_synth,
        **studies.experiment_of(args),
    )
    page = optimize_page(found.report)
    heading = "".join(f"# {' '.join(line.split())}\n" for line in page.lines[:2])
    outputs.write(found.report, page, heading + found.design.to_toml())
    return 0 if found.met else 1
