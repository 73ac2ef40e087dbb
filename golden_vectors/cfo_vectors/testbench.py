"""A plain Verilog testbench that plays a vector set, for any simulator and no Python."""

from math import ceil
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

from cfo_model.spec.design import Design
from cfo_model.spec.naming import module_name
from cfo_model.spec.ports import Stream, ports
from cfo_vectors.transfers import transfer_bus
from cfo_vectors.words import stream_bus

QUICK_CLOCKS = 25_000
"""The length of a run with `+quick`."""


def testbench(design: Design, *, samples: int, results: int, module: str | None = None) -> str:
    """The module `MODULE_tb`. The counts are its defaults, and its head lists its options."""
    (source, *sinks), timing = design.plan.streams, design.plan.timing
    has_ready = design.hardware.ports == "axis"
    driven = [port.name for port in ports(design) if not port.is_input]
    template = templates(Path(__file__).parent).get_template("testbench.v.j2")
    return template.render(
        module=module or module_name(design),
        ports=ports(design),
        driven=driven,
        quiet=[name for name in driven if name.endswith(("valid", "ready"))],
        source=described(source),
        outputs=[described(sink) for sink in sinks],
        has_ready=has_ready,
        interval=1 if has_ready else timing.safe_interval,
        patience=timing.flush,
        fill=timing.fill,
        rate=ceil(timing.clocks_per_sample),
        quick=QUICK_CLOCKS,
        samples=samples,
        results=results,
    )


def templates(folder: Path) -> Environment:
    """The Jinja templates in `folder`. An unknown name is an error, and HTML is escaped."""
    return Environment(
        loader=FileSystemLoader(folder),
        undefined=StrictUndefined,
        autoescape=select_autoescape(["html.j2"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def described(stream: Stream) -> dict[str, Any]:
    """A stream for a Verilog template. `word` concatenates its ports; `end` ends a stream.

    With several lanes, `sample` is the word of the sample `lane` in a transfer of `count`.
    """
    parts = {"tlast": stream.has_last, "tuser": stream.user, "tdata": stream.data}
    names = [f"{stream.prefix}_{name}" for name, present in parts.items() if present]
    top = stream.lanes * stream.lane_user_width
    end = "tlast" if stream.end == "last" or not stream.user else f"tuser[{top}]"
    if stream.user and stream.user.width == 1:  # A port of one bit is a scalar.
        end = end.removesuffix("[0]")
    flags = [f"{stream.prefix}_{name}" for name in dict.fromkeys(["tlast", end])]
    slices = [
        f"{stream.prefix}_{name}[lane*{width} +: {width}]"
        for name, width in (("tuser", stream.lane_user_width), ("tdata", stream.data.width))
    ]
    return {
        "lanes": stream.lanes,
        "bytes": stream.data.width // 8,
        "lane": "{" + ", ".join([*flags, *slices]) + "}",
        "sample": "{" + ", ".join([*(f"{f} && lane == count - 1" for f in flags), *slices]) + "}",
        "end_bit": stream_bus(stream)[stream.end].low if stream.has_last else None,
        "transfer_width": transfer_bus(stream).width,
        "name": stream.name,
        "prefix": stream.prefix,
        "width": stream_bus(stream).width,
        "word": "{" + ", ".join(names) + "}",
        "end": f"{stream.prefix}_{end}",
        "total": "results" if stream.name == "results" else "samples",
    }
