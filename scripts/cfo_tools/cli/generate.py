"""Generate a Verilog core, with its testbench, vectors and datasheet.

With --check it writes nothing, and reports what this release would change in a folder: bits,
ports, latency or only text. The exit status is 1 unless only text would change and no file
of the folder was edited.

examples:
  ofdm-cfo generate wifi --out wifi_core
  ofdm-cfo generate wifi capture.ci16 --out wifi_core --name rx_cfo
  ofdm-cfo generate wifi --set ports=valid --set axi_lite=true --out adc_core
  ofdm-cfo generate wifi --synth --out wifi_core
  ofdm-cfo generate --check wifi_core
"""

import json
import shlex
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from cfo_cosim.verdict import Mismatch
from cfo_model.recordings import WarningNote
from cfo_model.spec.errors import InputError
from cfo_tools.cli import options, values
from cfo_tools.reports.progress import elapsed


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser, nargs="?")
    options.add_recording(parser, optional=True)
    folder = parser.add_mutually_exclusive_group()
    folder.add_argument("--out", metavar="DIR", type=Path, help="the folder to write")
    folder.add_argument("--check", metavar="DIR", type=Path, help="the folder to compare")
    parser.add_argument(
        "--name",
        "--module",
        "--top",
        metavar="NAME",
        help="the module's name (default: cfo_DESIGN)",
    )
    parser.add_argument(
        "--seed", type=values.whole, default=0, help="of the vectors, when there is no recording"
    )
    parser.add_argument("--nodes", action="store_true", help="write vectors of every node too")
    parser.add_argument(
        "--c-api", action="store_true", help="add a C API for the model, and a DPI-C scoreboard"
    )
    parser.add_argument(
        "--synth",
        action="store_true",
        help="run synthesis, and put the area and clock rate in the datasheet",
    )
    parser.add_argument("--family", help="for --synth: one of synth's families (default: ecp5)")
    options.add_force(parser)
    options.add_json(parser)


def run(args: Namespace) -> int:
    if args.name is not None:
        args.set = [*args.set, f"hardware.module={json.dumps(args.name)}"]
    if not (args.check or (args.design and args.out)):
        raise InputError("generate needs a DESIGN and --out DIR, or else --check DIR")
    if args.family and not args.synth:
        raise InputError("--family needs --synth")
    if args.synth and args.check:
        raise InputError("--check keeps the folder's own area and clock rate; leave out --synth")
    try:
        return _check(args) if args.check else _generate(args)
    except Mismatch as mismatch:
        print(f"FAIL: the core differs from the model: {mismatch}", file=sys.stderr)
        return 1


def _generate(args: Namespace) -> int:
    design = options.design_of(args)
    recording = options.recording_of(args, design)
    from cfo_tools.folder.write import generate

    made = generate(
        design,
        recording,
        out=args.out,
        seed=args.seed,
        nodes=args.nodes,
        c_api=args.c_api,
        synthesize=args.synth,
        family=args.family or "ecp5",
        force=args.force,
        inputs=options.inputs_of(args),
        show_progress=True,
    )
    options.print_notes(recording.notes if recording is not None else [])
    options.print_notes(map(WarningNote, made.warnings))
    if args.json:
        options.print_json({"folder": args.out} | asdict(made))
        return 0
    print(f"core       {args.out / f'{made.module}.v'}")
    print(f"datasheet  {args.out / 'datasheet.html'}")
    print(f"vectors    {made.samples} samples, {made.results} results")
    simulator = "icarus" if design.plan.is_brief else "verilator"
    print(f"test it    make -C {shlex.quote(str(args.out))} {simulator}")
    return 0


def _check(args: Namespace) -> int:
    if args.recording:
        raise InputError("--check replays the folder's own vectors, so it takes no recording")
    from cfo_tools.folder.check import check_folder
    from cfo_tools.folder.summary import Summary
    from cfo_tools.folder.write import DESIGN_FILE

    Summary.read(args.check)
    design = options.design_of(args, args.design or str(args.check / DESIGN_FILE))
    with elapsed("generating the folder again"):
        changes = check_folder(args.check, design)
    if args.json:
        options.print_json({"passed": changes.passed, "changed": changes.sorts} | asdict(changes))
    else:
        for sort in changes.sorts:
            print(f"{sort}:\n" + textwrap.indent("\n".join(getattr(changes, sort)), "  "))
        verdict = {(): "nothing", ("text",): "only text"}.get(tuple(changes.sorts))
        print(f"PASS: {verdict} changed" if verdict else f"FAIL: {', '.join(changes.sorts)}")
    return 0 if changes.passed else 1
