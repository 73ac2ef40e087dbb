"""The plan of a stand-alone block: one datapath between an input and an output stream."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from cfo_model.spec.chain import Kind, Plan
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import MAX_WIDTH, Format
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.ports import Bus, Field, Stream, with_conventions
from cfo_model.spec.timing.block import DatapathTiming, plan_timing

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

Merit = Literal["sqnr", "angle", "sfdr"]

FLAG = Format(1, 0, signed=False)
_KEYS = ("sample_rate", "sample_width", "clocks_per_sample", "module", "ports", "iq_order", "roms")


@dataclass(frozen=True)
class Word:
    """One named value of a transfer. It travels in `tdata` unless it is a `sideband`.

    Only a stream's first word may be complex. Its fields are `i` and `q`.
    """

    name: str
    format: Format
    doc: str
    complex: bool = False
    sideband: bool = False

    @classmethod
    def of(cls, name: str, node: Node, doc: str | None = None) -> "Word":
        """A word that carries a node's values."""
        return cls(name, node.format, doc or node.doc, node.complex)


def flag(name: str, doc: str) -> Word:
    """One bit of `tuser`."""
    return Word(name, FLAG, doc, sideband=True)


LAST = flag("last", "The last transfer of a packet or frame.")


@dataclass(frozen=True, eq=False, kw_only=True)
class DatapathPlan:
    """Each `frame` input transfers give `frame_outputs` output transfers.

    The first input is `sample`. The first output is the one that `merit` measures, and one of the
    others is `overflow`. A frame that `tlast` cuts short is filled up with the raw value `padding`.
    """

    title: str
    """What the block is, with its article."""
    function: str
    """What the block computes, as a sentence for the datasheet."""
    inputs: tuple[Word, ...]
    outputs: tuple[Word, ...]
    carried: tuple[Word, ...] = (LAST,)
    """Words of both streams, which pass from a frame's last input to its output."""
    frame: int = 1
    frame_outputs: int = 1
    padding: int = 0
    memory: int = 0
    """How many later outputs an overflow can corrupt."""
    merit: Merit
    error_bounds: Mapping[str, float]
    """By output, its greatest distance from the float formula on any input without overflow."""
    defaults: Mapping[str, int] = field(default_factory=dict)
    """The raw values of inputs that a recording does not hold."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockPlan(Plan):
    """The kind's own plan, behind the streams `input` and `results`."""

    noun: ClassVar[str] = "a stand-alone block"
    advice: ClassVar[str] = "use verify, generate, synth or sweep, or in Python its own function"

    datapath: DatapathPlan

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        plan = self.datapath
        source = _stream("input", "s_axis", "sample", plan.inputs + plan.carried)
        sink = _stream("results", "m_axis", "result", plan.outputs + plan.carried)
        found = replace(source, defaults=plan.defaults), sink
        return tuple(with_conventions(stream, self.design.hardware) for stream in found)


@dataclass(frozen=True)
class BlockKind(Kind):
    """Its model and its RTL are the functions `datapath` in the packages `standalone`."""

    chain: ClassVar[str] = "block"

    plan: Callable[["Design", Planner], DatapathPlan]
    timing: Callable[[Any], DatapathTiming]
    has_frames: bool = False
    """Whether an output stands for a whole frame, so that no user bits can go with it."""

    def takes(self, table: str, key: str) -> bool:
        if key == "user_width":
            return not self.has_frames
        return table == "arithmetic" or key in _KEYS

    def plan_design(self, design: "Design", planner: Planner) -> BlockPlan:
        plan, hardware = self.plan(design, planner), design.hardware
        if hardware.user_width > MAX_WIDTH:
            raise InputError(
                f"a block's user_width is at most {MAX_WIDTH}, not {hardware.user_width}"
            )
        if hardware.user_width:
            doc, bits = "User sideband, passed through with its sample.", hardware.user_width
            user = Word("user", Format(bits, 0, signed=False), doc, sideband=True)
            plan = replace(plan, carried=(user, LAST))
        timing = plan_timing(
            self.timing(plan), plan.frame, plan.frame_outputs, hardware.clocks_per_sample
        )
        return BlockPlan(
            design=design, nodes=planner.nodes, roms=planner.roms, timing=timing, datapath=plan
        )


def _stream(name: str, prefix: str, noun: str, words: tuple[Word, ...]) -> Stream:
    """Each value of `tdata` takes whole bytes, and I lies above Q. `tuser` is packed."""

    def bus(words: list[Word], unit: int) -> Bus:
        fields, low = [], 0
        for word in words:
            width = -(-word.format.width // unit) * unit
            parts = {"q": f"Q of {word.doc}.", "i": f"I of {word.doc}."}
            for part, doc in parts.items() if word.complex else [(word.name, word.doc)]:
                fields.append(Field(part, low, width, word.format.signed, doc))
                low += width
        return Bus(low, tuple(fields))

    data, first = bus([word for word in words if not word.sideband], 8), words[0]
    user = bus([word for word in words if word.sideband and word is not LAST], 1)
    value = None if first.complex else first.name
    return Stream(name, prefix, noun, data, first.format, value, user if user.width else None, True)


def rounding_error(node: Node) -> float:
    """The greatest error that a node's rounding adds, as a modulus if the node is complex."""
    return node.rounding_error * (2**0.5 if node.complex else 1)


def at_most(format: Format, width: int | None) -> Format:
    """The same range in no more than `width` bits."""
    return format.with_width(min(width or format.width, format.width))
