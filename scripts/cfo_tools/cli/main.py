"""The `ofdm-cfo` command. Only the module of the command that is asked for gets imported.

A command is `cli/NAME.py`: its docstring is its help, `add_arguments(parser)` declares its
options, and `run(args)` returns its exit status.
"""

import argparse
import os
import re
import sys
import tempfile
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from cfo_model.spec.environment import NO_ROOM, limit_hint
from cfo_model.spec.errors import InputError, ToolError, suggest
from cfo_model.spec.text import printable
from cfo_tools.cli import process
from cfo_tools.reports.provenance import running

INTERNAL_ERROR = 3

COMMANDS = {
    "verify": "Check that the generated Verilog is bit-exact with the model.",
    "estimate": "Find the offset of each burst in a recording.",
    "generate": "Write a core with its vectors, testbench and datasheet.",
    "signal": "Make a test recording.",
    "compare": "Check a dump from another simulator or a board against the model.",
    "pipe": "Run the model as a filter, for a testbench in another language.",
    "curve": "Measure accuracy against SNR, in fixed point and in float.",
    "sweep": "Measure accuracy and cost against word lengths.",
    "ranges": "Report the bits that each node uses, and its share of the loss.",
    "optimize": "Find the cheapest word lengths within a loss.",
    "synth": "Count LUTs, multipliers and block RAMs, and find the clock rate.",
    "training": "Write the training symbol, and report its PAPR and ambiguity.",
    "init": "List the presets, print one to edit, or derive a design from a preamble.",
}

_HELP = """\
usage: ofdm-cfo COMMAND [-h] ...

Carrier frequency offset estimators for OFDM receivers in FPGAs.

commands:
{commands}

examples:
  ofdm-cfo verify wifi
  ofdm-cfo estimate wifi capture.ci16 --plot bursts.png
  ofdm-cfo generate wifi --out wifi_core

exit status: 0 passed, 1 a mismatch or a missed target, 2 bad input or a missing tool,
3 an internal error"""


class Parser(argparse.ArgumentParser):
    """Raises a mistake as one line, and takes `-18:-9` as a value rather than an option."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **keywords
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit status."""
    if argv is not None:
        return _run(list(argv))
    process.prepare()
    with process.supervised(_fail):
        return _run(sys.argv[1:])


def _run(argv: list[str]) -> int:
    try:
        try:
            return _dispatch(argv)
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        return 141
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except Exception as error:
        if os.environ.get("OFDM_CFO_TRACEBACK"):
            traceback.print_exc()
        return _fail(*_diagnosis(error))


def _diagnosis(error: Exception) -> tuple[str, int]:
    """The message and the exit status for an exception."""
    if isinstance(error, InputError | ToolError):
        return str(error), 2
    if isinstance(error, MemoryError):
        return "out of memory" + (limit_hint() or "; ask for less at a time"), 2
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        file = error.filename or f"a temporary file in {tempfile.gettempdir()}"
        return f"cannot write {file}: {error.strerror}", 2
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}", 2
    if isinstance(error, FileNotFoundError) and not Path().stat().st_nlink:
        return "the working folder has been deleted", 2
    text = (str(error).strip().splitlines() or ["no message"])[-1][:300]
    if isinstance(error, OSError):
        return text.partition(". ")[0] + limit_hint(), 2
    if isinstance(error, ImportError) and not (error.name or "").startswith("cfo_"):
        return f"cannot load a library: {text}" + (limit_hint() or "; reinstall ofdm-cfo"), 2
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
    if hint := limit_hint():  # Short of memory, libraries raise all kinds of exceptions.
        return f"{place}: {text}{hint}", INTERNAL_ERROR
    return f"internal error: {place}: {text}; OFDM_CFO_TRACEBACK=1 shows more", INTERNAL_ERROR


def _dispatch(argv: list[str]) -> int:
    if argv[:1] == ["help"]:
        argv = [*argv[1:2], "--help"]
    name = argv[0] if argv else "--help"
    if name in ("-h", "--help"):
        rows = (f"  {command:<10}{summary}" for command, summary in COMMANDS.items())
        print(_HELP.format(commands="\n".join(rows)))
        return 0 if argv else 2
    if name == "--version":
        from importlib.metadata import version

        print("ofdm-cfo", version("ofdm-cfo"))
        return 0
    if name not in COMMANDS:
        raise InputError(f"there is no command {name}; {suggest(name, COMMANDS)}")
    command = import_module(f"cfo_tools.cli.{name}")
    parser = Parser(prog=f"ofdm-cfo {name}", description=command.__doc__)
    command.add_arguments(parser)
    args, unknown = parser.parse_known_intermixed_args(argv[1:])
    if unknown:
        option = next((word.partition("=")[0] for word in unknown if word[:1] == "-"), None)
        if option is None:
            parser.error(f"{unknown[0]} is one argument too many")
        options = re.findall(r"(?<![\w-])--[\w-]+", parser.format_usage())
        raise InputError(f"{name} has no option {option}; {suggest(option, options)}")
    with running(argv):
        return command.run(args)


def _fail(message: str, status: int = 2) -> int:
    print(f"ofdm-cfo: {printable(message)}", file=sys.stderr, flush=True)
    return status
