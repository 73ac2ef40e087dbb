"""A stand-alone block: what the kinds share, which is framing, `tlast` and the overflow flag."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.block import BlockPlan, DatapathPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.trace import Trace

Columns = dict[str, Any]
"""Transfers by word: raw integers or `IQ`, with one entry for each transfer."""

Datapath = Callable[[Columns], Columns]
"""Takes input words of shape (frames, frame), and gives the output words of each frame."""


class Chain:
    """A block gives no bursts and no corrected samples, so `Core` cannot run it."""

    def __init__(self, design: Design, *arguments: Any, **options: Any) -> None:
        raise InputError(
            f"{design.name} is {BlockPlan.noun}, which finds no bursts; {BlockPlan.advice}"
        )


class Block:
    """A block's model behind its streams. Chunks of any size give the same output."""

    def __init__(self, design: Design, trace: Trace) -> None:
        self._plan, self._trace = BlockPlan.of(design).datapath, trace
        self._datapath = find_module("cfo_model.standalone", design.kind).datapath(
            self._plan, trace
        )
        self._held: Columns | None = None

    def push(self, inputs: Columns) -> Columns:
        """The outputs of the frames that these inputs complete."""
        plan = self._plan
        frames, self._held = whole_frames(
            join([self._held, inputs]) if self._held else inputs, plan
        )
        with self._trace.watch(len(frames["last"])) as overflow:
            outputs = self._datapath(frames)
        is_last = np.arange(plan.frame_outputs) == plan.frame_outputs - 1
        carried = {word.name: frames[word.name][:, -1] for word in plan.carried}
        outputs = carried | {"overflow": overflow[:, None] & is_last} | outputs
        return {name: each(np.ravel, column) for name, column in outputs.items()}


def whole_frames(inputs: Columns, plan: DatapathPlan) -> tuple[Columns, Columns]:
    """The complete frames, padded after each `last`, as (frames, frame); and the inputs left."""
    size, count = plan.frame, len(inputs["last"])
    ends = np.flatnonzero(inputs["last"]) + 1
    padding = -np.diff(ends, prepend=0) % size
    used = count - (count - (ends[-1] if len(ends) else 0)) % size
    places = np.repeat(ends, padding)

    def framed(values: Ints, fill: int) -> Ints:
        return np.insert(values[:used], places, fill).reshape(-1, size)

    frames = {
        name: each(framed, column, 1 if name == "last" else plan.padding)
        for name, column in inputs.items()
    }
    return frames, {name: column[used:] for name, column in inputs.items()}


def join(parts: list[Columns]) -> Columns:
    """Transfers, one part after the other."""
    return {
        name: (IQ.concatenate if isinstance(column, IQ) else np.concatenate)(
            [p[name] for p in parts]
        )
        for name, column in parts[0].items()
    }


def each(function: Callable[..., Any], column: Any, *arguments: Any) -> Any:
    """Apply a function to a real column, or to both parts of a complex one."""
    if isinstance(column, IQ):
        return column.map(lambda part: function(part, *arguments))
    return function(column, *arguments)
