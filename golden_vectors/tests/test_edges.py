"""The two bursts of an edge are all but equal, and the core answers them differently."""

from pathlib import Path

import numpy as np
import pytest

from cfo_model import load_design, run
from cfo_model.blocks.cordic import rotate
from cfo_model.signals import tone
from cfo_model.trace import Trace
from cfo_vectors import Stimulus, hard_cases, make_vectors
from cfo_vectors.edges import edge, in_decision, in_quality
from cfo_vectors.lock_margins import lock_margins
from cfo_vectors.lock_streams import lock_streams
from cfo_vectors.maker import Maker
from cfo_vectors.margins import margin_cases
from cfo_vectors.search_ties import FirstScan, tied


@pytest.mark.parametrize(
    ("distance", "field"), [(in_decision, "cfo_word"), (in_quality, "quality")]
)
@pytest.mark.parametrize("name", ["wifi", "periodogram"])
def test_one_lsb_changes_the_answer(name, distance, field):
    design = load_design(name)
    clean = Maker(design, 1).burst(data=False, level=-40, snr_db=30, cfo=0.0)
    values = clean.samples.to_complex(design.sample)
    echo = values * tone(len(values), 1 / 16, 0) * (3 if field == "cfo_word" else 0.5)
    one, other = edge(design, clean, lambda t: values + t * echo, distance)
    steps = np.abs(one.samples.re - other.samples.re) + np.abs(one.samples.im - other.samples.im)
    assert steps.max() == 1 and steps.sum() <= 10  # Samples that repeat cross a step together.
    answers = [
        make_vectors(design, side).column("results", field).tolist() for side in (one, other)
    ]
    assert answers[0] != answers[1]
    assert make_vectors(design, Stimulus.join([one, other])).column("results", field).tolist() == [
        *answers[0],
        *answers[1],
    ]


@pytest.mark.parametrize(("name", "most"), [("wifi", 60_000), ("moose", 23_680), ("nr-pss", 9000)])
def test_the_margins_keep_to_their_budget(name, most):
    assert most / 2 < sum(map(len, margin_cases(Maker(load_design(name), 0)))) <= most


@pytest.mark.parametrize("name", ["wifi", "moose", "caf", "fbe"])
def test_the_first_stream_is_long_enough_to_wrap_the_pointers(name):
    design = load_design(name)
    assert hard_cases(design).last.argmax() > 1 << design.plan.timing.pointer_width


@pytest.mark.slow
def test_each_pair_of_short_streams_locks_differently():
    design = load_design("sync-symbol")
    streams = lock_margins(design, np.random.default_rng(0))
    jumps = 0
    for one, other in zip(streams[::2], streams[1::2], strict=True):
        assert np.abs(one.samples.re - other.samples.re).max() <= 1
        before, after = (run(design, side.samples).bursts for side in (one, other))
        assert before != after
        jumps += bool(before and after) and abs(before[0].start - after[0].start) > 128
    assert jumps >= 4


@pytest.mark.parametrize("settings", [{}, {"sample_rate": 2e6, "piece": 32, "alternatives": 3}])
def test_the_winner_of_a_tie_gives_the_first_lock(settings):
    design, rng = load_design("sync-symbol", settings), np.random.default_rng(1)
    scan = FirstScan(design)
    values, blocks, winner = tied(scan, rng, -25)
    scores = np.concatenate([scan.scores([values], block) for block in blocks])
    best = np.floor(scores[blocks == winner])
    assert len(blocks) >= 5 and blocks[np.floor(scores).argmax()] == winner
    assert np.median(np.abs(scores - best - (blocks > winner))) < 0.25
    start = run(design, values).bursts[0].start - scan.plan.period
    assert (start + scan.baseband.piece_start * scan.plan.factor) // scan.block == winner


def test_the_short_streams_lock_lose_and_fail_to_lock():
    design = load_design(Path(__file__).parents[2] / "docs/examples/pilots64.toml")
    streams = lock_streams(design, np.random.default_rng(0))
    outputs = [run(design, stream.samples, correct=False) for stream in streams]
    assert all(stream.last[-1] for stream in streams)
    assert sum(bool(output.bursts) for output in outputs) > len(outputs) / 2
    assert any(output.losses for output in outputs)
    assert not all(output.bursts for output in outputs)
    faded = [
        out.bursts for s, out in zip(streams, outputs, strict=True) if "fades" in s.cases[0][1]
    ]
    assert faded and all(len(b) > 12 and b[0].quality > b[-1].quality + 50 for b in faded)
    errors = [result.clock_ppm for output in outputs for result in output.bursts]
    assert [min(errors), max(errors)] == pytest.approx([-150, 150], abs=1)


@pytest.mark.slow
def test_a_rival_offset_decides_whether_a_stream_locks():
    design = load_design(Path(__file__).parents[2] / "docs/examples/pilots64.toml")
    streams = lock_margins(design, np.random.default_rng(0))
    rivalled = [s for s in streams if "rival" in s.cases[0][1] or "late" in s.cases[0][1]]
    starts = [[each.start for each in run(design, s.samples).bursts] for s in rivalled]
    assert len(starts) == 24 and not any(starts[::2]) and all(starts[1::2])
    assert max(each[0] for each in starts[1::2]) > 6 * design.plan.period


def test_the_cordics_margins_nearly_change_its_last_step():
    design = load_design("cordic")
    usual, samples = len(hard_cases(design, margins=False)), hard_cases(design).samples[:, 0]
    margins = rotate(samples, design.plan.datapath.cordic, Trace())[1]
    assert len(margins[usual:]) == 4096
    assert margins[usual:].max() < np.median(margins[:usual]) / 100


def test_a_blocks_margins_outlast_the_stall_that_fills_it():
    design = load_design("argmax", {"size": 1024})
    assert len(hard_cases(design)) > 2 * design.plan.timing.fill > 48_000
