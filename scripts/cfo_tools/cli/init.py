"""List the presets, print one to edit, or derive a design from a preamble of your own.

examples:
  ofdm-cfo init
  ofdm-cfo init wifi --out my_wifi.toml
  ofdm-cfo init --preamble preamble.cf32 --set fft_size=512 --rate 30.72M --out modem.toml
"""

import tomllib
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from cfo_model.designs import load_design, preset_text, presets
from cfo_model.recordings import ReadOptions, read_complex
from cfo_model.spec.errors import InputError
from cfo_model.spec.kinds import find_kind
from cfo_tools import files
from cfo_tools.cli import options
from cfo_tools.reports.table import text_table


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("preset", metavar="PRESET", nargs="?", help="the preset to print")
    add(
        "--preamble",
        metavar="FILE",
        type=Path,
        help="the samples that your transmitter sends: repeats, then a known symbol",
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
    if args.preamble:
        from cfo_model.derive import design_from_preamble

        if reading.resample:
            raise InputError("a preamble is not resampled: give it at the rate of the core")
        rate = {"sample_rate": reading.rate} if reading.rate else {}
        text = design_from_preamble(read_complex(args.preamble, reading), rate | settings)
        if "search" in (keys := tomllib.loads(text)["estimator"]) and not _limits_search(settings):
            limit = f"so the search is narrowed to ±{keys['search']:g} subcarriers"
            options.print_notes([f"the known symbol looks like itself at other offsets, {limit}"])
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


def _limits_search(settings: dict[str, Any]) -> bool:
    return bool({"search", "estimator.search"} & settings.keys())


def _list_presets(as_json: bool) -> int:
    heads = {name: tomllib.loads(preset_text(name)) for name in presets()}
    rows = [
        {
            "name": name,
            "kind": head["kind"],
            "hardware": not find_kind(head["kind"]).float_only,
            "description": head["description"],
        }
        for name, head in heads.items()
    ]
    if as_json:
        options.print_json({"presets": rows})
        return 0
    for title, hardware in (("with a core", True), ("float only", False)):
        chosen = ([row["name"], row["description"]] for row in rows if row["hardware"] == hardware)
        print(text_table([title, "what it is"], chosen), end="\n\n")
    print("`ofdm-cfo init PRESET --out FILE` gives you one to edit.")
    return 0
