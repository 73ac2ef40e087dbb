"""Every test case has a name, and the cases next to a rounding step expose a table's LSBs."""

from itertools import pairwise

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_vectors import Stimulus, hard_cases, make_vectors, read_vectors
from cfo_vectors.catalog import node_cases
from cfo_vectors.maker import Maker
from cfo_vectors.margins import faint_noise, flat_spectra, idle_core, pointer_carries
from cfo_vectors.ties import tie_cases

SMALL = {"fft_size": 16, "signal.prefix": 4}


@pytest.mark.parametrize(("name", "settings"), [("moose", SMALL), ("cordic", {})])
def test_the_manifest_names_each_case_once(name, settings, tmp_path):
    design = load_design(name, settings)
    (made := make_vectors(design, hard_cases(design))).write(tmp_path)
    cases = read_vectors(tmp_path).cases
    assert cases == made.cases and (cases[0].input, cases[0].results) == (0, 0)
    assert len({case.name for case in cases}) == len(cases) >= 5
    assert all(a.input < b.input and a.results <= b.results for a, b in pairwise(cases))


def test_results_and_node_values_belong_to_the_case_that_caused_them():
    design = load_design("wifi", {"index_width": 16})
    stimulus = hard_cases(design, margins=False)
    vectors = make_vectors(design, stimulus)
    counts = {a.name: b.results - a.results for a, b in pairwise(vectors.cases)}
    assert [counts[name] for name in ("clipped", "AGC step", "silence", "a tone")] == [
        1,
        1,
        0,
        0,
    ]
    case_of, clipped = node_cases(design, stimulus), vectors.cases[2]
    assert case_of("corrector.mixed", clipped.input) == clipped.name == "clipped"
    assert case_of("input", clipped.input - 1) == vectors.cases[1].name


def test_slices_keep_their_names():
    part = Stimulus.of(load_design("moose"), np.zeros(10, complex))
    whole = Stimulus.join([part.named("a"), part, part.named("b")])
    assert (whole[15:25].cases, whole[20:].cases) == (((0, "a"), (5, "b")), ((0, "b"),))


def test_one_lsb_of_any_arctangent_changes_a_result():
    design = load_design("moose", SMALL)
    [stimulus] = tie_cases(Maker(design, 0))
    right, table = (
        make_vectors(design, stimulus).words,
        design.plan.roms["weighted.cordic.arctangents"],
    )
    for step, error in np.ndindex(len(table.re), 2):
        table.re[step] += 2 * error - 1
        try:
            assert make_vectors(design, stimulus).words["results"] != right["results"]
        finally:
            table.re[step] -= 2 * error - 1


def test_flat_spectra_put_the_peak_in_most_bins():
    design = load_design("periodogram")
    [stimulus] = flat_spectra(Maker(design, 0))
    assert len(set(make_vectors(design, stimulus).column("results", "cfo_word"))) > 48
    assert not flat_spectra(Maker(load_design("moose"), 0))


def test_faint_noise_spreads_the_results_over_the_range():
    design = load_design("yu-su-b")
    [stimulus] = faint_noise(Maker(design, 0))
    assert np.abs(stimulus.samples.re).max() < 32
    assert len(set(make_vectors(design, stimulus).column("results", "cfo_word"))) > 60


def test_each_burst_after_an_idle_time_finds_the_last_one_decided():
    design = load_design("caf-full-range")
    [stimulus] = idle_core(Maker(design, 0))
    starts, timing = make_vectors(design, stimulus).column("results", "start"), design.plan.timing
    assert len(starts) == 3
    assert min(np.diff(starts)) * timing.clocks_per_sample > timing.latency


def test_frames_begin_at_powers_of_two():
    design = load_design("moose")
    [stimulus] = pointer_carries(Maker(design, 0))
    assert {256, 512, 1024} <= set(make_vectors(design, stimulus).column("results", "start"))
