"""Nodes: the one mechanism for a word length."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import MAX_WIDTH, Format, Overflow, Rounding

Role = Literal["word", "angle", "rom", "exact"]
T = TypeVar("T")


@dataclass(frozen=True)
class Node:
    """A named point in the dataflow, and how values are cut to fit it.

    `source` is the format of the exact value that arrives, and `bounds` the least and greatest
    raw integer that it can be, on any input. A design may override a node of any role but
    `exact`. An `angle` wraps by nature, which is no overflow; a `rom` is constant, so no
    values flow through it.
    """

    path: str
    format: Format
    rounding: Rounding
    overflow: Overflow
    source: Format
    bounds: tuple[int, int]
    complex: bool = False
    role: Role = "word"
    doc: str = ""

    @property
    def shift(self) -> int:
        """How many low bits are dropped; negative where zeros are appended."""
        return self.source.fraction - self.format.fraction

    @property
    def bits(self) -> int:
        """The width of one value, both parts of a complex one."""
        return self.format.width * (2 if self.complex else 1)

    @property
    def rounded_bounds(self) -> tuple[int, int]:
        """Bounds on the raw value after rounding, before the overflow rule."""
        low, high = self.bounds
        if self.shift <= 0:
            return low << -self.shift, high << -self.shift
        if self.rounding == "toward-zero":
            low, high = (x >> self.shift if x >= 0 else -(-x >> self.shift) for x in (low, high))
            return low, high
        half = 0 if self.rounding == "floor" else 1 << (self.shift - 1)
        tie = self.rounding in ("half-even", "half-away")
        return (low + half - tie) >> self.shift, (high + half) >> self.shift

    @property
    def rounding_error(self) -> float:
        """The greatest error that rounding adds to a real value, or to a complex one's I or Q."""
        nearest = self.rounding not in ("floor", "toward-zero")
        return self.format.lsb / (1 + nearest) if self.shift > 0 else 0.0

    @property
    def can_overflow(self) -> bool:
        """Whether some input may exceed the format, and so raise the overflow flag."""
        low, high = self.rounded_bounds
        return self.role != "angle" and (low < self.format.min or high > self.format.max)

    @property
    def span(self) -> tuple[int, int]:
        """Bounds on the raw value that leaves the node, for the next node's `bounds`."""
        low, high = self.rounded_bounds
        least, most = self.format.min, self.format.max
        if self.overflow == "wrap" and (low < least or high > most):
            return least, most
        return min(max(low, least), most), max(min(high, most), least)

    @property
    def peak(self) -> int:
        """The greatest raw magnitude of a real value, or of one part of a complex value."""
        return max(abs(bound) for bound in self.span)


@dataclass(frozen=True, eq=False)
class Rom:
    """A table of raw integers in its node's format. `im` is zero for a real table."""

    node: Node
    re: NDArray[np.int64]
    im: NDArray[np.int64]

    def fxp(self) -> Any:
        """The table as an fxpmath `Fxp`."""
        return self.node.format.fxp(self.re + 1j * self.im if self.node.complex else self.re)


@dataclass(frozen=True)
class Override:
    """What a design's `[nodes]` table asks of one node. `width` keeps the node's range."""

    width: int | None = None
    format: Format | None = None
    rounding: Rounding | None = None
    overflow: Overflow | None = None


