"""The kind that docs/adding-an-estimator.md adds really works."""

import re
import sys
from importlib import import_module
from pathlib import Path

import pytest

from cfo_cosim import check_estimator
from cfo_model.designs import load_design, presets
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ
from cfo_model.reference import estimate_floats
from cfo_model.signals import make_frames
from cfo_model.spec.kinds import KINDS
from cfo_model.trace import Trace

PAGE = Path(__file__).parents[1] / "docs" / "adding-an-estimator.md"


@pytest.fixture
def design(tmp_path, monkeypatch):
    """The page's files, written aside and laid over the packages."""
    modules = []
    for name, text in re.findall(r"```\w+\n# (\S+/\S+)\n(.*?)```", PAGE.read_text("utf-8"), re.S):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        if path.suffix == ".py":
            package = import_module(".".join(Path(name).parts[1:-1]))
            monkeypatch.setattr(package, "__path__", [*package.__path__, str(path.parent)])
            modules.append(f"{package.__name__}.{path.stem}")
    monkeypatch.setattr("cfo_model.spec.design.KINDS", [*KINDS, "far-lag"])
    yield load_design(next(tmp_path.rglob("*.toml")))
    for module in modules:
        sys.modules.pop(module, None)


def test_its_three_views_agree(design):
    plan, frames = design.estimator_plan, make_frames(design, 1, 3, cfo=[-0.4, 0.01, 0.45])
    samples = IQ.quantize(frames.samples, design.sample)
    ideal = estimate_floats(design, frames.samples).cfo
    words = estimate_frames(design, samples, Trace()).cfo_word
    assert ideal == pytest.approx(frames.cfo, abs=0.01)
    assert words * plan.cfo_word.format.lsb * plan.fft_size == pytest.approx(ideal, abs=1e-4)
    check_estimator(design, samples, stalls=0)


def test_every_preset_is_on_the_page_for_choosing_one():
    text = PAGE.with_name("estimators.md").read_text("utf-8")
    assert [name for name in presets() if f"`{name}`" not in text] == []
