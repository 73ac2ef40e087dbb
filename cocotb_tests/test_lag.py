"""The lag kinds' RTL against their model: every result, every node and the schedule."""

import numpy as np
import pytest

from cfo_cosim import check_block, check_core, check_estimator
from cfo_model.blocks.correlate import correlate
from cfo_model.designs import load_design, presets
from cfo_model.iq import IQ
from cfo_model.signals import make_frames, make_recording
from cfo_model.spec.blocks.correlate import Geometry, plan_correlate
from cfo_model.spec.formats import Format
from cfo_model.spec.lag_weights import WEIGHTS
from cfo_model.spec.nodes import Planner
from cfo_model.trace import Trace
from cfo_rtl.blocks.correlate import Correlate
from cfo_rtl.verilog import to_rtlil


def hard_frames(design, seed=0):
    """Training across the range and the levels, silence, the most negative value, and noise."""
    rng, sample, edge = np.random.default_rng(seed), design.sample, design.estimator_plan.cfo_range
    training = make_frames(
        design,
        rng,
        3,
        snr_db=[30, 0, 15],
        cfo=[edge, -0.3 * edge, 0.6 * edge],
        level=[-3, -15, -45],
    )
    shape = (1, *training.samples.shape[1:])
    most_negative = np.full(shape, sample.min)
    extremes = rng.choice([sample.min, sample.max], (2, *shape))
    return IQ.concatenate(
        [
            IQ.quantize(training.samples, sample),
            IQ(*extremes),
            IQ.zeros(*shape),
            IQ(most_negative, most_negative),
        ]
    )


def random_design(seed):
    """Any kind, size and sharing, with some nodes narrower or wider and some too small to fit."""
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    preset = ("mtb", "yu-su-a", "yu-su-b", "mtb", "cyclic-prefix")[seed % 5]
    settings = {
        "sample_width": int(rng.integers(4, 21)),
        "antennas": any_of(1, 1, 2, 3, 4),
        "clocks_per_sample": any_of(1, 1, 2, 3, 5, 8, 13),
        "mode": any_of("marker", "framed"),
        "arithmetic.rounding": any_of(None, "floor", "half-up", "half-even"),
        "arithmetic.overflow": any_of("saturate", "wrap"),
    }
    if preset == "cyclic-prefix":
        settings |= {"fft_size": any_of(8, 12), "prefix": any_of(2, 5, 8), "symbols": any_of(1, 3)}
    else:
        settings |= {"period": any_of(2, 3, 4, 5, 7, 8), "blocks": int(rng.integers(2, 9))}
    if preset == "mtb":
        settings["weights"] = any_of(*WEIGHTS)
    if preset == "yu-su-a":
        settings["steps"] = any_of(None, 0, 1, 5)
    else:
        settings["cordic_steps"] = any_of(None, None, 1, 6, 25)
    design = load_design(preset, settings | {"corrector.enabled": False})

    for path, node in design.plan.nodes.items():
        if node.role != "exact" and rng.random() < 0.4:
            width = int(np.clip(node.format.width + rng.integers(-6, 2), 3, 32))
            format = node.format.with_width(width)
            if node.role == "word" and rng.random() < 0.4:
                format = Format(width, format.fraction + 1, format.signed)
            settings[f"nodes.{path}"] = str(format)
    return load_design(preset, settings | {"corrector.enabled": False})


def lag_presets():
    return [name for name in presets() if load_design(name).kind.startswith("lag")]


@pytest.mark.parametrize("name", ["schmidl-cox", "morelli-mengali", "yu-su-a", "yu-su-b"])
def test_a_preset_of_each_back_end(name):
    design = load_design(name)
    timing = check_estimator(design, hard_frames(design), stalls=0)
    within_frames = np.diff(timing.inputs.reshape(-1, design.estimator_plan.frame.length))
    assert (within_frames == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("schmidl-cox", {}),
        ("cyclic-prefix", {"symbols": 2, "clocks_per_sample": 2}),
        ("patel-song", {"period": 12, "blocks": 6, "antennas": 2}),
    ],
)
def test_a_core_finds_and_corrects_bursts_with_its_own_timing(name, settings):
    design = load_design(name, {"mode": "detector"} | settings)
    stream = make_recording(design, 1, 2, snr_db=20, symbols=0)
    run = check_core(design, IQ.quantize(stream.samples, design.sample))
    assert run.vectors.column("results", "start") == pytest.approx(stream.starts, abs=1)


@pytest.mark.long
@pytest.mark.parametrize("sim", ["icarus", "verilator"])
@pytest.mark.parametrize("name", lag_presets())
def test_every_preset(name, sim):
    design = load_design(name)
    check_estimator(design, hard_frames(design), sim=sim)


@pytest.mark.parametrize(
    "seed",
    [
        *range(3),
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 15)),
        *(pytest.param(seed, marks=pytest.mark.long) for seed in range(15, 100)),
    ],
)
def test_a_random_design(seed):
    design = random_design(seed)
    check_estimator(design, hard_frames(design, seed))


def test_angles_wider_than_a_multiplier():
    widths = {"weighted.cordic.angle": 22, "weighted.weights": 20, "weighted.theta": 24}
    design = load_design("mtb", {"period": 6, "blocks": 4} | widths)
    check_estimator(design, hard_frames(design), stalls=0)


def test_training_on_odd_subcarriers():
    tones = [[k % 2, k % 4 // 3] for k in range(16)]
    training = {"source": "samples", "domain": "subcarriers", "samples": tones}
    design = load_design("schmidl-cox", {"fft_size": 16} | training)
    assert design.estimator_plan.divide.origin
    check_estimator(design, hard_frames(design), stalls=0)


@pytest.mark.parametrize(
    ("antennas", "clocks", "multipliers"),
    [(1, 1, 11), pytest.param(2, 5, 7, marks=pytest.mark.slow), (3, 36, 2)],
)
def test_the_correlator_takes_frames_back_to_back(antennas, clocks, multipliers):
    sample, geometry = Format(8, 7), Geometry(span=12, lags=(3, 6, 9), symbols=2)
    plan = plan_correlate(Planner(), sample, geometry, antennas=antennas, clocks=clocks)
    frames = IQ(*np.random.default_rng(clocks).integers(-128, 128, (2, 3, 24, antennas)))
    trace = Trace(record=True)
    sums, energy = correlate(frames, plan, trace)
    expected = {"sums": sums, "energy": energy}
    timing = check_block(Correlate(plan), frames, expected, trace=trace, interval=plan.interval)
    assert set(timing.outputs - timing.inputs[23::24]) == {plan.latency}
    assert plan.interval <= clocks
    assert to_rtlil(Correlate(plan), "correlate").count("cell $mul ") == multipliers
