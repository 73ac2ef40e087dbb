"""Finding and reading design files and presets."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfo_model.recordings import read_complex
from cfo_model.recordings.text.lines import encoding_of
from cfo_model.spec.design import Design, apply_settings
from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.keys import MAX_NESTING, check_nesting

DesignLike = Design | str | os.PathLike[str]
"""A design, a preset's name, or the path of a design file."""

_PRESETS = Path(__file__).parent / "spec" / "presets"
_MAX_BYTES = 16 << 20
# The parser's time and memory grow with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(rb"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+') *+\. *+){500}""")


def presets() -> list[str]:
    """The names of the built-in designs."""
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def preset_text(name: str) -> str:
    """A preset's commented TOML."""
    if name not in presets():
        raise InputError(f"there is no preset {name}; {suggest(name, presets())}")
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def load_design(design: DesignLike, settings: Mapping[str, Any] | None = None) -> Design:
    """Read a preset or a design file, with `settings` in place as `Design.replace` takes them.

    The key `training.file` names a file of training samples, which become part of the design.
    In a design file the path counts from that file's folder.
    """
    settings = dict(settings or {})
    if isinstance(design, Design) and not settings:
        return design
    data, folder = (design.to_dict(), Path()) if isinstance(design, Design) else _read(design)
    training = data.get("training")
    file = training.pop("file", None) if isinstance(training, dict) else None
    if "training.file" in settings:
        file, folder = settings.pop("training.file"), Path()
    if file is not None:
        table = apply_settings(data, settings).get("training", {})
        by_subcarrier = isinstance(table, dict) and table.get("domain") == "subcarriers"
        values = read_complex(folder / Path(str(file)).expanduser(), or_real=by_subcarrier)
        pairs = [[float(value.real), float(value.imag)] for value in values]
        settings = {"training.source": "samples", "training.samples": pairs} | settings
    return Design.from_dict(apply_settings(data, settings))


def _read(source: str | os.PathLike[str]) -> tuple[dict[str, Any], Path]:
    path = _PRESETS / f"{source}.toml" if source in presets() else Path(source)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(f"there is no preset or file {source}; {suggest(str(source), presets())}")
    return {"name": path.stem} | read_toml(path, "design", source), path.parent


def read_toml(path: Path, noun: str, source: object = None) -> dict[str, Any]:
    """A small TOML file, however it was saved. Messages call it the `noun` `source`."""
    source = source or path
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the {noun} {source}: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{source} is too large for a {noun}: the limit is {_MAX_BYTES >> 20} MiB")
    if _ENDLESS_KEY.search(content):
        raise InputError(f"{source} nests tables or lists more than {MAX_NESTING} levels deep")
    try:
        data = tomllib.loads(_text(content))
    except tomllib.TOMLDecodeError as error:
        fault = f"{error}{_line_at_fault(_text(content), str(error))}"
        raise InputError(f"{source} is not a {noun} file in TOML: {fault}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not a {noun} file in TOML: {error}") from None
    check_nesting(data, str(source))
    return data


def _line_at_fault(text: str, message: str) -> str:
    """The line that the parser's message names, and what to do about a Windows path in it."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
    if not line or not line.isprintable():
        return ""
    return f": {line}" + ("; write a path with /, or in 'single quotes'" if "\\" in line else "")


def _text(content: bytes) -> str:
    """Undo what editors do: byte-order marks, UTF-16, Windows' code page, line ends, spaces."""
    text = content.decode(encoding_of(content) or "utf-8").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
