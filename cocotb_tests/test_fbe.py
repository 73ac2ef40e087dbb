"""The `fbe` estimator's RTL against its model."""

import numpy as np
import pytest

from cfo_cosim import check_estimator
from cfo_model.designs import load_design
from cfo_model.iq import IQ
from cfo_model.signals import make_frames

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
    [("fbe", {"clocks_per_sample": 1}), ("fbe-direct", {"integer": "full", "search": 9})],
)
def test_a_small_symbol_matches_node_for_node(preset, settings):
    design = load_design(preset, SMALL | settings)
    timing = check_estimator(design, frames_for(design, 1, count=2))
    assert timing.latency >= design.estimator_plan.schedule.latency - 4


def test_only_the_frame_that_overflows_is_flagged():
    # The second transform's samples fit this format unless the bins add up in phase.
    design = load_design("fbe", SMALL | {"nodes.fft.stage2.sum": "fxp-s12/8"})
    frames = frames_for(design, 2, count=2)
    constant = IQ.zeros(1, 64, 1).map(lambda part: part + design.sample.min)
    check_estimator(design, IQ.concatenate([frames[:1], constant, frames[1:]]), stalls=0)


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
    "sim",
    [
        pytest.param("icarus", marks=pytest.mark.slow),
        pytest.param("verilator", marks=pytest.mark.long),
    ],
)
@pytest.mark.parametrize("preset", ["fbe", "fbe-direct"])
def test_the_presets_at_full_size(preset, sim):
    design = load_design(preset)
    frames = IQ.quantize(make_frames(design, 3, 1, snr_db=10).samples, design.sample)
    check_estimator(design, frames, sim=sim, stalls=0)
