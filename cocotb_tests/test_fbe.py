"""The `fbe` estimator's RTL against its model."""

import numpy as np
import pytest

from cfo_cosim import check_estimator
from cfo_model.designs import load_design
from cfo_model.estimators.fbe import estimate
from cfo_model.iq import IQ
from cfo_model.signals import make_frames
from cfo_model.trace import Trace

SMALL = {"fft_size": 64, "prefix": 8, "comb_spacing": 8, "sign_index": 1, "channel": "awgn"}


def frames_for(design, seed, count=3):
    """Training at several levels and across the range, then silence and full-scale noise."""
    rng, sample = np.random.default_rng(seed), design.sample
    sent = make_frames(design, rng, count, snr_db=15).samples
    sent = sent * 10 ** rng.uniform(-1.5, 0.3, (count, 1, 1))
    shape = (1, *sent.shape[1:])
    loud = IQ(*rng.choice([sample.min, sample.max], (2, *shape)))
    return IQ.concatenate([IQ.quantize(sent, sample), IQ.zeros(*shape), loud])


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("fbe", {"clocks_per_sample": 1}),
        pytest.param("fbe-direct", {"integer": "full", "search": 9}, marks=pytest.mark.slow),
        pytest.param("fbe", {"marker_spacing": 999}, marks=pytest.mark.slow),
        pytest.param("fbe-direct", {"marker_spacing": 240}, marks=pytest.mark.slow),
    ],
)
def test_a_small_symbol_matches_node_for_node(preset, settings):
    design = load_design(preset, SMALL | settings)
    timing = check_estimator(design, frames_for(design, 1, count=1))
    assert timing.latency >= design.estimator_plan.schedule.latency - 4


def test_only_the_frame_that_overflows_is_flagged():
    design = load_design("fbe", SMALL | {"nodes.fft.stage3.sum": "fxp-s14/8"})
    training, trace = frames_for(design, 2)[:2], Trace()
    constant = IQ.zeros(1, 64, 1).map(lambda part: part + design.sample.min)
    frames = IQ.concatenate([training[:1], constant, training[1:]])
    with trace.watch(3) as flagged:
        estimate(frames, design.estimator_plan, trace)
    assert flagged.tolist() == [False, True, False]
    check_estimator(design, frames, stalls=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_designs(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    spacing = pick(4, 8, 16)
    settings = SMALL | {
        "fft_size": spacing * pick(8, 16),
        "comb_spacing": spacing,
        "alpha": pick(0.3, 0.5, 0.8),
        "integer": ("table", "full")[seed % 2],
        "fraction": ("nulled", "direct")[seed // 2 % 2],
        "sample_width": pick(6, 12, 16, 20),
        "fft_width": int(rng.integers(6, 21)),
        "clocks_per_sample": pick(1, 2, 3, 16),
        "arithmetic.rounding": pick("floor", "half-up", "half-even"),
        "arithmetic.overflow": pick("saturate", "wrap"),
        "nodes.fft.stage1.product": int(rng.integers(4, 22)),
        "nodes.search.power": int(rng.integers(4, 30)),
        "nodes.cfo_word": int(rng.integers(8, 33)),
    }
    design = load_design("fbe", settings)
    check_estimator(design, frames_for(design, seed, count=1), stalls=0)


@pytest.mark.parametrize(
    ("preset", "sim"),
    [
        pytest.param("fbe", "icarus", marks=pytest.mark.slow),
        pytest.param("fbe", "verilator", marks=pytest.mark.long),
        pytest.param("fbe-direct", "icarus", marks=pytest.mark.long),
        pytest.param("fbe-direct", "verilator", marks=pytest.mark.long),
    ],
)
def test_the_presets_at_full_size(preset, sim):
    design = load_design(preset)
    frames = IQ.quantize(make_frames(design, 3, 1, snr_db=10).samples, design.sample)
    check_estimator(design, frames, sim=sim, stalls=0)
