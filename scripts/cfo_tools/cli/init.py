"""List the presets, print one to edit, or derive a design from a preamble of your own.

examples:
  ofdm-cfo init
  ofdm-cfo init wifi --out my_wifi.toml
  ofdm-cfo init --preamble preamble.cf32 --set fft_size=512 --rate 30.72M --out modem.toml
  ofdm-cfo init --preamble sync.cf32 --period 20000 --rate 1M --out link.toml
"""

import tomllib
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from cfo_model.designs import load_design, preset_text, presets
from cfo_model.recordings import ReadOptions, WarningNote, read_complex
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.kinds import find_kind
from cfo_model.spec.training import STANDARD_SOURCES
from cfo_tools import files
from cfo_tools.cli import options
from cfo_tools.reports.table import text_table

_TITLES = {
    ("standards", True): "standards",
    ("blocks", True): "blocks",
    ("papers", True): "papers' estimators",
    ("papers", False): "papers, float only",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("preset", metavar="PRESET", nargs="?", help="the preset to print")
    add(
        "--preamble",
        metavar="FILE",
        type=Path,
        help="the preamble that your transmitter sends, in time and with its prefixes",
    )
    add(
        "--period",
        metavar="SAMPLES",
        type=int,
        help="the preamble recurs so often in a continuous signal: find it, lock, and track it",
    )
    add("--out", metavar="FILE", type=Path, help="write the design here, and do not print it")
    options.add_settings(parser)
    options.add_json(parser)
    options.add_force(parser)
    options.add_read_options(parser)


def run(args: Namespace) -> int:
    settings, reading = options.settings_of(args), options.read_options_of(args)
    if args.preset and args.preamble:
        raise InputError("give a preset or --preamble, not both")
    if not args.preamble and reading != ReadOptions():
        raise InputError("the options for reading a file need --preamble")
    if args.period is not None and not args.preamble:
        raise InputError("--period needs --preamble; for a preset, use --set period=SAMPLES")
    if args.preamble:
        text = _derive(args.preamble, reading, settings, args.period)
    elif args.preset:
        text = preset_text(args.preset)
        text = load_design(args.preset, settings).to_toml() if settings else text
    elif settings or args.out:
        raise InputError("--set and --out need a preset or --preamble")
    else:
        return _list_presets(args.json)

    if args.out:
        files.write_text(args.out, text, force=args.force, inputs=options.inputs_of(args))
    if args.json:
        options.print_json(tomllib.loads(text))
    else:
        print(f"Wrote {args.out}." if args.out else text.rstrip("\n"))
    return 0


def _derive(path: Path, reading: ReadOptions, settings: dict[str, Any], period: int | None) -> str:
    from cfo_model.derive import derive_design
    from cfo_tools.checks import functional_check

    if reading.resample:
        raise InputError("a preamble is not resampled: give it at the rate of the core")
    rate = {"sample_rate": reading.rate} if reading.rate else {}
    derived = derive_design(read_complex(path, reading), rate | settings, period=period)
    design = Design.from_dict(tomllib.loads(derived.text))
    check = functional_check(design)
    warnings = derived.warnings + check.warnings[: not check.passed]
    if not (rate or {"sample_rate", "signal.sample_rate"} & settings.keys()):
        assumed = design.signal.sample_rate / 1e6
        derived.notes.append(f"assumed a sample rate of {assumed:g} MS/s; change with --rate")
    options.print_notes([*derived.notes, *map(WarningNote, warnings)])
    return derived.text


def _group(head: dict[str, Any]) -> str:
    kind = find_kind(head["kind"])
    if kind.chain == "block":
        return "blocks"
    is_standard = (
        kind.chain != "burst" or head.get("training", {}).get("source") in STANDARD_SOURCES
    )
    return "standards" if is_standard and not kind.float_only else "papers"


def _list_presets(as_json: bool) -> int:
    heads = {name: tomllib.loads(preset_text(name)) for name in presets()}
    rows = [
        {
            "name": name,
            "kind": head["kind"],
            "group": _group(head),
            "hardware": not find_kind(head["kind"]).float_only,
            "description": head["description"],
        }
        for name, head in heads.items()
    ]
    if as_json:
        options.print_json({"presets": rows})
        return 0
    for group, title in _TITLES.items():
        members = (row for row in rows if (row["group"], row["hardware"]) == group)
        chosen = ([row["name"], row["description"]] for row in members)
        print(text_table([title, "what it is"], chosen), end="\n\n")
    print("`ofdm-cfo init PRESET --out FILE` gives you one to edit.")
    return 0
