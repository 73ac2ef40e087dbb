"""The trace: every value of the model passes through it, to be cut, counted and recorded."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfo_model.blocks.requantize import requantize
from cfo_model.fxp import to_fxp
from cfo_model.iq import IQ, Flags, Ints, Words
from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.nodes import Node


class Trace:
    """Counts each node's overflows and, with `record`, keeps its values.

    Values are kept in C order, which must be the order in which the RTL's tap strobes them: so
    an estimator casts each node once a call, with frames on the first axis. A block may take a
    compiled short cut only while the trace does not record.
    """

    def __init__(self, *, record: bool = False) -> None:
        self.recording = record
        self.overflows: Counter[str] = Counter()
        self.nodes: dict[str, Node] = {}
        self._values: dict[str, list[Any]] = {}
        self._watches: list[Flags] = []

    def cast(self, node: Node, values: Words) -> Words:
        """Requantise raw values from `node.source` to `node.format`."""
        if isinstance(values, IQ):
            result = IQ(self._cut(node, values.re), self._cut(node, values.im))
        else:
            result = self._cut(node, np.asarray(values, np.int64))
        self.record(node, result)
        return result

    def record(self, node: Node, values: Ints | IQ) -> None:
        """Keep values that are already in the node's format."""
        if self.recording:
            self.nodes[node.path] = node
            flat = values.map(np.ravel) if isinstance(values, IQ) else np.ravel(values)
            self._values.setdefault(node.path, []).append(flat)

    def unrecorded(self) -> "Trace":
        """This trace, for values whose order in hardware depends on lanes: it only counts."""
        counting = copy(self)
        counting.recording = False
        return counting

    def search(self, node: Node, values: Ints) -> None:
        """Shown all that an argmax searches, as (..., rows, count). A study may override this."""

    def count(self, node: Node, overflows: NDArray[Any]) -> None:
        """Note overflows, given for each value or as a count for each item of the first axis."""
        self.overflows[node.path] += int(overflows.sum())
        for flags in self._watches:
            flags |= overflows.reshape(len(flags), -1).any(axis=1)

    @contextmanager
    def watch(self, count: int) -> Iterator[Flags]:
        """Flags for the `count` items of the first axis: set where a cast within overflowed."""
        self._watches.append(np.zeros(count, bool))
        try:
            yield self._watches[-1]
        finally:
            self._watches.pop()

    def values(self, node: Node) -> Ints | IQ:
        """All that was recorded for a node, flat and raw."""
        parts = self._values.get(node.path, [])
        if node.complex:
            return IQ.concatenate([IQ.zeros(0), *parts])
        return np.concatenate([np.zeros(0, np.int64), *parts])

    def fxp(self, path: str) -> Any:
        """All that was recorded for the node at `path`, as an fxpmath `Fxp`."""
        if path not in self.nodes:
            hint = suggest(path, self.nodes) if self.nodes else "use Trace(record=True)"
            raise InputError(f"nothing was recorded for {path}; {hint}")
        return to_fxp(self.values(self.nodes[path]), self.nodes[path].format)

    def _cut(self, node: Node, values: Ints) -> Ints:
        if self.recording and values.size:
            low, high = node.bounds
            inside = node.role == "angle" or low <= values.min() <= values.max() <= high
            assert inside, f"{node.path} left the interval that the plan derived for it"
        result, overflowed = requantize(values, node)
        if overflowed is not None:
            self.count(node, overflowed)
        return result