@dataclass(frozen=True)
class Planner:
    """Lists nodes in dataflow order, and applies a design's overrides to them.

    `rounding` and `overflow`, if given, replace every node's own default.
    """

    overrides: Mapping[str, Override] = field(default_factory=dict)
    rounding: Rounding | None = None
    overflow: Overflow | None = None
    prefix: str = ""
    nodes: dict[str, Node] = field(default_factory=dict)
    roms: dict[str, Rom] = field(default_factory=dict)

    def scope(self, name: str) -> "Planner":
        """A planner that adds to the same list, under `name.`."""
        return replace(self, prefix=f"{self.prefix}{name}.")

    def dry_run(self) -> "Planner":
        """A planner with the same overrides, for a plan that will be thrown away."""
        return replace(self, nodes={}, roms={})

    def per_antenna(self, antennas: int, plan: Callable[["Planner"], T]) -> tuple[T, ...]:
        """Plan a block for each antenna. The further ones, under `antenna1.` and so on, take the
        word lengths of the first, so their nodes count as exact.
        """
        plans = [plan(self)]
        for antenna in range(1, antennas):
            copy = self.dry_run().scope(f"antenna{antenna}")
            wishes = {
                copy.prefix + path.removeprefix(self.prefix): wish
                for path, wish in self.overrides.items()
                if path.startswith(self.prefix)
            }
            plans.append(plan(replace(copy, overrides=wishes)))
            for node in copy.nodes.values():
                if node.role != "rom":
                    self._add(replace(node, role="exact"))
        return tuple(plans)

    def word(
        self,
        name: str,
        source: Format,
        format: Format | None = None,
        *,
        bounds: tuple[int, int] | None = None,
        complex: bool = False,
        rounding: Rounding = "half-up",
        doc: str,
    ) -> Node:
        """A value whose word length a design may choose. With no `format` it is kept whole."""
        path, bounds = self.prefix + name, bounds or (source.min, source.max)
        rules = self.rounding or rounding, self.overflow or "saturate"
        return self._add(Node(path, format or source, *rules, source, bounds, complex, "word", doc))

    def angle(
        self,
        name: str,
        source: Format,
        format: Format | None = None,
        *,
        rounding: Rounding = "half-up",
        doc: str,
    ) -> Node:
        """A value that is taken modulo its format's range. A design may choose its precision."""
        path, bounds = self.prefix + name, (source.min, source.max)
        rounding = self.rounding or rounding
        return self._add(
            Node(path, format or source, rounding, "wrap", source, bounds, False, "angle", doc)
        )

    def exact(
        self,
        name: str,
        format: Format,
        *,
        bounds: tuple[int, int] | None = None,
        complex: bool = False,
        doc: str,
    ) -> Node:
        """A value that loses nothing, such as an accumulator or an index. It is only traced."""
        path, bounds = self.prefix + name, bounds or (format.min, format.max)
        return self._add(
            Node(path, format, "floor", "saturate", format, bounds, complex, "exact", doc)
        )

    def rom(self, name: str, values: ArrayLike, format: Format, *, doc: str) -> Rom:
        """A table of constants, rounded to nearest (ties to even) and clipped to the format."""
        values, path = np.asarray(values), self.prefix + name
        is_complex, limits = bool(np.iscomplexobj(values)), (format.min, format.max)
        node = self._add(
            Node(path, format, "half-even", "saturate", format, limits, is_complex, "rom", doc)
        )
        re, im = (_quantize(part, node.format) for part in (values.real, values.imag))
        bounds = int(min(re.min(), im.min())), int(max(re.max(), im.max()))
        self.nodes[path] = node = replace(node, source=node.format, bounds=bounds)
        self.roms[path] = Rom(node, re, im)
        return self.roms[path]

    def width(self, name: str, default: int) -> int:
        """The width that a node will get, for a block whose insides follow from it."""
        wish = self.overrides.get(self.prefix + name, Override())
        width = wish.format.width if wish.format and wish.width is None else wish.width
        if width is not None and not 1 <= width <= MAX_WIDTH:
            raise InputError(
                f"node {self.prefix}{name} must have 1 to {MAX_WIDTH} bits, not {width}"
            )
        return width or default

    def require(self, width: int, name: str) -> None:
        """Refuse a plan in which the arithmetic for a node is too wide for the model."""
        if width > MAX_WIDTH:
            raise InputError(
                f"node {self.prefix}{name} needs {width} bits, and the limit is {MAX_WIDTH}; "
                "narrow it, or a node before it"
            )

    def _add(self, node: Node) -> Node:
        assert node.path not in self.nodes, f"{node.path} is planned twice"
        name = node.path.removeprefix(self.prefix)
        if node.path in self.overrides:
            self.width(name, node.format.width)
            node = _overridden(node, self.overrides[node.path])
        needed = max(node.format.width, node.source.width - min(node.shift, 0), node.shift + 1)
        self.require(needed, name)
        self.nodes[node.path] = node
        return node


def _overridden(node: Node, wish: Override) -> Node:
    if node.role == "exact":
        raise InputError(f"node {node.path} is exact: its format follows from the nodes before it")
    format = wish.format or node.format
    if wish.width is not None:
        format = format.with_width(wish.width)
    if format.width < 1 + format.signed:
        raise InputError(
            f"node {node.path} needs {1 + format.signed} bits or more, not {format.width}"
        )
    if format.signed != node.format.signed:
        raise InputError(f"node {node.path} must stay signed or unsigned as {node.format} is")
    if node.role == "angle" and (
        format != node.format.with_width(format.width) or wish.overflow == "saturate"
    ):
        raise InputError(f"node {node.path} is an angle: set only its width and its rounding")
    if node.role == "rom" and (wish.rounding or wish.overflow):
        raise InputError(f"node {node.path} is a ROM: set only its width or its format")
    return replace(
        node,
        format=format,
        rounding=wish.rounding or node.rounding,
        overflow=wish.overflow or node.overflow,
    )


def _quantize(values: NDArray[np.float64], format: Format) -> NDArray[np.int64]:
    # Machines differ in the last bit of a sine. Dropping that noise first keeps a tie a tie.
    scaled = np.round(values * 2.0**format.fraction, 6)
    return np.clip(np.rint(scaled).astype(np.int64), format.min, format.max)
