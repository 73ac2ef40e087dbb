"""The plan of the oscillator's phase accumulator."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class NcoPlan:
    """A `word` in cycles per sample in; each sample's `phase`, in turns, out."""

    word: Format
    phase: Node
    latency: int = 1


def plan_nco(planner: Planner, word: Format, lanes: int = 1) -> NcoPlan:
    """The phase spans a turn and keeps every bit of the word, so it never drifts."""
    doc = "The phase of each sample, in turns."
    phase = planner.exact("phase", Format.angle(word.fraction), doc=doc)
    latency = 1 if lanes == 1 else 2 + (lanes.bit_length() - 1).bit_length() + lanes
    return NcoPlan(word=word, phase=phase, latency=latency)
