"""The options that describe a simulated continuous signal."""

from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

from cfo_tools.cli import values


def add_continuous_options(parser: ArgumentParser) -> Callable[..., Any]:
    """Each is None unless given. Returns the `add_argument` of their group."""
    add = parser.add_argument_group("continuous designs, whose SNR is per subcarrier").add_argument
    add("--seconds", metavar="S", type=values.number, help="the length of a signal")
    add("--drift", metavar="HZ", type=values.hertz, help="the offset's change per second")
    return add
