"""A trace that keeps statistics of each node in place of its values."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Ints, Reals, Words
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node
from cfo_model.trace import Trace


class Census(Trace):
    """The extremes of every node, the noise of every cut, and the margin of every search."""

    def __init__(self) -> None:
        super().__init__(record=True)
        self.extremes: dict[str, tuple[int, int]] = {}
        """The least and the greatest raw value that left each node."""
        self._powers: dict[str, Reals] = defaultdict(lambda: np.zeros(2))
        self._margins: dict[str, list[Reals]] = defaultdict(list)

    def cast(self, node: Node, values: Words) -> Words:
        result = super().cast(node, values)
        for exact, cut in zip(_parts(values), _parts(result), strict=True):
            error = cut * 2.0**node.shift - exact
            if node.role == "angle" and node.shift > 0:
                error = wrap((cut << node.shift) - exact, node.source).astype(float)
            self._powers[node.path] += np.square(exact, dtype=float).sum(), np.square(error).sum()
        return result

    def record(self, node: Node, values: Ints | IQ) -> None:
        for part in _parts(values):
            if part.size:
                low, high = self.extremes.get(node.path, (part.min(), part.max()))
                self.extremes[node.path] = int(min(low, part.min())), int(max(high, part.max()))

    def unrecorded(self) -> Trace:
        """Statistics do not depend on the order of values, so it watches those nodes too."""
        return self

    def search(self, node: Node, values: Ints) -> None:
        columns = values.max(axis=-2).reshape(-1, values.shape[-1]).astype(float)
        count = columns.shape[1]
        offset = (np.arange(count) - columns.argmax(axis=1)[:, None]) % count
        distance, best = np.minimum(offset, count - offset), columns.max(axis=1)
        second_peaks = [np.where(distance > near, columns, 0).max(axis=1) for near in (0, 1)]
        margins = 1 - np.array(second_peaks)[:, best > 0] / best[best > 0]
        self._margins[node.path].append(np.vstack([margins, (best - second_peaks[0])[best > 0]]))

    def row(self, node: Node) -> dict[str, Any]:
        """The bits that the plan lets a node use, those that it used, and what it lost."""
        seen = node.bounds if node.role == "rom" else self.extremes.get(node.path)
        signal, noise = self._powers[node.path]
        return {
            "path": node.path,
            "role": node.role,
            "format": str(node.format),
            "usable_bits": _bits(node.span, node.format),
            "used_bits": _bits(seen, node.format) if seen else None,
            "saturations": self.overflows[node.path],
            "sqnr_db": 10 * math.log10(signal / noise) if signal and noise else None,
        }

    def margins(self) -> list[dict[str, Any]]:
        """How far each search's peak is above the best at another index, as a share of the peak.

        `far` leaves out the peak's two neighbours, and `lsb` is the first margin in raw steps.
        """
        rows = []
        for path, parts in self._margins.items():
            margins = np.hstack(parts)
            if margins.size:
                points = np.percentile(margins, [1, 50], axis=1).T.tolist()
                named = (dict(zip(("p1", "median"), pair, strict=True)) for pair in points)
                rows.append(
                    {"path": path, "searches": margins.shape[1]}
                    | dict(zip(("next", "far", "lsb"), named, strict=True))
                )
        return rows


def _parts(values: Ints | IQ) -> tuple[Ints, ...]:
    return (values.re, values.im) if isinstance(values, IQ) else (np.asarray(values, np.int64),)


def _bits(span: tuple[int, int], format: Format) -> int:
    return Format.holding(min(span[0], -format.signed), span[1]).width
