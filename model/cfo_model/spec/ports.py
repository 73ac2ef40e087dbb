"""The core's ports, bit by bit. RTL, vectors, templates and datasheet all follow this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from cfo_model.spec.formats import Format
from cfo_model.spec.tables import HardwareKeys

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

REGISTER_WIDTH = 32
ADDRESS_WIDTH = 6
JITTER = 16
"""How many samples may run ahead of the design's rate on valid-only ports."""


@dataclass(frozen=True)
class Field:
    """`width` bits from bit `low` up. A signed value narrower than its field is sign-extended."""

    name: str
    low: int
    width: int
    signed: bool
    doc: str

    @property
    def high(self) -> int:
        """The top bit."""
        return self.low + self.width - 1


@dataclass(frozen=True)
class Bus:
    """The fields of one `tdata` or `tuser`. Bits between fields are zero.

    Q is listed before its I, whichever of them lies lower.
    """

    width: int
    fields: tuple[Field, ...]

    def __getitem__(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]


@dataclass(frozen=True)
class Stream:
    """One AXI4-Stream interface. Its ports are `prefix` and `_tdata`, `_tvalid` and so on."""

    name: str
    prefix: str
    noun: str
    """What one word is called in a message."""
    data: Bus
    format: Format
    """Of the field `value`."""
    value: str | None = None
    """The main field. None where `data` opens with Q and then I of each antenna."""
    user: Bus | None = None
    has_last: bool = False
    end: str = "last"
    """The field that ends a stream of samples: `tlast` itself, or `flush` in `tuser`."""
    lanes: int = 1
    """The samples in a transfer. `data` and `user` describe one of them, and `buses` all."""
    defaults: Mapping[str, int] = field(default_factory=dict, compare=False)
    """The values of input fields that a stimulus leaves out, where they are not zero."""

    @property
    def is_input(self) -> bool:
        return self.prefix.startswith("s_")

    @property
    def lane_user_width(self) -> int:
        """The bits of `tuser` that each sample has. A transfer has one `flush`."""
        return self.user.width - (self.end != "last") if self.user else 0

    @property
    def keep_width(self) -> int:
        """The bits of `tkeep`, which only a stream of several lanes has."""
        return self.lanes * self.data.width // 8 if self.lanes > 1 else 0

    @property
    def buses(self) -> dict[str, Bus]:
        """The fields of the ports `tdata` and `tuser`. The earliest sample is lowest."""
        found = {"tdata": _repeated(self.data, self.data.width, self.lanes)}
        if self.user:
            found["tuser"] = _repeated(self.user, self.lane_user_width, self.lanes)
        return found

    @property
    def last_doc(self) -> str:
        """What `tlast` means."""
        if self.end == "last":
            return f"The last {self.noun} of a stream or frame."
        return f"The last {self.noun} of a packet. It has no effect on the core."


@dataclass(frozen=True)
class Port:
    """One port of the Verilog module."""

    name: str
    is_input: bool
    width: int
    doc: str


def ports(design: "Design") -> tuple[Port, ...]:
    """Every port of the module, in order."""
    found = [
        Port("aclk", True, 1, "The clock, rising edge."),
        Port("aresetn", True, 1, "Synchronous reset, active low. One clock is enough."),
    ]
    has_ready = design.hardware.ports == "axis"
    for stream in design.plan.streams:
        found += _stream_ports(stream, has_ready)
    found += design.plan.status
    if not has_ready:
        found.append(Port("overrun", False, 1, "Samples came too fast. Stays high until cleared."))
    if design.hardware.axi_lite:
        found += register_ports()
    return tuple(found)


