"""Simulate the generated Verilog, and check that it is bit-exact with the model.

With no recording, the stimulus is a set of hard cases made for the design, followed by tests
of the resets, the sample counter and any registers. Input gaps and backpressure are random.
A mismatch names the first wrong word, the earliest wrong node and the case, and leaves a waveform.

examples:
  ofdm-cfo verify wifi
  ofdm-cfo verify wifi capture.ci16 --sim verilator
  ofdm-cfo verify moose yu-su-a mine.toml --seed 1:5 --jobs 4 --junit results.xml
  ofdm-cfo verify wifi --level signoff
  ofdm-cfo verify --vectors wifi_core/vectors
  ofdm-cfo verify wifi --rtl edited.v --top cfo_wifi
  ofdm-cfo verify repetitive --rtl own.vhd --map own.toml      (any ports, within a tolerance)
  ofdm-cfo verify wifi --samples 1e7
  ofdm-cfo verify wifi --out run      (keeps the vectors of every node)
"""

import re
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cfo_cosim.simulators import SIMULATORS
from cfo_model.designs import load_design, presets
from cfo_model.recordings import ReadOptions, Recording, WarningNote
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools import files
from cfo_tools.checks.clock import rate_warnings
from cfo_tools.cli import mapped, options, values
from cfo_tools.reports.junit import Case, junit_xml
from cfo_tools.reports.verdicts import NOT_SIMULATED, case_of

if TYPE_CHECKING:
    from cfo_tools.verification import Verdict


@dataclass(frozen=True)
class _Subject:
    """One design with one stimulus, and the words of the command line that name them."""

    design: Design
    words: list[str]
    path: Path | None
    recording: Recording | None
    vectors: Path | None
    notes: list[str]


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "names",
        metavar="DESIGN|RECORDING",
        nargs="*",
        help="presets or .toml files, or `all` for every preset; then any recordings",
    )
    options.add_settings(parser)
    add("--training", metavar="FILE", type=Path, help="the training: one symbol, in time")
    add(
        "--sim",
        choices=(*SIMULATORS, "ghdl"),
        help="the simulator (default: the fastest installed)",
    )
    add(
        "--seed",
        "--seeds",
        metavar="LIST",
        type=values.integers,
        action="extend",
        help="of the stimulus, gaps and stalls; a run for each, as in 1,7 or 1:10 (default: 0)",
    )
    add(
        "--level",
        choices=("quick", "standard", "signoff"),
        help="how long the built-in tests are (default: standard)",
    )
    add("--coverage", action="store_true", help="measure line and toggle coverage, on Verilator")
    add("--waves", action="store_true", help="write a waveform of 20,000 clocks, even for a pass")
    add("--waves-from", metavar="CLOCK", type=values.whole, help="the same, from this clock on")
    add("--jobs", metavar="J", type=values.whole, default=1, help="runs at a time; 0: one per core")
    add("--samples", metavar="N", type=values.count, help="send this much random traffic instead")
    add("--vectors", metavar="DIR", type=Path, nargs="+", help="replay stored vector sets")
    add("--rtl", metavar="FILE", type=Path, nargs="+", default=[], help="test this RTL instead")
    add("--top", metavar="NAME", help="its top module (default: the design's module name)")
    mapped.add_map(parser)
    add("--out", metavar="DIR", type=Path, help="keep vectors, nodes, Verilog and waveform here")
    add("--junit", metavar="FILE", type=Path, help="write the verdicts as JUnit XML")
    options.add_json(parser)
    options.add_force(parser)
    options.add_recording_options(parser)


def run(args: Namespace) -> int:
    if args.map:
        return mapped.verify(args)
    inputs = [*args.names, *args.rtl, *options.inputs_of(args)]
    cases: list[Case] = []

    def write_junit(*more: Case) -> None:
        if args.junit:
            text = junit_xml("ofdm-cfo verify", [*cases, *more])
            files.write_text(args.junit, text, force=args.force, inputs=inputs)

    def unfinished(why: str) -> Case:
        return Case("ofdm-cfo verify", "every run finishes", 0.0, [why], is_error=True)

    # A CI server must never find the report of an earlier run, even if this one is killed.
    write_junit(unfinished("the command was stopped"))
    reports = []
    try:
        for subject, verdict in _verdicts(args, inputs):
            command = _command(args, subject, verdict)
            reports.append(asdict(verdict) | {"passed": verdict.passed, "command": command})
            cases.append(case_of(verdict, command, holes=args.coverage or args.level == "signoff"))
            if not args.json:
                print(cases[-1].output, flush=True)
    except Exception as error:
        write_junit(unfinished(str(error) or type(error).__name__))
        raise
    write_junit()
    failed = sum(bool(case.failure) for case in cases)
    if args.json:
        options.print_json({"passed": not failed, "runs": reports})
        options.print_notes({NOT_SIMULATED for each in reports if each["bench"] == "amaranth"})
    elif len(cases) > 1:
        print(f"{len(cases) - failed} of {len(cases)} runs passed")
    return int(bool(failed))


