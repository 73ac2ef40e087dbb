"""The options and the output that the word-length commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfo_model.spec.errors import InputError
from cfo_tools import files
from cfo_tools.cli import curve, options, values
from cfo_tools.reports.page import Page
from cfo_tools.studies.devices import DEVICES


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
    add("--trials", metavar="T", type=values.count, help="at each SNR and level")
    add("--device", choices=list(DEVICES), default="ecp5", help="the FPGA to price (default: ecp5)")
    curve.add_condition_options(parser)
    curve.add_worker_options(parser)


def experiment_of(args: Namespace) -> dict[str, Any]:
    """Keywords for `sweep` and `optimize`."""
    names = ("level", "trials", "device", "jobs", "scheduler", "results")
    named = {name: getattr(args, name) for name in names}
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