def sample_stream(
    name: str, format: Format, antennas: int, user: Bus | None, lanes: int = 1
) -> Stream:
    """`input` on `s_axis`, or samples on `m_axis`: I above Q, in whole bytes; antenna 0 lowest."""
    slot = -(-format.width // 8) * 8
    fields = tuple(
        Field(
            f"{part}{antenna if antennas > 1 else ''}",
            (2 * antenna + place) * slot,
            slot,
            True,
            doc,
        )
        for antenna in range(antennas)
        for place, (part, doc) in enumerate([("q", "Quadrature."), ("i", "In phase.")])
    )
    prefix, noun = ("s_axis", "sample") if name == "input" else ("m_axis", f"{name} sample")
    data = Bus(2 * antennas * slot, fields)
    return Stream(name, prefix, noun, data, format, user=user, has_last=True, lanes=lanes)


def with_conventions(stream: Stream, hardware: HardwareKeys) -> Stream:
    """A stream that has I above Q and ends on `tlast`, as `iq_order` and `tlast` want it."""
    if hardware.iq_order == "i-low" and stream.value is None:
        lows: dict[str, int] = {}
        for q, i in pairwise(stream.data.fields):
            if (q.name[0], i.name) == ("q", f"i{q.name[1:]}"):
                lows |= {q.name: i.low, i.name: q.low}
        fields = tuple(replace(f, low=lows.get(f.name, f.low)) for f in stream.data.fields)
        stream = replace(stream, data=Bus(stream.data.width, fields))
    if hardware.tlast == "pass" and stream.has_last:
        user = stream.user or Bus(0, ())
        action = ": the core flushes and restarts" if stream.is_input else ""
        flush = Field("flush", user.width, 1, False, f"The stream ends with this sample{action}.")
        stream = replace(stream, user=Bus(user.width + 1, (*user.fields, flush)), end=flush.name)
    return stream


def packed(*entries: tuple[str, int, str]) -> Bus:
    """Unsigned fields, each a (name, width, doc), from bit 0 up. Empty ones are left out."""
    fields, low = [], 0
    for name, width, doc in entries:
        if width:
            fields.append(Field(name, low, width, False, doc))
        low += width
    return Bus(low, tuple(fields))


def _repeated(bus: Bus, width: int, lanes: int) -> Bus:
    """The low `width` bits of a bus for each lane, and above them the rest of it."""
    if lanes == 1:
        return bus
    own = [
        replace(f, name=f"{f.name}_lane{lane}", low=f.low + lane * width)
        for lane in range(lanes)
        for f in bus.fields
        if f.low < width
    ]
    added = (lanes - 1) * width
    shared = [replace(f, low=f.low + added) for f in bus.fields if f.low >= width]
    return Bus(bus.width + added, (*own, *shared))


def _stream_ports(stream: Stream, has_ready: bool) -> list[Port]:
    inward, buses = stream.is_input, stream.buses
    several = f"{stream.lanes} {stream.noun}s, the earliest lowest."
    signals = [
        (
            "tdata",
            inward,
            buses["tdata"].width,
            several if stream.lanes > 1 else f"A {stream.noun}.",
        ),
        (
            "tkeep",
            inward,
            stream.keep_width,
            "The bytes that hold samples. Only the transfer that ends a stream can have fewer.",
        ),
        (
            "tuser",
            inward,
            buses["tuser"].width if stream.user else 0,
            f"The {stream.noun}'s sideband bits.",
        ),
        ("tlast", inward, stream.has_last, stream.last_doc),
        (
            "tvalid",
            inward,
            1,
            "The source has valid data." if has_ready else "One transfer on each clock while high.",
        ),
        ("tready", not inward, has_ready, "The sink is ready; low is backpressure."),
    ]
    return [
        Port(f"{stream.prefix}_{name}", is_input, int(width), doc)
        for name, is_input, width, doc in signals
        if width
    ]


def register_ports() -> list[Port]:
    """The ports of AXI4-Lite."""
    channels = [
        ("aw", True, "Write address.", {"addr": ADDRESS_WIDTH}),
        ("w", True, "Write data.", {"data": REGISTER_WIDTH, "strb": REGISTER_WIDTH // 8}),
        ("b", False, "Write response.", {"resp": 2}),
        ("ar", True, "Read address.", {"addr": ADDRESS_WIDTH}),
        ("r", False, "Read data.", {"data": REGISTER_WIDTH, "resp": 2}),
    ]
    return [
        Port(f"s_axi_{channel}{name}", inward != (name == "ready"), width, doc)
        for channel, inward, doc, payload in channels
        for name, width in (payload | {"valid": 1, "ready": 1}).items()
    ]
