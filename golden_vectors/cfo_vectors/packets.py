"""Where `tlast` falls in the stimulus of a core that passes it through."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cfo_model.spec.design import Design
from cfo_vectors.stimulus import Stimulus

_LONGEST = 512


def in_packets(design: Design, chunks: Iterable[Stimulus], seed: int) -> Iterator[Stimulus]:
    """The same samples in packets of random length, if the design passes `tlast` through.

    Lengths are even on a logarithmic scale from 1. Every other flush comes with `tlast`.
    """
    rng = np.random.default_rng([seed, _LONGEST])
    for chunk in chunks:
        if design.hardware.tlast == "flush":
            yield chunk
            continue
        ends = np.cumsum((_LONGEST ** rng.random(len(chunk))).astype(int)) - 1
        packet = np.zeros(len(chunk), bool)
        packet[ends[ends < len(chunk)]] = True
        flushes = np.flatnonzero(chunk.last)[::-1]
        packet[flushes] = np.arange(len(flushes)) % 2 == 0
        yield replace(chunk, packet=packet)
