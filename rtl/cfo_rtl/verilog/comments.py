"""The comments: a header for each module, and a note on each port.

A header has the first paragraph of the docstring of the component's file, which gives the job;
then the docstring of its class, with the values of the names in backticks; then its latency and
its formats. The latency is the component's `latency` or its plan's, in clocks. Any other kind is
stated by the docstring, or that of a base class, in a paragraph that begins with `Latency:`.
"""

import inspect
import re
import textwrap
import unicodedata
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any

from amaranth.hdl import Shape
from amaranth.lib import data

from cfo_model.spec.formats import Format
from cfo_rtl.taps import node_of
from cfo_rtl.verilog.outline import Outline, Pin

WIDTH = 100

_SYMBOLS = {"·": "*", "×": "*", "²": "^2", "±": "+/-", "−": "-", "≥": ">=", "≤": "<=", "√": "sqrt "}
_LATENCY = "Latency:"
_DIRECTIVE = r"(?i)^(?=verilator|synthesis|synopsys|pragma|altera|cadence|ambit|exemplar|spyglass)"
"""Tools obey a comment that begins with one of these."""


def comment(*paragraphs: str, indent: str = "") -> str:
    """Any text as comment lines that no tool takes for anything else."""
    lines = []
    for paragraph in paragraphs:
        lead = " " * (len(paragraph) - len(paragraph.lstrip(" ")))
        lines += textwrap.wrap(
            _ascii(paragraph),
            WIDTH - len(indent) - 3,
            initial_indent=lead,
            subsequent_indent=lead * 2,
            break_long_words=False,
            break_on_hyphens=False,
        ) or [""]
    return "".join(f"{indent}{remark(line)}\n" for line in lines)


def remark(line: str) -> str:
    """A comment of one line."""
    lead = " " * (len(line) - len(line.lstrip(" ")))
    return f"// {lead}{re.sub(_DIRECTIVE, '- ', _ascii(line))}".rstrip("\\ ")


def _ascii(text: str) -> str:
    def spelt(match: re.Match[str]) -> str:
        name = unicodedata.name(match[0], "")
        if name.startswith("GREEK"):
            return name.split()[-1].lower().replace("lamda", "lambda")
        bare = unicodedata.normalize("NFKD", match[0]).encode("ascii", "ignore").decode()
        return _SYMBOLS.get(match[0], bare if bare.isprintable() and bare else "?")

    return re.sub(r"[^ -~]", spelt, " ".join(text.split())).replace("`", "")


def header(outline: Outline) -> list[str]:
    """The paragraphs that stand above a module."""
    component = outline.component
    if component is None:
        return [f"{outline.name}: a part of the module above it."]
    kind = next(each for each in type(component).__mro__ if each.__doc__)
    job = (inspect.getdoc(inspect.getmodule(kind)) or "").split("\n\n")[0]
    doc = inspect.getdoc(kind) or ""
    inherited = (inspect.cleandoc(each.__doc__ or "") for each in type(component).__mro__)
    stated = [
        part for each in inherited for part in each.split("\n\n") if part.startswith(_LATENCY)
    ]
    if stated:
        doc += f"\n\n{stated[0]}" * (stated[0] not in doc)
    elif isinstance(_lookup("latency", component), int):
        is_bound = re.search(r"(at most|within)\s+`(plan\.)?latency`", doc)
        doc += f"\n\nLatency: {'at most ' * bool(is_bound)}`latency` clocks."
    doc = re.sub("`([^`]*)`", lambda code: _filled(code[1], component), doc)
    doc = re.sub(r"(?<![\w.])1\s+(clock|word|sample)s\b", r"1 \1", doc)
    paragraphs = [line for each in doc.split("\n\n") for line in ("", each)]
    return [f"{outline.name} ({kind.__name__}): {job}", *paragraphs, *_formats(outline)]


def clocks(count: int) -> str:
    return f"{count} clock{'s' * (count != 1)}"


def _formats(outline: Outline) -> list[str]:
    """Those that the plan names, and those of the nodes that the module taps."""
    plan = _lookup("plan", outline.component)
    known = {name.lstrip("_"): value for name, value in vars(outline.component).items()}
    known |= {f.name: getattr(plan, f.name) for f in fields(plan)} if is_dataclass(plan) else {}
    rows = [f"  {name}: {value}" for name, value in known.items() if isinstance(value, Format)]
    for node in filter(None, map(node_of, outline.taps)):
        rows.append(f"  {node.path}: {node.format}{', complex' * node.complex}. {node.doc}")
    return ["Formats:", *rows] if rows else ["Formats: see the ports."]


def _filled(code: str, component: Any) -> str:
    """An expression of a docstring, with the numbers and port names of this instance."""

    def value(match: re.Match[str]) -> str:
        if match[0].partition(".")[0] in component.signature.members:
            return match[0].replace(".payload", "").replace(".", "_")
        found = _lookup(match[0], component)
        if isinstance(found, bool):
            return f"{match[0].removeprefix('plan.')} ({str(found).lower()} here)"
        return str(found) if isinstance(found, int | Fraction) else match[0].removeprefix("plan.")

    code = re.sub(r"[A-Za-z_][\w.]*", value, code)
    is_sum = re.fullmatch(r"\d+( [-+] \d+)+", code)
    return str(sum(map(int, re.findall(r"-?\d+", code.replace(" ", ""))))) if is_sum else code


def _lookup(dotted: str, component: Any) -> Any:
    """An attribute of the component, or else of its plan; None if there is none."""
    first, *rest = dotted.split(".")
    plan = getattr(component, "_plan", None) or getattr(component, "plan", None)
    places = (component, first), (component, f"_{first}"), (plan, first)
    found = next((getattr(*place) for place in places if hasattr(*place)), None)
    for name in rest:
        found = getattr(found, name, None)
    return found


def port_note(pin: Pin, nodes: Mapping[tuple[Any, ...], str]) -> str:
    """A port's format. `nodes` describes the nets that carry a node's value."""
    if isinstance(pin.shape, data.ArrayLayout):
        size = Shape.cast(pin.shape.elem_shape).width
        what = f"{pin.shape.length} words of {size} bits, the first lowest"
    elif len(pin.whole) == 1:
        return ""
    else:
        what = nodes.get(tuple(pin.whole), "signed" if Shape.cast(pin.shape).signed else "unsigned")
    if pin.nets == pin.whole:
        return what
    runs: list[list[int]] = []
    for place in map(pin.whole.index, pin.nets):
        if runs and runs[-1][1] == place - 1:
            runs[-1][1] = place
        else:
            runs.append([place, place])
    spans = [f"{high}:{low}" if high > low else str(low) for low, high in reversed(runs)]
    bits = ", ".join(spans) if len(spans) <= 4 else "those that vary and are read"
    return f"{what}; of its {len(pin.whole)} bits, {bits}"
