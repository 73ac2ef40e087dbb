"""Complex values in hardware, and the stream shapes that blocks share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Shape, Signal, Value
from amaranth.lib import data, stream

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node


def shape(format: Format) -> Shape:
    """The shape of a real word."""
    return Shape(format.width, format.signed)


def iq_layout(format: Format) -> data.StructLayout:
    """The layout of a complex word: I above Q."""
    return data.StructLayout({"im": shape(format), "re": shape(format)})


def antennas_layout(format: Format, antennas: int) -> Any:
    """A complex word for each antenna; the word itself if there is one. `IQ.lanes` reads either."""
    return iq_layout(format) if antennas == 1 else data.ArrayLayout(iq_layout(format), antennas)


def node_shape(node: Node) -> Any:
    """The shape of one of a node's values."""
    return iq_layout(node.format) if node.complex else shape(node.format)


def flow(payload: Any) -> stream.Signature:
    """A stream that cannot be stalled: a payload and a valid strobe."""
    return stream.Signature(payload, always_ready=True)


@dataclass(frozen=True, eq=False)
class IQ:
    """A complex expression. Its sums are exact, as Amaranth's are."""

    re: Value
    im: Value

    @classmethod
    def of(cls, view: Any) -> "IQ":
        """The parts of anything that has an `re` and an `im`."""
        return cls(view.re, view.im)

    @classmethod
    def lanes(cls, view: Any) -> list["IQ"]:
        """The words of an array, or a single word as a list."""
        is_array = isinstance(view.shape(), data.ArrayLayout)
        return [cls.of(lane) for lane in (view if is_array else [view])]

    @classmethod
    def signal(cls, format: Format, name: str) -> "IQ":
        """A pair of data signals. They have no reset, which spares its fan-out."""
        re, im = (
            Signal(shape(format), name=f"{name}_{part}", reset_less=True) for part in ("re", "im")
        )
        return cls(re, im)

    def map(self, function: Callable[[Value], Value]) -> "IQ":
        """Apply one function to both parts."""
        return IQ(function(self.re), function(self.im))

    def eq(self, other: Any) -> list[Any]:
        """Assign both parts from anything that has an `re` and an `im`."""
        return [self.re.eq(other.re), self.im.eq(other.im)]

    def packed(self) -> Value:
        """Both parts in one word, as `iq_layout` has them."""
        return Cat(self.im, self.re)

    def __add__(self, other: Any) -> "IQ":
        return IQ(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Any) -> "IQ":
        return IQ(self.re - other.re, self.im - other.im)


def pack(lanes: Iterable[IQ]) -> Value:
    """Complex words side by side, the first lowest."""
    return Cat(lane.packed() for lane in lanes)
