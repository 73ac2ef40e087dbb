"""Several antennas in the detector, the search and the fine estimate."""

import numpy as np
import pytest

from cfo_model import InputError, load_design, run
from cfo_model.blocks.ambiguity import compiled_ambiguity, numpy_ambiguity
from cfo_model.iq import IQ
from cfo_model.reference import burst as reference
from cfo_model.signals import make_recording, white_noise
from cfo_model.trace import Trace


def faded(design, gains, count=40):
    """Each antenna's signal is scaled by its gain, and its noise stays 20 dB below the rest."""
    stream, rng = make_recording(design, 1, count, snr_db=np.inf), np.random.default_rng(2)
    noise = np.hstack([white_noise(rng, len(stream.samples), -35) for _ in gains])
    return stream, stream.samples * gains + noise


@pytest.mark.parametrize("gains", [(1, 0.01), (0.01, 1), (0, 0, 1), (0.01, 0.01, 0.01, 1)])
@pytest.mark.parametrize("mode", ["detector", "marker"])
def test_wifi_finds_every_burst_on_any_one_antenna(gains, mode):
    design = load_design("wifi", {"antennas": len(gains), "mode": mode})
    stream, samples = faded(design, gains)
    fixed = run(design, samples, stream.markers).bursts
    exact = reference.run(design, samples, stream.markers)
    for found in (fixed, exact):
        assert np.abs([burst.start for burst in found] - stream.starts).max() <= 1
        assert np.abs([burst.cfo for burst in found] - stream.cfo).max() < 0.008
    assert np.median([abs(a.cfo - b.cfo) for a, b in zip(fixed, exact, strict=True)]) < 5e-5


@pytest.mark.parametrize("antennas", [2, 4])
def test_the_variance_falls_with_the_number_of_antennas(antennas):
    design = load_design("wifi", {"antennas": antennas})
    stream = make_recording(design, 3, 400, snr_db=10, cfo=np.linspace(-31, 31, 400), symbols=0)
    errors = [burst.cfo for burst in run(design, stream.samples, correct=False).bursts] - stream.cfo
    one_antenna = 1.05 / (2 * np.pi) ** 2 / 64 / 10
    assert 0.8 < np.mean(errors**2) * antennas / one_antenna < 1.25


@pytest.mark.parametrize("name", ["schmidl-cox", "repetitive"])
def test_other_detectors_combine_only_when_told_to(name):
    first = load_design(name, {"antennas": 2, "mode": "detector"})
    both = first.replace({"combine": True})
    stream, samples = faded(first, (0.01, 1), 20)
    assert "detector.combine" in first.plan.warnings[0]
    assert not both.plan.warnings
    assert run(first, samples).bursts == reference.run(first, samples) == []
    for found in (run(both, samples).bursts, reference.run(both, samples)):
        starts = np.array([burst.start for burst in found])
        assert np.abs(starts - stream.starts).max() <= first.signal.prefix


def test_every_antenna_takes_the_word_lengths_of_the_first():
    design = load_design("wifi", {"antennas": 3, "search.power": 9, "detector.dc_block": 12})
    assert design.plan.nodes["search.antenna2.power"].format.width == 9
    assert design.plan.nodes["detector.antenna1.dc_block"].format.width == 12
    with pytest.raises(InputError, match="follows from"):
        design.replace({"search.antenna1.power": 10})


@pytest.mark.parametrize("settings", [{"antennas": 2}, {"antennas": 3, "search.power": "fxp-u6/2"}])
def test_the_compiled_search_adds_the_same_powers(settings):
    plan, rng = load_design("wifi", settings).estimator_plan, np.random.default_rng(4)
    windows = IQ(*rng.integers(-22, 23, (2, 40, 64, plan.antennas)))
    traces = Trace(), Trace()
    wanted = numpy_ambiguity(windows, plan.search, traces[0])
    got = compiled_ambiguity(windows, plan.search, traces[1])
    assert all(np.array_equal(value, vars(got)[name]) for name, value in vars(wanted).items())
    assert +traces[0].overflows == +traces[1].overflows
    assert bool(+traces[0].overflows) == ("search.power" in settings)