def _verdicts(args: Namespace, inputs: list[Any]) -> Iterator[tuple[_Subject, "Verdict"]]:
    """Each run's, in order."""
    from cfo_tools.studies.workers import Workers

    runs = list(product(_subjects(args), args.seed or [0]))
    if min(args.seed or [0]) < 0:
        raise InputError("a seed cannot be negative")
    jobs = args.jobs if len(runs) > 1 else 1
    with ExitStack() as stack:
        if staging := args.out:
            staging = stack.enter_context(
                files.new_folder(args.out, force=args.force, inputs=inputs)
            )
        tasks = []
        for number, (subject, seed) in enumerate(runs, 1):
            place = re.sub(r"[^\w-]", "_", f"{number}-{subject.design.name}") * (len(runs) > 1)
            sent = subject if jobs == 1 else replace(subject, recording=None)
            tasks.append((args, sent, seed, staging and staging / place, jobs == 1))
        done = stack.enter_context(Workers(jobs)).map(_verify, tasks)
        for (subject, _), (verdict, notes) in zip(runs, done, strict=True):
            if staging and verdict.waveform:
                kept = args.out / verdict.waveform.relative_to(staging)
                verdict = replace(verdict, waveform=kept)
            options.print_notes([*subject.notes, *notes])
            warnings = [*verdict.functional.warnings, *rate_warnings(subject.design)]
            options.print_notes(map(WarningNote, warnings))
            yield subject, verdict


def _verify(
    task: tuple[Namespace, _Subject, int, Path | None, bool],
) -> tuple["Verdict", list[str]]:
    """One run, and the notes on its recording, which a worker opens for itself."""
    from cfo_tools.verification import verify

    args, subject, seed, out, show_progress = task
    if (recording := subject.recording) is None:
        recording = options.recording_of(args, subject.design, subject.path)
    verdict = verify(
        subject.design,
        recording,
        vectors=subject.vectors,
        samples=args.samples,
        sim=args.sim,
        seed=seed,
        rtl=args.rtl,
        top=args.top,
        out=out,
        level=args.level,
        coverage=args.coverage,
        waves=0 if args.waves and args.waves_from is None else args.waves_from,
        show_progress=show_progress,
    )
    return verdict, [] if recording is None else list(recording.notes)


def _subjects(args: Namespace) -> Iterator[_Subject]:
    """Everything is opened here, so that a mistake shows before the first long run."""
    from cfo_vectors.manifest import read_manifest

    names = [name for n, name in enumerate(args.names) if n == 0 or _is_design(name)]
    paths = [Path(name) for name in args.names[1:] if not _is_design(name)]
    if names == ["all"]:
        cores = [design for design in map(load_design, presets()) if not design.float_only]
        names = [design.name for design in cores if design.plan.is_brief]
        if others := [design.name for design in cores if design.name not in names]:
            options.print_notes(
                [f"all leaves out {', '.join(others)}, which take minutes; name them"]
            )
    if not (names or args.vectors):
        raise InputError("name a design, such as `verify wifi`, or a stored set with --vectors")
    choices: list[list[Any]] = [names, paths, args.vectors]
    for name, path, folder in product(*(given or [None] for given in choices)):
        base = name or read_manifest(folder)[1].design
        design = load_design(base, options.settings_of(args))
        design.plan  # noqa: B018  (a float-only design has none)
        notes: list[str] = []
        if not args.rtl:
            design = options.finding_bursts(Namespace(**vars(args), recording=path), design, notes)
        words = [str(word) for word in (name, path, folder and "--vectors", folder) if word]
        yield _Subject(design, words, path, options.recording_of(args, design, path), folder, notes)


def _is_design(name: str) -> bool:
    path = Path(name)
    return name in presets() or path.suffix.lower() == ".toml" or not (path.suffix or path.exists())


def _command(args: Namespace, subject: _Subject, verdict: "Verdict") -> str:
    """The command line that repeats one run."""
    words = ["ofdm-cfo", "verify", *subject.words, f"--sim={verdict.simulator.split()[0]}"]
    words += [f"--seed={verdict.seed}", *(f"--set={setting}" for setting in args.set)]
    for name in (
        "training",
        "level",
        "samples",
        "top",
        "framed",
        *(f.name for f in fields(ReadOptions)),
    ):
        value = getattr(args, name, None)
        option = "--start" if name == "starts" else f"--{name.replace('_', '-')}"
        if isinstance(value, list | tuple):
            parts = ("" if part is None else str(part) for part in value)
            value = (":" if name == "span" else ",").join(parts)
        if value is not None and value is not False:
            words.append(option if value is True else f"{option}={value}")
    return shlex.join([*words, *["--rtl"] * bool(args.rtl), *map(str, args.rtl)])
