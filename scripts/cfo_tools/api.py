"""The commands, as Python functions. These names are public; docs/api.md describes them."""

from cfo_tools.comparison import compare
from cfo_tools.estimate import estimate
from cfo_tools.folder.check import check_folder
from cfo_tools.folder.write import generate
from cfo_tools.mapped.check import compare_results, verify_mapped
from cfo_tools.signal import signal
from cfo_tools.studies.ber import Link
from cfo_tools.studies.curve import curve
from cfo_tools.studies.optimize import optimize
from cfo_tools.studies.ranges import ranges
from cfo_tools.studies.sweep import sweep
from cfo_tools.synth import synth
from cfo_tools.training import training
from cfo_tools.verification import verify

__all__ = [
    "Link",
    "check_folder",
    "compare",
    "compare_results",
    "curve",
    "estimate",
    "generate",
    "optimize",
    "ranges",
    "signal",
    "sweep",
    "synth",
    "training",
    "verify",
    "verify_mapped",
]
