"""Measure loss and cost over every combination of some keys, and find the Pareto front.

A KEY is any that --set takes. With * in it, it sets every word length that it matches.
`ofdm-cfo ranges DESIGN` lists the nodes. A stand-alone block is measured by its SQNR, angle
error or SFDR.

The loss is that at the worst SNR, level and offset. --cfo uniform gives the mean over the offsets
instead, several times faster.

examples:
  ofdm-cfo sweep yu-su-a cfo_word=10:16
  ofdm-cfo sweep moose '*.angle=8:14' rounding=floor,half-up --snr=10,30
  ofdm-cfo sweep caf fft_width=7:14 twiddle_width=4,6,8 --snr=-6 --synth
  ofdm-cfo sweep wifi fine.centered=7:12 --cfo=-40:40ppm@5.8GHz --recording capture.ci16
  ofdm-cfo sweep fft fft_width=12:18 --set size=1024
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from cfo_model.spec.design import parse_setting
from cfo_model.spec.errors import InputError
from cfo_tools.cli import options, studies, values
from cfo_tools.reports.sweep import sweep_page
from cfo_tools.studies.sweep import sweep


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument(
        "ranges",
        metavar="KEY=RANGE",
        nargs="+",
        type=_range,
        help="numbers as LOW:HIGH[:STEP], or any values between commas",
    )
    parser.add_argument("--synth", action="store_true", help="take costs from Yosys and nextpnr")
    studies.add_experiment(parser)
    studies.add_reports(parser, "sweep")


def run(args: Namespace) -> int:
    design, outputs = studies.design_of(args), studies.Outputs(args, Path("sweep"))
    if len(grid := dict(args.ranges)) < len(args.ranges):
        raise InputError("a key is named twice; put all its values in one list")
    report = sweep(design, grid, synthesize=args.synth, **studies.experiment_of(args, design))
    outputs.write(report, sweep_page(report))
    return 0


def _range(text: str) -> tuple[str, list[Any]]:
    name, _, listed = (part.strip() for part in text.partition("="))
    if not (name and listed):
        raise ArgumentTypeError(f"{text!r} is not a range; write KEY=LOW:HIGH or KEY=A,B,C")
    if listed[0].isalpha():
        return name, [parse_setting(f"{name}={word}")[1] for word in values.words(listed)]
    return name, [int(x) if x.is_integer() else x for x in values.numbers(listed)]
