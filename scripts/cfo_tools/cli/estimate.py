"""Find each burst of a recording and its offset, in bit-accurate fixed point and in float.

A continuous design reports each lock, and with --explain or --json each period.

examples:
  ofdm-cfo estimate wifi capture.ci16
  ofdm-cfo estimate wifi capture.sigmf-meta --resample --corrected fixed.sigmf-meta
  ofdm-cfo estimate wifi ila.csv --columns adc_i,adc_q --explain --plot bursts.png
  ofdm-cfo estimate lte-pss cell.cu8 --set n_id2=1 --start 4213,13813 --json
  ofdm-cfo estimate lte band.ci8 --set sample_rate=19.2e6 --plot cell.png
  ofdm-cfo estimate yu-su-a frames.npy --framed
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfo_model.recordings.writer import written_files
from cfo_tools import files
from cfo_tools.chains import Command, tools_of
from cfo_tools.cli import options
from cfo_tools.estimate import Estimates, estimate
from cfo_tools.reports.estimate_plot import estimate_figure
from cfo_tools.reports.estimates import json_lines, text_lines
from cfo_tools.reports.figures import figure_format, save_figure


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    options.add_recording(parser)
    add = parser.add_argument
    add(
        "--corrected",
        metavar="FILE",
        type=Path,
        help="write the corrected samples: .ci16, .cf32, .sigmf-meta, .npy, .mat, .txt and others",
    )
    add(
        "--plot",
        metavar="FILE",
        type=Path,
        help="draw the detector's metric, the bursts and the ambiguity surface: .png, .svg, .pdf",
    )
    add("--explain", action="store_true", help="name the test that rejected each candidate")
    options.add_json(parser)
    options.add_force(parser)


def run(args: Namespace) -> int:
    notes: list[str] = []
    design = options.finding_bursts(args, options.design_of(args), notes)
    guards: dict[str, Any] = {"force": args.force, "inputs": options.inputs_of(args)}
    if args.plot:
        figure_format(args.plot)
        files.check_file(args.plot, **guards)
    for path in written_files(args.corrected) if args.corrected else ():
        files.check_file(path, **guards)
    estimates = estimate(
        design,
        args.recording,
        options.read_options_of(args),
        corrected=args.corrected,
        explain=args.explain or bool(args.plot),
        force=args.force,
        show_progress=True,
    )
    shown = tools_of(design).estimate or Command(estimate, _lines, estimate_figure)
    if args.plot:
        with files.new_file(args.plot, **guards) as made:
            save_figure(shown.figure(estimates, show_progress=True), made)
    options.print_notes([*notes, *estimates.notes])
    for line in shown.text(estimates, args.json, args.explain):
        print(line)
    return 0


def _lines(estimates: Estimates, as_json: bool, explain: bool) -> Iterator[str]:
    return (json_lines if as_json else text_lines)(estimates, explain)
