"""The options that several commands share, and what they stand for."""

import json
import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from cfo_model.recordings import ReadOptions, Recording, WarningNote, check_framing, open_recording
from cfo_model.recordings.writer import SIGMF_SUFFIXES
from cfo_model.spec.design import Design, parse_setting
from cfo_model.spec.errors import InputError
from cfo_tools.cli import values


def add_design(parser: ArgumentParser, *, nargs: str | None = None) -> None:
    """DESIGN, `--set` and `--training`. Read them with `design_of`."""
    parser.add_argument(
        "design", metavar="DESIGN", nargs=nargs, help="a preset's name, or a design file"
    )
    add_settings(parser)
    parser.add_argument(
        "--training",
        metavar="FILE",
        type=Path,
        help="the training in time: one symbol, or the whole preamble for the preamble kind",
    )


def add_settings(parser: ArgumentParser) -> None:
    """`--set`. Read it with `settings_of`."""
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override a key of the design or the width of a node; may be repeated",
    )


def add_json(parser: ArgumentParser) -> None:
    """`--json`. Answer it with `print_json`."""
    parser.add_argument("--json", action="store_true", help="print one JSON object and no table")


def add_force(parser: ArgumentParser) -> None:
    """`--force`, for the functions of `cfo_tools.files`."""
    parser.add_argument(
        "--force", action="store_true", help="replace files that ofdm-cfo did not write"
    )


def add_recording(parser: ArgumentParser, *, optional: bool = False) -> None:
    """RECORDING and its options. Read them with `recording_of`."""
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        type=Path,
        nargs="?" if optional else None,
        help="IQ samples: raw, SigMF, .npy, .mat, WAV, text, CSV, $readmemh or .coe",
    )
    add_recording_options(parser)


def add_recording_options(parser: ArgumentParser) -> None:
    """The options alone, for a command that names its recording in another way."""
    framing = parser.add_argument_group("where the bursts are").add_mutually_exclusive_group()
    framing.add_argument(
        "--framed",
        action="store_true",
        help="frames lie back to back, each exactly what the estimator reads",
    )
    framing.add_argument(
        "--start",
        dest="starts",
        metavar="N,N",
        type=values.integers,
        action="extend",
        help="the samples of the file at which the training begins, after any prefix",
    )
    add_read_options(parser)


def add_read_options(parser: ArgumentParser) -> None:
    """Those that say how a file is read. Read them with `read_options_of`."""
    add = parser.add_argument_group("how to read the recording").add_argument
    add("--format", help="such as ci16, ci16_be, cu8, cf32, text or hex (default: by the name)")
    add("--rate", metavar="HZ", type=values.hertz, help="its sample rate, such as 25e6 or 25M")
    add("--resample", action="store_true", help="convert another rate to the design's")
    add("--gain", metavar="DB", type=values.number, help="scale by this, not automatically")
    add("--span", metavar="FIRST:END", type=values.span, help="read only these samples")
    add(
        "--columns",
        metavar="I,Q",
        type=values.words,
        help="columns, channels or MATLAB variables, by name or counted from 1",
    )
    add("--valid", metavar="COLUMN", type=values.words, help="keep rows in which this is not 0")
    add(
        "--layout",
        choices=["interleaved", "packed", "rows", "real"],
        help="I and Q alternate, share a word or have a row each; or Q is 0",
    )
    add("--radix", type=int, choices=[2, 8, 10, 16], help="of the numbers in a text file")
    add("--decimal-mark", choices=["point", "comma"], help="where 1,234 or 1.234 is ambiguous")
    add("--bits", metavar="N", type=values.count, help="the ADC's width, in bits")
    add("--align", choices=["low", "high"], help="where those bits lie in a word (default: low)")
    add("--offset-binary", action="store_true", help="integers count up from the most negative")
    add("--swap-iq", action="store_true", help="Q comes before I")


def settings_of(args: Namespace) -> dict[str, Any]:
    """What `--set`, `--training`, `--framed` and `--start` change in a design."""
    settings = dict(parse_setting(text) for text in args.set)
    if training := getattr(args, "training", None):
        settings["training.file"] = str(training.absolute())
    if getattr(args, "framed", False):
        settings["framing.mode"] = "framed"
    if getattr(args, "starts", None):
        settings["framing.mode"] = "marker"
    return settings


def design_of(args: Namespace, name: str | None = None) -> Design:
    """The design that the command line asks for; `name` picks one of several."""
    from cfo_model.designs import load_design

    return load_design(name or args.design, settings_of(args))


def finding_bursts(args: Namespace, design: Design, notes: list[str]) -> Design:
    """The design with a detector, if it wants markers for a recording and none are given.

    A note that says so joins `notes`.
    """
    if design.chain != "burst":
        return design
    is_told = args.starts or any(name.endswith("mode") for name in settings_of(args))
    can_detect = design.estimator_plan.is_detectable and not design.float_only
    if args.recording and design.framing.mode == "marker" and can_detect and not is_told:
        with suppress(InputError):  # One that cannot have a detector is asked for its markers.
            design = design.replace({"framing.mode": "detector"})
            notes.append("no --start or --framed, so the core gets a detector to find the bursts")
    return design


def read_options_of(args: Namespace) -> ReadOptions:
    """The options for reading a recording."""
    given = {field.name: getattr(args, field.name, None) for field in fields(ReadOptions)}
    return ReadOptions(**{name: value for name, value in given.items() if value is not None})


def recording_of(args: Namespace, design: Design, path: Path | None = None) -> Recording | None:
    """The recording, opened for `design`, or None if the command line names none."""
    path, options = path or getattr(args, "recording", None), read_options_of(args)
    if path is not None:
        recording = open_recording(path, design, options)
        check_framing(recording, design)
        return recording
    for field in fields(options):
        if getattr(options, field.name) != field.default:
            option = "start" if field.name == "starts" else field.name.replace("_", "-")
            raise InputError(f"--{option} describes a recording, and none is given")
    return None


def inputs_of(args: Namespace) -> list[Path]:
    """The files that the command reads, which no output may replace."""
    paths = []
    for name in ("design", "recording", "training", "preamble", "dump"):
        given = getattr(args, name, None) or []
        paths += [Path(path) for path in (given if isinstance(given, list) else [given])]
    paths += [Path(name.rpartition(":")[0]) for name in getattr(args, "impairment", None) or []]
    # A SigMF recording is two files, whichever of them was named.
    return [
        *paths,
        *(path.with_suffix(end) for path in paths if path.name for end in SIGMF_SUFFIXES),
    ]


def print_notes(notes: Iterable[str]) -> None:
    """Print notes and warnings, on standard error so that `--json` stays clean."""
    for note in notes:
        print(f"{'warning' if isinstance(note, WarningNote) else 'note'}: {note}", file=sys.stderr)


def print_json(report: Mapping[str, Any]) -> None:
    """Print strict JSON. Arrays and paths are welcome; NaN and infinity become null."""
    print(json.dumps(_plain(report), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
