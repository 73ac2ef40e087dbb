"""The Verilog of a core under test: generated, or a user's own."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.naming import module_name
from cfo_rtl.verilog import Verilog

_READ_BY_NAME = (".vh", ".svh", ".mem", ".hex")


@lru_cache(maxsize=4)
def core_verilog(design: Design, top: str | None = None) -> Verilog:
    """The text that `generate` ships, under the design's module name or under `top`."""
    from cfo_rtl.verilog.core import export_core

    return export_core(design, top or module_name(design))


def core_sources(
    design: Design, rtl: Sequence[str | os.PathLike[str]] = (), top: str | None = None
) -> tuple[str, dict[str, bytes]]:
    """The top module's name and the texts by file name: those of `rtl`, or else the generated."""
    module = top or module_name(design)
    if rtl:
        return module, _own_sources(rtl, module)
    return module, {f"{module}.v": core_verilog(design, top).text.encode()}


def _own_sources(paths: Sequence[str | os.PathLike[str]], top: str) -> dict[str, bytes]:
    """The content of a user's files, under names that are safe in a makefile.

    A header or a memory file keeps its name, so that the Verilog finds it.
    """
    sources: dict[str, bytes] = {}
    for path in map(Path, paths):
        suffix = path.suffix.lower()
        if suffix in (".vhd", ".vhdl"):
            raise InputError(f"{path} is VHDL, which needs a --map of its ports")
        if suffix not in (".v", ".sv", *_READ_BY_NAME):
            raise InputError(f"{path} is not Verilog: give .v, .sv, .vh, .svh, .mem or .hex files")
        name = (
            path.name
            if suffix in _READ_BY_NAME
            else re.sub(r"[^A-Za-z0-9_]", "_", path.stem) + suffix
        )
        while name in sources:
            name = f"_{name}"
        try:
            sources[name] = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
    text = b"\n".join(sources.values()).decode("latin-1")
    modules = re.findall(r"\bmodule\s+(\w+)\s*[(#;]", text)
    if top not in modules:
        hint = (
            f"name the core with --top: {suggest(top, modules[:8])}" if modules else "it has none"
        )
        hint += "; if its ports are its own, add a --map" * bool(modules)
        raise InputError(f"the Verilog has no module {top}; {hint}")
    return sources
