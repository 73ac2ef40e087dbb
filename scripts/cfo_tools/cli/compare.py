"""Check a dump from another simulator or a board against the model; report the first mismatch.

RECORDING is what went into the core: a file of samples, or the vectors of a generated folder.
DUMP is what came out, and may begin late or end early:
  - the dump of the generated testbench;
  - results or corrected samples, one hex word per line;
  - a logic analyser's CSV with columns named after the core's ports;
  - corrected samples, in any format that a recording can have;
  - with --map or --tolerance, a CSV of all the results, which need not be bit-exact.

examples:
  ofdm-cfo compare wifi wifi_core/vectors wifi_core/dump.txt
  ofdm-cfo compare wifi capture.ci16 ila.csv
  ofdm-cfo compare wifi capture.ci16 corrected.ci16 --whole
  ofdm-cfo compare wifi capture.ci16 results.csv --tolerance cfo=200Hz
"""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from cfo_model.recordings import ReadOptions
from cfo_model.spec.errors import InputError
from cfo_tools.cli import mapped, options, values
from cfo_tools.comparison import compare
from cfo_vectors.alignment import Alignment
from cfo_vectors.manifest import find_set
from cfo_vectors.words import stream_of


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    options.add_recording(parser)
    parser.add_argument("dump", metavar="DUMP", type=Path, help="the core's output")
    parser.add_argument("--whole", action="store_true", help="fail unless the dump has every word")
    options.add_json(parser)
    mapped.add_map(parser)
    parser.add_argument(
        "--tolerance",
        metavar="FIELD=N",
        action="append",
        default=[],
        help="the greatest error of a CSV's field, as in cfo=200Hz or start=1; may be repeated",
    )
    parser.add_argument("--junit", metavar="FILE", type=Path, help="a CSV's verdicts as JUnit XML")
    options.add_force(parser)
    add = parser.add_argument_group("how to read a dump of samples").add_argument
    add("--dump-format", metavar="FORMAT", help="as --format")
    add("--dump-columns", metavar="I,Q", type=values.words, default=(), help="as --columns")
    add("--dump-valid", metavar="COLUMN", type=values.words, default=(), help="as --valid")


def run(args: Namespace) -> int:
    if args.map or args.tolerance:
        return mapped.compare(args)
    design = options.design_of(args)
    if mapped.has_results(design, args.dump):
        return mapped.compare(args)
    if args.junit:
        raise InputError("--junit needs a CSV of results, with --map or --tolerance")
    recording = None if find_set(args.recording) else options.recording_of(args, design)
    how = ReadOptions(format=args.dump_format, columns=args.dump_columns, valid=args.dump_valid)
    found = compare(
        design,
        recording or args.recording,
        args.dump,
        whole=args.whole,
        dump_options=None if how == ReadOptions() else how,
    )
    options.print_notes(recording.notes if recording else [])
    passed = not any(alignment.difference for alignment in found.values())
    if args.json:
        options.print_json({"passed": passed, "streams": {n: asdict(a) for n, a in found.items()}})
    else:
        print(f"{'PASS' if passed else 'FAIL'}  {design.name}: {args.dump}")
        for name, alignment in found.items():
            print(f"      {_sentence(stream_of(design, name).noun, alignment)}")
    return int(not passed)


def _sentence(noun: str, found: Alignment) -> str:
    where = ""
    if found.offset:
        where = f"; the dump's word {max(-found.offset, 0)} is the model's {max(found.offset, 0)}"
    if found.difference:
        return f"{noun} {found.index} {found.difference}{where}"
    skipped = f"; {found.skipped:,} words lie outside the stream" * bool(found.skipped)
    share = f"{found.compared:,} of the model's {found.expected:,} {noun}s"
    return f"{share} are there, and equal{where}{skipped}"
