"""Run the bit-accurate model as a filter, for a testbench in another language.

It prints `ready 1`, the protocol's version, and then reads standard input. A line in hex is an
input word, as in input.mem. On an empty line it prints each output word that is due, after its
stream's name, and then an empty line. `reset` resets the model. With - as DESIGN, the first line
is the design in JSON.

examples:
  ofdm-cfo pipe wifi < wifi_core/vectors/input.mem
  ofdm-cfo pipe fft --set size=256
"""

import json
import sys
from argparse import ArgumentParser, Namespace

from cfo_model.designs import load_design
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools.cli import options
from cfo_vectors.pipe import pipe


def add_arguments(parser: ArgumentParser) -> None:
    options.add_design(parser)


def run(args: Namespace) -> int:
    if sys.stdin is None:
        raise InputError("pipe reads standard input, which is closed")
    if args.design == "-":
        try:
            data = dict(json.loads(sys.stdin.readline()))
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"the first line is not a design in JSON: {error}") from None
        design = load_design(Design.from_dict(data), options.settings_of(args))
    else:
        design = options.design_of(args)
    for reply in pipe(design, sys.stdin):
        print(reply, flush=True)
    return 0
