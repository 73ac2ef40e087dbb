"""The plans' intervals against worst-case inputs."""

from dataclasses import replace

import pytest

from cfo_model.designs import load_design, presets
from cfo_tools.studies.overflow import check_bounds

QUICK = ("moose", "caf", "wifi")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow)
        for name in presets()
        if load_design(name).chain == "burst" and not load_design(name).float_only
    ],
)
def test_only_the_corrected_samples_of_a_preset_can_overflow(name):
    bounds = check_bounds(name)
    assert bounds.faults == []
    assert bounds.guarded == bounds.overflowed == ["corrector.mixed"]
    assert len(bounds.filled) > len(bounds.safe) / 3


def test_a_narrowed_node_is_guarded_and_is_driven_over():
    bounds = check_bounds(load_design("moose", {"correlate.sample": "fxp-s12/13"}))
    assert bounds.faults == []
    assert "correlate.sample" in set(bounds.guarded) & set(bounds.overflowed)


def test_an_interval_that_is_too_small_is_found():
    design = load_design("moose")
    node = design.plan.nodes["correlate.sums"]
    design.plan.nodes[node.path] = replace(node, bounds=(node.bounds[0] // 2, node.bounds[1] // 2))
    assert check_bounds(design).faults == ["correlate.sums left its interval"]
