"""The options and the output that the word-length commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools import files
from cfo_tools.cli import curve, options, values
from cfo_tools.reports.page import Page
from cfo_tools.studies.devices import DEVICES
from cfo_tools.studies.recorded import MAX_ERROR, Constraint


def add_experiment(parser: ArgumentParser, *, required: bool = False) -> None:
    """The SNRs, the levels, the signals, the device and the workers, for `experiment_of`."""
    add = parser.add_argument
    add(
        "--snr",
        metavar="LIST",
        type=values.numbers,
        required=required,
        default=[10.0],
        help="dB per sample, such as 0,10 or 0:30:5" + " (default: 10)" * (not required),
    )
    add(
        "--level",
        metavar="LO:HI",
        type=_levels,
        default=[-15.0],
        help="dBFS: both ends of a range, or a list such as -40,-20,-9 (default: -15)",
    )
    add(
        "--trials",
        metavar="T",
        type=values.count,
        help="at each SNR and level; a worst offset takes up to 16 times as many",
    )
    add("--device", choices=list(DEVICES), default="ecp5", help="the FPGA to price (default: ecp5)")
    curve.add_condition_options(parser)
    add = parser.add_argument_group("recordings as constraints").add_argument
    add(
        "--recording",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="keep every burst or lock that DESIGN finds in this file; may be repeated",
    )
    add(
        "--max-error",
        metavar="X",
        type=values.number,
        help=f"subcarriers by which their offsets may move (default: {MAX_ERROR:g})",
    )
    options.add_recording_options(parser)
    curve.add_worker_options(parser)


def design_of(args: Namespace) -> Design:
    """`--start` and `--framed` describe the recordings, and leave the design's framing as it is."""
    return options.design_of(Namespace(**vars(args) | {"starts": None, "framed": False}))


def experiment_of(args: Namespace, design: Design) -> dict[str, Any]:
    """Keywords for `sweep` and `optimize`."""
    names = ("level", "trials", "device", "jobs", "scheduler", "results")
    named = {name: getattr(args, name) for name in names}
    if not args.recording:
        options.recording_of(Namespace(**vars(args) | {"recording": None}), design)
        if args.framed or args.max_error is not None:
            option = "--framed" if args.framed else "--max-error"
            raise InputError(f"{option} describes a recording, and none is given")
    error = MAX_ERROR if args.max_error is None else args.max_error
    named["recordings"] = [
        Constraint.of(design, path, error, options.read_options_of(args), framed=args.framed)
        for path in dict.fromkeys(args.recording)
    ]
    return named | {"snr_db": args.snr, "conditions": curve.conditions(args), "show_progress": True}


def add_reports(parser: ArgumentParser, stem: str) -> None:
    """`--csv`, `--html`, `--json` and `--force`."""
    add = parser.add_argument_group("output").add_argument
    add("--csv", metavar="FILE", type=Path, help=f"every figure (default: {stem}.csv)")
    add("--html", metavar="FILE", type=Path, help=f"the report (default: {stem}.html)")
    options.add_json(parser)
    options.add_force(parser)


class Outputs:
    """A study's files. Any that may not be written is refused before the work."""

    def __init__(self, args: Namespace, stem: Path, *others: Path) -> None:
        self._json = args.json
        self._guards: dict[str, Any] = {"force": args.force, "inputs": options.inputs_of(args)}
        self._paths = [*others, *(getattr(args, x) or Path(f"{stem}.{x}") for x in ("csv", "html"))]
        every = [path.resolve() for path in (*self._paths, getattr(args, "results", None)) if path]
        if twice := [path for path in every if every.count(path) > 1]:
            raise InputError(f"{twice[0].name} is named for two outputs")
        for path in self._paths:
            files.check_file(path, **self._guards)

    def write(self, report: Mapping[str, Any], page: Page, *others: str) -> None:
        """Write the texts of the `others`, the CSV and the HTML, and print the result."""
        for path, text in zip(self._paths, [*others, page.csv, page.html()], strict=True):
            files.write_text(path, text, **self._guards)
        if self._json:
            options.print_json(report)
        else:
            print(f"{page.text()}\nWrote {', '.join(map(str, self._paths))}.")


def _levels(text: str) -> list[float]:
    if text.count(":") == 1 and "," not in text:
        return list(values.interval(text))
    if not text.strip():
        raise ArgumentTypeError("no level is given")
    return values.numbers(text)
