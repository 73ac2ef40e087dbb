"""The core's ports, bit by bit. RTL, vectors, templates and datasheet all follow this."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.stages.framing import frame_clocks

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
    """The fields of one `tdata` or `tuser`. Bits between fields are zero."""

    width: int
    fields: tuple[Field, ...]

    def __getitem__(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]


@dataclass(frozen=True)
class Stream:
    """One AXI4-Stream interface. Its ports are `prefix` and `_tdata`, `_tvalid` and so on."""

    name: str
    prefix: str
    is_input: bool
    data: Bus
    user: Bus | None
    has_last: bool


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
        Port("aclk", True, 1, "The one clock. Everything happens on its rising edge."),
        Port("aresetn", True, 1, "Synchronous reset, active low. One clock is enough."),
    ]
    has_ready = design.hardware.ports == "axis"
    for stream in streams(design):
        found += _stream_ports(stream, has_ready)
    if not has_ready:
        found.append(Port("overrun", False, 1, "Samples came too fast. Stays high until cleared."))
    if design.hardware.axi_lite:
        found += register_ports()
    return tuple(found)


def streams(design: "Design") -> tuple[Stream, ...]:
    """Samples in, results out and, if the design has a corrector, samples out."""
    hardware, samples = design.hardware, _samples(design)
    own = [("user", hardware.user_width, "Your own bits, which travel with their sample.")]
    has_markers, unread = design.framing.mode == "marker", "This design ignores it: tie it low."
    marks_in = _packed(
        ("start", 1, "A burst starts on this sample." if has_markers else unread),
        ("hold", 1, "Rest the detector and drain the buffer." if hardware.hold else unread),
        *own,
    )
    marks_out = _packed(
        ("start", 1, "The correction of a new burst begins on this sample."),
        ("window", 1, "The burst's first FFT window opens here, less the back-off."),
        ("overflow", 1, "This sample overflowed its format."),
        *own,
    )
    result = (
        Field("start", 0, 32, True, "The index of the burst's first sample."),
        Field("cfo_word", 32, 32, True, "The offset, in cycles per sample."),
        Field("quality", 64, QUALITY.width, False, "The likeness to the training, in 256ths."),
        Field("overflow", 72, 1, False, "A node overflowed on the way to this result."),
    )
    found = (
        Stream("input", "s_axis", True, samples, marks_in, True),
        Stream("results", "m_axis_result", False, Bus(80, result), None, False),
        Stream("corrected", "m_axis", False, samples, marks_out, True),
    )
    return found if design.corrector.enabled else found[:2]


def flush_clocks(design: "Design") -> int:
    """The most clocks from `tlast` until the core takes samples again, if it was keeping up.

    At any rate, it also bounds the time that the core can work without a transfer.
    """
    plan, framing = design.plan, design.plan.framing
    clocks = (framing.flush + JITTER) * plan.input_interval + framing.latency
    if plan.corrector is None:  # A whole queue of candidates can be rejected in silence.
        return clocks + (framing.queue_level + 1) * frame_clocks(plan.estimator)
    clocks += (framing.flush // framing.gap + 1) * frame_clocks(plan.estimator)
    return clocks + framing.buffer_depth * plan.corrector.mixer.interval + plan.corrector.latency


def fill_clocks(design: "Design") -> int:
    """Clocks in which an eager source fills the core, if nothing leaves it."""
    plan, framing = design.plan, design.plan.framing
    samples = max(framing.buffer_depth, framing.ring_depth) + 2 * framing.gap
    return samples * (plan.input_interval + 1)


def safe_interval(design: "Design") -> int:
    """Clocks a sample at which the core keeps up however close the markers come."""
    plan = design.plan
    return -(-design.hardware.clocks_per_sample * plan.spacing // plan.framing.gap)


def _samples(design: "Design") -> Bus:
    """I above Q, each in whole bytes; antenna 0 lowest."""
    slot, antennas = -(-design.signal.sample_width // 8) * 8, design.signal.antennas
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
    return Bus(2 * antennas * slot, fields)


def _packed(*entries: tuple[str, int, str]) -> Bus:
    fields, low = [], 0
    for name, width, doc in entries:
        if width:
            fields.append(Field(name, low, width, False, doc))
        low += width
    return Bus(low, tuple(fields))


def _stream_ports(stream: Stream, has_ready: bool) -> list[Port]:
    inward = stream.is_input
    signals = [
        ("tdata", inward, stream.data.width, "A sample." if stream.has_last else "A result."),
        ("tuser", inward, stream.user.width if stream.user else 0, "The sample's marks."),
        ("tlast", inward, stream.has_last, "The last sample of a stream."),
        ("tvalid", inward, 1, "A word is on offer." if has_ready else "One word a high clock."),
        ("tready", not inward, has_ready, "The word is taken."),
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
