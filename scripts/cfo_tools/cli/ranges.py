"""Report the bits that each node can use and used, its saturations, SQNR and share of the loss.

It also gives the ADC's loss and the datapath's against level, and each search's peak margin.
It runs your recording, or else simulated bursts.

examples:
  ofdm-cfo ranges yu-su-a --snr 30
  ofdm-cfo ranges wifi capture.ci16 --html capture.html
  ofdm-cfo ranges caf --snr=-4 --set sample_width=8
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cfo_model.spec.errors import InputError
from cfo_tools.cli import curve, options, studies, values
from cfo_tools.reports.ranges import ranges_page
from cfo_tools.studies.ranges import ranges
from cfo_tools.studies.trials import Conditions


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    options.add_recording(parser, optional=True)
    add = parser.add_argument_group("without a recording").add_argument
    add("--snr", dest="snr_db", metavar="DB", type=values.number, help="a sample (default: 10)")
    add("--level", metavar="DBFS", type=values.number, help="(default: -15)")
    add("--trials", metavar="T", type=values.count, help="bursts (default: up to 1000)")
    curve.add_condition_options(parser)
    studies.add_reports(parser, "ranges")


def run(args: Namespace) -> int:
    notes: list[str] = []
    design = options.finding_bursts(args, options.design_of(args), notes)
    outputs = studies.Outputs(args, Path("ranges"))
    recording, conditions = options.recording_of(args, design), curve.conditions(args)
    given = {k: v for k in ("snr_db", "level", "trials") if (v := getattr(args, k)) is not None}
    if recording is not None and (given or conditions != Conditions()):
        raise InputError(
            "--snr, --level, --trials, the channel and the front end are not for a recording"
        )
    report = ranges(design, recording, conditions=conditions, show_progress=True, **given)
    options.print_notes([] if recording is None else [*notes, *recording.notes])
    outputs.write(report, ranges_page(report))
    return 0
