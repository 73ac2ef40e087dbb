"""Make a test recording of the design's signal, with a chosen offset, SNR and channel.

examples:
  ofdm-cfo signal wifi --out test.ci16
  ofdm-cfo signal wifi --cfo-hz 230k --snr 10 --level -30 --channel exp:100ns --out test.sigmf-meta
  ofdm-cfo signal wifi --dc=-25 --iq-imbalance 0.5:3 --spur 2.1M:-30 --clip 6 --out rough.ci16
  ofdm-cfo signal yu-su-a --framed --bursts 100 --cfo 1.25 --snr inf --out frames.cf32
  ofdm-cfo signal lte --cell 57 --duplex tdd --cfo-hz=-50k --clock-ppm 60 --seconds 0.2 --out c.ci16
"""

import math
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from cfo_model.signals.continuous import Reception
from cfo_model.spec.errors import InputError
from cfo_model.spec.units import si
from cfo_tools.chains import tools_of
from cfo_tools.cli import options, values
from cfo_tools.cli.continuous import add_continuous_options
from cfo_tools.cli.curve import add_condition_options
from cfo_tools.cli.front_end import front_end_notes, front_end_of
from cfo_tools.reports.table import text_table
from cfo_tools.signal import CONTINUOUS, signal
from cfo_tools.studies.trials import cfo_range, default_offsets

_SHOWN = 20


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)
    add = parser.add_argument
    add(
        "--out",
        metavar="FILE",
        type=Path,
        required=True,
        help="its name picks the format: .ci16, .cf32, .sigmf-meta, .npy, .mat, .txt and others",
    )
    add(
        "--bursts",
        metavar="N",
        type=values.whole,
        help="(default: 3; for a continuous signal, 16 periods)",
    )
    add("--snr", metavar="DB", type=_snr, default=30.0, help="per sample, or inf (default: 30)")
    add("--level", metavar="DBFS", type=values.number, default=-15.0, help="(default: -15)")
    add("--cfo-hz", metavar="HZ", type=values.hertz, help="the offset in hertz, in place of --cfo")
    add("--symbols", metavar="N", type=values.whole, help="data symbols per burst (default: 2)")
    add("--gap", metavar="N", type=values.whole, help="samples of noise between bursts")
    add("--framed", action="store_true", help="frames back to back, with no prefix, data or gap")
    add_condition_options(parser)
    add = add_continuous_options(parser)
    add("--cell", dest="cell_id", metavar="ID", type=values.whole, help="(default: a random one)")
    add("--duplex", type=str.upper, choices=["FDD", "TDD"], help="LTE's (default: a random one)")
    options.add_json(parser)
    options.add_force(parser)


def run(args: Namespace) -> int:
    design = options.design_of(args)
    limit, spacing = cfo_range(design), design.subcarrier_spacing
    if args.cfo is not None and args.cfo_hz is not None:
        raise InputError("give --cfo or --cfo-hz, not both")
    cfo = args.cfo if args.cfo_hz is None else args.cfo_hz / spacing
    usual = "uniform" if tools_of(design).signal else default_offsets([design])
    given = {"count": args.bursts} | {
        name: vars(args)[name] for name in ("symbols", "gap", *CONTINUOUS)
    }
    front_end = front_end_of(args)
    stream = signal(
        design,
        args.out,
        seed=args.seed,
        force=args.force,
        inputs=options.inputs_of(args),
        snr_db=args.snr,
        cfo=usual if cfo is None else cfo,
        channel=args.channel,
        fading=args.fading,
        level=args.level,
        doppler=args.doppler,
        front_end=front_end,
        **{name: value for name, value in given.items() if value is not None},
    )
    notes: list[str] = [*front_end_notes(front_end, [design])]
    if isinstance(cfo, float) and abs(cfo) > limit:
        notes.append(f"{design.name} reads ±{limit:g} subcarriers, and {cfo:g} is beyond")
    if over := int((np.maximum(abs(stream.samples.real), abs(stream.samples.imag)) > 1).sum()):
        notes.append(f"{over} samples exceed full scale, and integers clip there; lower --level")
    options.print_notes(notes)
    bursts = [
        {"start": start, "cfo": offset, "cfo_hz": offset * spacing}
        for start, offset in zip(stream.starts.tolist(), stream.cfo.tolist(), strict=True)
    ]
    rate, cell = design.signal.sample_rate, stream.cell if isinstance(stream, Reception) else {}
    if args.json:
        facts = {"design": design.name, "out": args.out, "samples": len(stream.samples)}
        facts["front_end"] = front_end.to_dict()
        options.print_json(facts | cell | {"sample_rate": rate, "notes": notes, "bursts": bursts})
        return 0
    named = f", cell {' '.join(map(str, cell.values()))}" * bool(cell)
    print(f"Wrote {args.out}: {len(stream.samples):,} samples at {si(rate, 'S/s')}{named}.")
    print(f"Front end: {front_end.describe()}.\n" if front_end else "")
    rows = ([b["start"], f"{b['cfo']:+.5f}", f"{b['cfo_hz']:+.0f}"] for b in bursts[:_SHOWN])
    print(text_table(["start", "cfo", "Hz"], rows))
    if len(bursts) > _SHOWN:
        print(f"and {len(bursts) - _SHOWN:,} more, which --json lists")
    elif bursts:
        mode = design.to_dict().get("framing", {}).get("mode", "")
        command = _estimate_command(args, mode, stream.starts.tolist())
        print(f"\nRead it with: {command}")
    return 0


def _estimate_command(args: Namespace, mode: str, starts: list[int]) -> str:
    words = ["ofdm-cfo", "estimate", args.design, str(args.out)]
    words += [word for setting in args.set for word in ("--set", setting)]
    words += ["--training", str(args.training)] if args.training else []
    framing = {"framed": ["--framed"], "marker": ["--start", ",".join(map(str, starts))]}
    return shlex.join(words + framing.get(mode, []))


def _snr(text: str) -> float:
    return math.inf if text.lower() in ("inf", "+inf") else values.number(text)
