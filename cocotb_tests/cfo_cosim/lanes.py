"""What the bench must know of a core with several samples per clock."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfo_cosim.verdict import Expected
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.ports import Stream
from cfo_rtl.taps import tap_name
from cfo_vectors import Stimulus
from cfo_vectors.transfers import transfer_bus


def expected_transfers(sink: Stream, words: Sequence[int]) -> Expected:
    """What an output's ports must give."""
    label = sink.noun if sink.lanes == 1 else f"{sink.noun}s, transfer"
    return Expected(label, transfer_bus(sink), words)


def with_empty_lanes(
    design: Design, stimulus: Stimulus, nodes: dict[str, Expected]
) -> dict[str, Expected]:
    """The same nodes, where those that have a value for each sample end a stream in mid-word."""
    lanes = design.hardware.lanes
    if lanes == 1:
        return nodes
    plan, nodes = BurstPlan.of(design), dict(nodes)
    lengths = np.diff(np.flatnonzero(stimulus.last), prepend=-1)
    for path in plan.nodes:
        stage, name = path.partition(".")[0], tap_name(path)
        is_wide = stage in ("input", "detector", "corrector") and ".coarse." not in path
        if is_wide and name in nodes:
            counts = lengths + plan.framing.flush * (stage == "detector")
            ends, each = np.cumsum(-(-counts // lanes)) - 1, nodes[name].lanes // lanes
            short = zip(ends.tolist(), (((counts - 1) % lanes + 1) * each).tolist(), strict=True)
            nodes[name] = replace(nodes[name], short=dict(short))
    return nodes
