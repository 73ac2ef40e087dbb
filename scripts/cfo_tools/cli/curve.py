"""Measure accuracy against SNR: a seeded Monte Carlo of fixed point and float on the same signals.

examples:
  ofdm-cfo curve yu-su-a --snr=0:30:5
  ofdm-cfo curve yu-su-a yu-su-b morelli-mengali --snr=0:20:5 --channel yusu10 --plot lag.png
  ofdm-cfo curve wifi --snr=0:10:2 --channel exp:100ns --csv wifi.csv
  ofdm-cfo curve wifi --snr=0:30:10 --phase-noise 10k:-90,100k:-95,1M:-115 --spur 2.1M:-25
  ofdm-cfo curve caf --snr=-10:-4 --trials 1e6 --only fixed --results caf.jsonl
  ofdm-cfo curve fbe --snr=7:13 --ber --plot ber.svg
  ofdm-cfo curve lte --snr=-9:0:3 --channel etu --clock-ppm 100 --plot lock.png
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from cfo_model.recordings import WarningNote
from cfo_model.signals import PROFILES
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools import files
from cfo_tools.chains import Command, tools_of
from cfo_tools.cli import options, values
from cfo_tools.cli.continuous import add_continuous_options
from cfo_tools.cli.front_end import add_front_end_options, front_end_notes, front_end_of
from cfo_tools.reports.curves import curve_figure, curve_records, curve_text, records_csv
from cfo_tools.reports.figures import figure_format, save_figure
from cfo_tools.studies.ber import Link
from cfo_tools.studies.curve import curve
from cfo_tools.studies.trials import Conditions


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser, nargs="+")
    add = parser.add_argument
    add(
        "--snr",
        metavar="LIST",
        type=values.numbers,
        required=True,
        help="dB per sample, such as 0,10 or 0:30:5",
    )
    add(
        "--level",
        metavar="DBFS",
        type=values.number,
        default=-15.0,
        help="of signal, noise and interferers together (default: -15)",
    )
    add("--trials", metavar="T", type=values.count, help="at each SNR (default: up to 10,000)")
    add("--only", choices=["fixed", "float"], help="run only this model")
    add(
        "--fresh-training",
        metavar="EVERY",
        type=values.count,
        nargs="?",
        const=32,
        default=0,
        help="draw another random training every EVERY trials (default: 32)",
    )
    add(
        "--timing-offset",
        metavar="N",
        type=int,
        help="bursts start N samples after the marker (default: any that the estimator searches)",
    )
    add_condition_options(parser)
    add_continuous_options(parser)

    add = parser.add_argument_group("bit errors").add_argument
    add("--ber", action="store_true", help="send 16-QAM after the training, and count errors")
    add("--code", choices=["turbo", "none"], help="(default: turbo)")
    add("--symbols", metavar="N", type=values.count, help="data symbols per packet (default: 5)")
    add("--track-phase", action="store_true", help="the receiver knows each symbol's phase")
    add_worker_options(parser)

    add = parser.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", type=Path, action="append", default=[], help=".png, .svg or .pdf")
    add("--csv", metavar="FILE", type=Path, help="write all results, one row per point")
    options.add_json(parser)
    options.add_force(parser)


def add_condition_options(parser: ArgumentParser) -> None:
    """What the signals go through. Read them with `conditions`."""
    add = parser.add_argument_group("the signals").add_argument
    add(
        "--channel",
        metavar="C",
        help=f"{', '.join(PROFILES)}; exp:100ns for that rms delay spread; paths as delay:dB, "
        "such as 0:0,3:-6,250ns:-9; or a file of those (default: the design's)",
    )
    add(
        "--fading",
        choices=["unit", "rayleigh"],
        default="unit",
        help="scale each draw to unit received power (the default), or only the mean",
    )
    add(
        "--doppler",
        metavar="HZ",
        type=values.hertz,
        default=0.0,
        help="maximum Doppler shift (Jakes)",
    )
    add(
        "--cfo",
        metavar="X|LO:HI",
        type=_offset,
        help="one offset, or a range such as -0.5:0.5, -100:100kHz or -20:20ppm@5.8GHz; in "
        "subcarriers unless a unit is given. Or uniform, integer or integer+X across the design's "
        "range. The default is all of that range; an estimator that rounds to whole subcarriers "
        "gets whole offsets. sweep and optimize take the worst offset of a range",
    )
    add("--seed", type=values.whole, default=1, help="the random seed (default: 1)")
    add_front_end_options(parser)


def conditions(args: Namespace) -> Conditions:
    """What `add_condition_options` read."""
    return Conditions(
        args.channel, args.fading, args.cfo, args.doppler, args.seed, front_end=front_end_of(args)
    )


def add_worker_options(parser: ArgumentParser) -> None:
    """`--jobs`, `--scheduler` and `--results`: the arguments of `Workers`."""
    add = parser.add_argument_group("execution (does not change the results)").add_argument
    add(
        "--jobs",
        metavar="J",
        type=values.whole,
        default=0,
        help="processes (default: one per core)",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://host:8786")
    add("--results", metavar="FILE", type=Path, help="keep finished work here, and resume from it")


def run(args: Namespace) -> int:
    designs = [options.design_of(args, name) for name in args.design]
    guards: dict[str, Any] = {"force": args.force, "inputs": options.inputs_of(args)}
    outputs = [*args.plot, *filter(None, [args.csv])]
    for path in args.plot:
        figure_format(path)
    for path in outputs:
        files.check_file(path, **guards)
    if args.results and args.results.resolve() in map(Path.resolve, outputs):
        raise InputError(f"{args.results} cannot be both the results file and an output")
    own = tools_of(designs[0]).curve
    if not own:
        _warn(args, designs)
    options.print_notes(front_end_notes(front_end_of(args), designs))
    shown = own or Command(curve, curve_text, curve_figure)
    report = curve(
        designs,
        args.snr,
        **vars(conditions(args)) | {"timing_offset": args.timing_offset},
        level=args.level,
        trials=args.trials,
        only=args.only,
        seconds=args.seconds,
        drift=args.drift,
        fresh_training=args.fresh_training,
        ber=_link(args),
        jobs=args.jobs,
        scheduler=args.scheduler,
        results=args.results,
        show_progress=True,
    )
    if args.json:
        options.print_json(report)
    else:
        print(shown.text(report))
    if args.csv:
        files.write_text(args.csv, records_csv(curve_records(report)), **guards)
    for path in args.plot:
        with files.new_file(path, **guards) as made:
            save_figure(shown.figure(report), made)
    return 0


def _warn(args: Namespace, designs: list[Design]) -> None:
    options.print_notes(
        f"{design.name} reads ±{design.estimator_plan.cfo_range:g} subcarriers, so it cannot tell "
        f"{args.cfo:g} from an alias; errors are wrapped to its range"
        for design in designs
        if isinstance(args.cfo, float) and abs(args.cfo) > design.estimator_plan.cfo_range
    )
    plans = [BurstPlan.of(design) for design in designs if not design.float_only]
    options.print_notes(WarningNote(text) for plan in plans for text in plan.warnings)


def _link(args: Namespace) -> Link | None:
    given = {name: value for name in vars(Link()) if (value := getattr(args, name))}
    if given and not args.ber:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} needs --ber")
    return Link(**given) if args.ber else None


def _offset(text: str) -> float | str:
    try:
        return values.number(text)
    except ArgumentTypeError:
        return text
