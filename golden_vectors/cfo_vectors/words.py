"""Words: the fields of one transfer, side by side in an unsigned integer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import IQ, Ints
from cfo_model.spec.design import Design
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node
from cfo_model.spec.ports import Bus, Field, Stream

Word = int | None
"""None stands for a word with an X or a Z in it."""


def buses(design: Design) -> dict[str, Bus]:
    """The word of each of a core's streams, by the stream's name."""
    return {stream.name: stream_bus(stream) for stream in design.plan.streams}


def stream_of(design: Design, name: str) -> Stream:
    """The stream whose words the file `name` holds."""
    return {stream.name: stream for stream in design.plan.streams}[name]


def end_name(design: Design) -> str:
    """What a message calls the input that ends a stream."""
    return "tlast" if design.hardware.tlast == "flush" else "the flush bit"


def stream_bus(stream: Stream) -> Bus:
    """A stream's whole word: `{tlast, tuser, tdata}`, less the parts that it lacks."""
    fields, width = list(stream.data.fields), stream.data.width
    if stream.user:
        fields += [replace(field, low=field.low + width) for field in stream.user.fields]
        width += stream.user.width
    if stream.has_last:
        fields.append(Field("last", width, 1, False, stream.last_doc))
    return Bus(width + stream.has_last, tuple(fields))


def node_bus(node: Node) -> Bus:
    """The word of one of a node's values: the real part above the imaginary."""
    width, names = node.format.width, ("im", "re") if node.complex else ("value",)
    fields = (Field(n, k * width, width, node.format.signed, "") for k, n in enumerate(names))
    return Bus(node.bits, tuple(fields))


def node_words(node: Node, values: Ints | IQ) -> list[int]:
    """A node's raw values as words."""
    parts = {"re": values.re, "im": values.im} if isinstance(values, IQ) else {"value": values}
    return pack(node_bus(node), parts)


def pack(bus: Bus, columns: Mapping[str, ArrayLike]) -> list[int]:
    """A word for each element of the columns, which broadcast, in C order.

    A field with no column is zero.
    """
    kind = np.uint64 if bus.width < 64 else object
    words: Any = np.zeros(1, kind)
    for name, column in columns.items():
        field, values = bus[name], np.atleast_1d(column)
        limits = Format(field.width, 0, field.signed)
        if values.size and not limits.min <= int(values.min()) <= int(values.max()) <= limits.max:
            raise ValueError(f"{name} spans {values.min()} to {values.max()}, beyond {limits}")
        words = words | (values.astype(kind) & (1 << field.width) - 1) << field.low
    return words.ravel().tolist()


def unpack(field: Field, words: Any) -> Any:
    """One field of a word, or of an array of words."""
    raw = words >> field.low & (1 << field.width) - 1
    sign = field.signed << field.width - 1
    return (raw ^ sign) - sign


def first_difference(expected: Sequence[int], seen: Sequence[Word]) -> int | None:
    """The first index at which the words differ or one list has ended; None if there is none."""
    if expected == seen:
        return None
    pairs = enumerate(zip(expected, seen, strict=False))
    common = min(len(expected), len(seen))
    return next(
        (k for k, (a, b) in pairs if a != b), None if len(seen) == len(expected) else common
    )


def explain(bus: Bus, expected: Sequence[int], seen: Sequence[Word], index: int) -> str:
    """What is wrong with the word at `index`, as the rest of a sentence about it."""
    if index < min(len(expected), len(seen)):
        return describe(bus, expected[index], seen[index])
    return length_fault(len(expected), len(seen))


def length_fault(expected: int, seen: int) -> str:
    """The same for the first word after one of the two has ended."""
    return (
        f"is {'missing' if seen < expected else 'extra'}: the model has {expected}, and {seen} came"
    )


def describe(bus: Bus, expected: int, seen: Word) -> str:
    """How two words differ, field by field, with both values."""
    if seen is None:
        return f"has an X or Z bit; the model has {expected:#x}"
    values = {f.name: (unpack(f, seen), unpack(f, expected)) for f in bus.fields}
    wrong = [f"{name} is {a}, the model has {b}" for name, (a, b) in values.items() if a != b]
    return "differs: " + ("; ".join(wrong) or f"it is {seen:#x}, the model has {expected:#x}")
