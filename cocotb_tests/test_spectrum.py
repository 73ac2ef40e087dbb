"""The estimators on the spectrum datapath against their models."""

import numpy as np
import pytest

from cfo_cosim import check_core, check_estimator
from cfo_model.designs import load_design
from cfo_model.iq import IQ
from cfo_model.signals import make_frames
from cfo_model.spec.formats import Format


def hard_frames(design):
    """A weak frame, one that clips, the most negative number, and silence."""
    sent = make_frames(design, 1, 2, 10, channel="0:0,1:-3", level=[-45, 0]).samples
    steady = [np.full_like(sent[0], value) for value in (-1 - 1j, 0)]
    return IQ.quantize([*sent, *steady], design.sample)


def random_design(seed, sizes=(8, 16, 32)):
    """Any kind and size, with some nodes narrower or wider and some too small to fit."""
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    preset = ("caf-full-range", "ren", "caf", "half-bin")[seed % 4]
    size = any_of(*sizes)
    settings = {
        "fft_size": size,
        "sample_width": int(rng.integers(4, 21)),
        "source": any_of("qpsk", "phase", "zadoff-chu"),
        "search": any_of(None, 1, 3, size // 2),
        "fft_width": int(rng.integers(6, 21)),
        "arithmetic.rounding": any_of(None, "floor", "half-up", "half-even"),
        "arithmetic.overflow": any_of("saturate", "wrap"),
        "corrector.enabled": False,
    }
    if preset.startswith("caf"):
        delays = int(rng.integers(1, 8))
        settings |= {"delays": delays, "taps": int(rng.integers(1, delays + 1))}
        settings["timing"] = any_of("window", "first-path", "strongest")
    else:
        settings["weighting"] = any_of("envelope", "conjugate")
    if preset == "caf-full-range":
        settings["passes"] = any_of(1, 2, 3)

    for path, node in load_design(preset, settings).plan.nodes.items():
        if node.role != "exact" and rng.random() < 0.35:
            format = node.format.with_width(max(node.format.width + int(rng.integers(-7, 2)), 3))
            if node.role != "angle" and rng.random() < 0.4:
                format = Format(format.width, format.fraction + any_of(-1, 1, 3), format.signed)
            settings[f"nodes.{path}"] = str(format)
    design = load_design(preset, settings)
    return design.replace({"marker_spacing": design.plan.spacing * any_of(1, 2, 4)})


def later(*values, mark):
    return [pytest.param(value, marks=mark) for value in values]


@pytest.mark.parametrize(
    "name",
    [
        "ren",
        *later("caf", "half-bin", mark=pytest.mark.slow),
        *later("periodogram", "caf-full-range", "lte-pss", mark=pytest.mark.long),
    ],
)
def test_a_preset(name):
    design = load_design(name)
    check_estimator(design, hard_frames(design), stalls=0)


@pytest.mark.parametrize(
    "seed",
    [
        0,
        2,
        *later(*range(3, 14), mark=pytest.mark.slow),
        *later(*range(14, 80), mark=pytest.mark.long),
    ],
)
def test_a_random_design(seed):
    design = random_design(seed)
    check_estimator(design, hard_frames(design))


@pytest.mark.parametrize(
    "seed", [10, *later(2, 4, mark=pytest.mark.slow), *later(0, 6, 8, mark=pytest.mark.long)]
)
def test_a_size_that_is_no_power_of_two(seed):
    design = random_design(seed, sizes=(9, 12, 20, 23, 31))
    check_estimator(design, hard_frames(design))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "settings"),
    [("caf", {"fft_size": 512, "prefix": 64, "taps": 26}), ("caf-full-range", {}), ("nr-pss", {})],
)
def test_a_large_core_under_verilator(name, settings):
    check_core(load_design(name, settings), sim="verilator")


def test_a_symbol_that_fills_part_of_the_band():
    used = np.arange(32) < 20
    symbol = np.fft.ifft(used * np.exp(2j * np.pi * np.random.default_rng(1).random(32)))
    training = {"source": "samples", "training.samples": np.c_[symbol.real, symbol.imag].tolist()}
    design = load_design("caf", {"fft_size": 32, "prefix": 4, "taps": 4} | training)
    assert design.estimator_plan.ceiling == 13  # 1.6 times the energy takes two adders.
    check_estimator(design, hard_frames(design))
