"""Find the cheapest word lengths within a loss, and write them as a design file.

The loss covers the MSE, the failure rate, missed bursts and the corrected samples, at every SNR,
level and offset. The answer is confirmed on fresh signals and by synthesis. If no design is within
the loss, the nearest is written and the exit status is 1.

examples:
  ofdm-cfo optimize yu-su-a --max-loss 0.1 --snr=10 --level=-18:-9 --out small.toml
  ofdm-cfo optimize wifi --max-loss 0.1 --snr=10 --level=-40:-9 --lock 'corrector.*'
  ofdm-cfo optimize wifi --max-loss 0.05,0.1,0.5 --snr=10 --cfo=-232:232kHz --recording air.ci16
  ofdm-cfo optimize caf --max-loss 0.2 --snr=-6 --price bram --results caf.jsonl
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import get_args

from cfo_tools.cli import options, studies, values
from cfo_tools.reports.optimize import heading, optimize_page
from cfo_tools.studies.optimize import QUALITY_DRIFT, Price, budgets_of, optimize


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    add = parser.add_argument
    add(
        "--max-loss",
        metavar="DB",
        type=values.numbers,
        action="extend",
        required=True,
        help="against float; a list, such as 0.05,0.1,0.5, gives a Pareto front",
    )
    add(
        "--out",
        metavar="FILE",
        type=Path,
        default=Path("optimized.toml"),
        help="the design file to write; with several budgets, each is added to its name, as in "
        "optimized-0.1dB.toml (default: optimized.toml)",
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
    design, budgets = studies.design_of(args), budgets_of(args.max_loss)
    stem = args.out.parent / args.out.stem
    paths = [Path(f"{stem}-{budget:g}dB{args.out.suffix}") for budget in budgets]
    outputs = studies.Outputs(args, stem, *(paths if len(budgets) > 1 else [args.out]))
    found = optimize(
        design,
        budgets,
        price=args.price,
        lock=args.lock,
        quality_drift=args.quality_drift,
        synthesize=not args.no_synth,
        **studies.experiment_of(args, design),
    )
    front = found.front or [found]
    for report, path in zip(found.report.get("front", ()), paths, strict=False):
        report["file"] = path.name
    texts = (heading(each.report) + each.design.to_toml() for each in front)
    outputs.write(found.report, optimize_page(found.report), *texts)
    return 0 if all(each.met for each in front) else 1
