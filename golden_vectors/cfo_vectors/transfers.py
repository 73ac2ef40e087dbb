"""Transfers: what passes a port in one clock. Vector files hold a sample per line at any rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Flags, Ints
from cfo_model.spec.ports import Bus, Field, Stream
from cfo_vectors.words import stream_bus


@dataclass(frozen=True)
class Transfers:
    """A stream's words as its ports carry them."""

    words: list[int]
    counts: Ints
    """The samples in each."""
    ends: Flags
    """Whether each ends a stream."""

    def index(self, sample: int) -> int:
        """The transfer that holds a sample."""
        return int(np.searchsorted(np.cumsum(self.counts), sample, side="right"))

    def by_sample(self, clocks: ArrayLike) -> Ints:
        """The clock of each sample, from that of each transfer."""
        return np.repeat(np.asarray(clocks, np.int64), self.counts)


def transfer_bus(stream: Stream) -> Bus:
    """A whole transfer: `{tlast, tkeep, tuser, tdata}`, less the parts that the stream lacks."""
    if stream.lanes == 1:
        return stream_bus(stream)
    fields, width = list[Field](), 0
    for bus in stream.buses.values():
        fields += [replace(field, low=field.low + width) for field in bus.fields]
        width += bus.width
    keep = Field("keep", width, stream.keep_width, False, "")
    last = Field("last", keep.high + 1, 1, False, "")
    return Bus(last.high + 1, (*fields, keep, last))


def transfers(stream: Stream, words: Sequence[int]) -> Transfers:
    """Each stream begins in lane 0. Empty lanes are ones into the core, and zeros out of it."""
    ends = np.zeros(len(words), bool)
    if stream.has_last:
        end = stream_bus(stream)[stream.end].low
        ends[:] = [word >> end & 1 for word in words]
    if stream.lanes == 1:
        return Transfers(list(words), np.ones(len(words), np.int64), ends)
    bounds = sorted({0, *(np.flatnonzero(ends) + 1).tolist(), len(words)})
    firsts = [first for a, b in pairwise(bounds) for first in range(a, b, stream.lanes)]
    cuts = np.array([*firsts, len(words)], np.int64)
    joined = [_joined(stream, words[a:b]) for a, b in pairwise(cuts.tolist())]
    return Transfers(joined, np.diff(cuts), ends[cuts[1:] - 1])


def _joined(stream: Stream, samples: Sequence[int]) -> int:
    lanes, data, user = stream.lanes, stream.data.width, stream.lane_user_width
    word = 0
    for lane, sample in enumerate([*samples, *[-stream.is_input] * (lanes - len(samples))]):
        word |= (sample & (1 << data) - 1) << lane * data
        word |= (sample >> data & (1 << user) - 1) << lanes * data + lane * user
    flags, place = samples[-1] >> data + user, lanes * (data + user)
    if stream.end != "last":
        word, flags, place = word | (flags & 1) << place, flags >> 1, place + 1
    keep = (1 << len(samples) * data // 8) - 1
    return word | (flags << stream.keep_width | keep) << place
