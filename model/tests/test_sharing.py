"""A core with clocks to spare shares its multipliers, and gives the same bits."""

import pytest

from cfo_model import InputError, load_design, make_recording, run
from cfo_model.spec.timing.burst import frame_clocks

SEARCHES = ["wifi", "caf", "caf-full-range", "periodogram", "ren", "lte-pss", "fbe", "fbe-direct"]


def word_interval(design):
    plan = design.estimator_plan
    return (plan.fft if design.kind == "fbe" else plan.search.surface.fft).word_interval


@pytest.mark.parametrize("name", SEARCHES)
def test_more_clocks_slow_the_search_but_never_widen_the_spacing(name):
    preset = load_design(name)
    rates = [preset.hardware.clocks_per_sample * factor for factor in (1, 2, 4, 8, 16, 32, 128)]
    designs = [preset.replace({"clocks_per_sample": rate}) for rate in rates]
    intervals = [word_interval(design) for design in designs]
    assert intervals == sorted(intervals) and (intervals[0], intervals[-1]) == (1, 4)
    for design in designs:
        assert word_interval(design) == 1 or design.plan.spacing == design.plan.framing.gap
        assert design.plan.nodes == preset.plan.nodes


@pytest.mark.parametrize("name", SEARCHES)
def test_the_bits_stay_the_same(name):
    preset = load_design(name)
    shared, stream = preset.replace({"clocks_per_sample": 1000}), make_recording(preset, 1, 2)
    one, other = (run(design, stream.samples, stream.markers) for design in (preset, shared))
    assert [(b.start, b.cfo_word, b.quality) for b in one.bursts] == [
        (b.start, b.cfo_word, b.quality) for b in other.bursts
    ]
    assert len(one.bursts) == 2 and (one.samples.re == other.samples.re).all()


@pytest.mark.parametrize(("spacing", "expected"), [(260, 1), (600, 2), (9600, 4)])
def test_markers_far_apart_give_the_search_time(spacing, expected):
    design = load_design("lte-pss", {"marker_spacing": spacing})
    assert word_interval(design) == expected and design.plan.spacing <= spacing


def test_the_search_is_not_slowed_where_the_waiting_samples_would_fill_many_rams():
    design = load_design("nr-pss", {"marker_spacing": 307_200})
    assert design.plan.timing.buffer_depth == load_design("nr-pss").plan.timing.buffer_depth
    assert (word_interval(design), word_interval(design.replace({"corrector.enabled": False}))) == (
        1,
        4,
    )


@pytest.mark.parametrize("name", ["moose", "mtb", "yu-su-a", "yu-su-b", "caf", "fbe"])
def test_a_marker_spacing_is_met_or_refused_with_one_that_is(name):
    for spacing in (1, 150, 300, 500, 1000, 3000, 100_000):
        try:
            design = load_design(name, {"marker_spacing": spacing})
        except InputError as error:
            *_, advice = str(error).partition("or hardware.marker_spacing to ")
            spacing = int(advice)
            design = load_design(name, {"marker_spacing": spacing})
        clocks = max(spacing, design.plan.framing.gap) * design.hardware.clocks_per_sample
        assert frame_clocks(design.estimator_plan) <= clocks


def test_the_ring_holds_a_frame_only_while_it_is_read():
    timing = load_design("nr-pss").plan.timing
    assert timing.spacing > 25_000 and timing.ring_depth == 2048
