"""Which simulators this machine has."""

import os
import re
import shutil
import subprocess
from functools import cache

from cfo_model.spec.environment import user_cache
from cfo_model.spec.errors import InputError, ToolError, suggest

VERILOG_SIMULATORS = ("icarus", "verilator")
SIMULATORS = (*VERILOG_SIMULATORS, "amaranth")

_WORTH_COMPILING = 30_000
"""Icarus takes as long for this many clocks of a core as Verilator takes to build it."""

# The command that prints the version, and the oldest version that cocotb works with.
_PROGRAMS = {
    "icarus": (["iverilog", "-V"], "11.0"),
    "verilator": (["verilator", "--version"], "5.036"),
    "ghdl": (["ghdl", "--version"], "1.0"),
}


def version(sim: str) -> str:
    """The version of an HDL simulator. Raises `ToolError` if it is missing or too old."""
    if sim not in _PROGRAMS:
        raise InputError(f"there is no simulator {sim}; {suggest(sim, SIMULATORS)}")
    (program, flag), oldest = _PROGRAMS[sim]
    remedy = f"get it with `micromamba install -c conda-forge '{program}>={oldest}'`"
    if sim == "ghdl":
        remedy = "run this command through scripts/run, or install your system's ghdl package"
    if (path := shutil.which(program)) is None:
        raise ToolError(f"{program} is not on PATH; {remedy}")
    if sim == "verilator" and not shutil.which("make"):
        raise ToolError("verilator needs make and a C++ compiler, and make is not on PATH")
    if float(found := _ask(path, flag)) < float(oldest):
        raise ToolError(f"{program} is version {found}, which is too old; {remedy}")
    return found


def is_installed(sim: str) -> bool:
    """Whether a Verilog simulator is there, and new enough."""
    try:
        return bool(version(sim))
    except ToolError:
        return False


def compiler_cache() -> dict[str, str]:
    """The variables that let Verilator's builds share their C++ objects, if ccache is there."""
    if not shutil.which("ccache"):
        return {"OBJCACHE": ""} if os.environ.get("OBJCACHE") == "ccache" else {}
    folder = str(user_cache("ccache", "CCACHE_DIR"))
    return {
        "OBJCACHE": "ccache",
        "CCACHE_DIR": folder,
        "CCACHE_TEMPDIR": f"{folder}/tmp",
        "CCACHE_NOINODECACHE": "1",  # ccache crashes if that one file is truncated.
    }


@cache
def _ask(path: str, flag: str) -> str:
    banner = subprocess.run([path, flag], capture_output=True, text=True, errors="replace").stdout
    return match[0] if (match := re.search(r"\d+\.\d+", banner)) else "0"


def choose(sim: str | None, clocks: int) -> str:
    """The simulator that was asked for, if it is there; or else the quickest for so many clocks."""
    if sim is None:
        order = VERILOG_SIMULATORS if clocks < _WORTH_COMPILING else VERILOG_SIMULATORS[::-1]
        return next(filter(is_installed, order), "amaranth")
    if sim == "ghdl":
        raise InputError("ghdl runs your own VHDL; give it with --rtl and --map")
    if sim != "amaranth":
        version(sim)
    return sim
