"""Cores for seeded random preambles of every shape, against their models."""

import tomllib

import numpy as np
import pytest

from cfo_cosim import check_core, check_estimator
from cfo_model.derive import design_from_preamble
from cfo_model.iq import IQ
from cfo_model.signals import make_frames, make_recording
from cfo_model.signals.preambles import random_preamble
from cfo_model.spec.design import Design

slow, long = pytest.mark.slow, pytest.mark.long


def derive(shape, seed, size, settings):
    preamble = random_preamble(shape, seed, size, size // 4)
    return Design.from_dict(tomllib.loads(design_from_preamble(preamble, settings)))


def case(*values, marks=()):
    return pytest.param(*values, marks=marks, id=f"{values[0]}, {values[2]}")


@pytest.mark.parametrize(
    ("shape", "seed", "size", "settings"),
    [
        case("short and long fields", 1, 48, {"delays": 8, "early": 4, "taps": 3}),
        case("any signs", 2, 80, {"mode": "marker", "antennas": 2}, marks=long),
        case("any period", 3, 64, {"search": 13, "spacing": 4000}, marks=long),
        case("short and long fields", 4, 80, {"spacing": 2000}, marks=long),
        case("odd subcarriers", 5, 64, {"search": 0}, marks=slow),
        case("one comb", 6, 128, {"cfo_word": 32, "fine.residual": 20}, marks=long),
    ],
)
def test_the_estimator_and_its_schedule(shape, seed, size, settings):
    design = derive(shape, seed, size, settings)
    plan, made = design.estimator_plan, make_frames(design, 1, 3, level=-9)
    made.samples[1] = -1 - 1j
    coarse = None
    if plan.coarse:
        cycles = (made.cfo / plan.step + plan.repeats.rotation + 0.5) % 1 - 0.5
        coarse = np.floor(cycles * 2**plan.coarse.width).astype(np.int64)
    check_estimator(design, IQ.quantize(made.samples, design.sample), coarse)


@pytest.mark.parametrize(
    ("shape", "seed", "size", "settings"),
    [
        case("any signs", 1, 48, {}, marks=slow),
        case("any signs", 4, 64, {"clocks_per_sample": 1}, marks=slow),
        case("Zadoff-Chu repeats", 1, 64, {}, marks=long),
        case("one symbol", 1, 48, {"search": 2}, marks=long),
        case("two symbols", 2, 80, {"search": 16, "clocks_per_sample": 40}, marks=long),
        case("repeats last", 1, 64, {}, marks=long),
    ],
)
def test_the_core_keeps_up(shape, seed, size, settings):
    design = derive(shape, seed, size, settings)
    assert (shape == "any signs") == ("signs" in design.to_dict()["estimator"])
    run = check_core(design, make_recording(design, 1, 2, symbols=0).samples, steady=True)
    assert set(np.diff(run.clocks["input"])) == {design.hardware.clocks_per_sample}
    assert len(run.clocks["results"]) == 2
