"""No result depends on the timing of the RTL."""

import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

from cfo_model import load_design, make_recording, run
from cfo_model.spec import blocks
from cfo_model.spec.estimator import HardwarePlan
from cfo_model.spec.stages.corrector import CorrectorPlan
from cfo_model.spec.stages.detector import DetectorPlan
from cfo_model.spec.timing import burst
from cfo_vectors import read_vectors

FROZEN = Path(__file__).parents[2] / "golden_vectors" / "frozen"
DETECTED = {"mode": "detector", "detector.spacing": None}


def timing_properties(names):
    modules = pkgutil.iter_modules(blocks.__path__, f"{blocks.__name__}.")
    classes = {DetectorPlan, CorrectorPlan}
    for module in modules:
        classes |= {c for c in vars(import_module(module.name)).values() if isinstance(c, type)}
    found = [(c, n) for c in classes for n in names if isinstance(vars(c).get(n), property)]
    assert len(found) > 20
    return found


@pytest.mark.parametrize("name", ["moose", "wifi", "mtb", "yu-su-a", "yu-su-b", "fbe-direct"])
def test_a_clock_more_in_every_block_changes_no_vector(name, monkeypatch):
    stored, before = read_vectors(FROZEN / name), load_design(name, DETECTED)
    samples = make_recording(before, 1, 6, snr_db=10, gap=(0, before.plan.spacing)).samples
    expected = run(before, samples)
    monkeypatch.setattr(burst, "FRAME_OVERHEAD", burst.FRAME_OVERHEAD + 1)
    for cls, _ in timing_properties(["latency"]):
        monkeypatch.setattr(cls, "latency", property(lambda p, old=cls.latency: old.fget(p) + 1))

    after = load_design(name, DETECTED)
    output = run(after, samples)
    assert after.plan.timing.latency > before.plan.timing.latency
    assert after.plan.framing == before.plan.framing
    assert len(expected.bursts) > 1 and output.bursts == expected.bursts
    assert (output.samples.re == expected.samples.re).all()
    assert stored.drift(stored.design.replace({"clocks_per_sample": 8})) is None


@pytest.mark.parametrize("name", ["wifi", "yu-su-b", "fbe", "lte-pss", "half-bin"])
def test_the_model_reads_no_timing(name, monkeypatch):
    design = load_design(name)
    stream = make_recording(design, 1, 2)
    for cls, attribute in timing_properties(["latency", "interval"]):
        monkeypatch.delattr(cls, attribute)
    for cls, attribute in [(type(design.plan), "timing"), (HardwarePlan, "schedule")]:
        monkeypatch.setattr(cls, attribute, property(lambda _: 1 / 0), raising=False)
    assert len(run(design, stream.samples, stream.markers).bursts) == 2


@pytest.mark.parametrize(
    ("name", "settings", "spacing"),
    [
        ("moose", {}, 138),
        ("schmidl-cox", {}, 98),
        ("mtb", {"antennas": 3, "period": 4}, 92),
        ("yu-su-a", {}, 511),
        ("yu-su-a", {"period": 4}, 492),
        ("yu-su-b", {"period": 8}, 169),
        ("fbe", {}, 7835),
        ("fbe-direct", {}, 3221),
        ("wifi", {}, 801),
        ("wifi", {"taps": 1}, 788),
        ("wifi", {"search.scaled": 9, "search.mixed": 9}, 799),
    ],
)
def test_the_default_holdoff_is_that_of_the_first_release(name, settings, spacing):
    """Today's RTL also sustains it at one clock per sample."""
    plan = load_design(name, DETECTED | settings | {"clocks_per_sample": 1}).plan
    assert plan.detector.spacing == plan.spacing == spacing
