"""The model still gives the bits that scripts/freeze_vectors.py froze."""

from pathlib import Path

import pytest

from cfo_model.designs import load_design, presets
from cfo_vectors import hard_cases, read_vectors
from cfo_vectors.manifest import NAME, read_manifest
from cfo_vectors.sets import stream_vectors

FROZEN = Path(__file__).parents[1] / "frozen"
HASHED = [name for name in presets() if [*(FROZEN / name).glob("*")] == [FROZEN / name / NAME]]


@pytest.mark.parametrize("name", [name for name in presets() if name not in HASHED])
def test_a_preset_gives_its_frozen_bits(name):
    design = load_design(name)
    assert (FROZEN / name).is_dir() != design.float_only
    if not design.float_only:
        vectors = read_vectors(FROZEN / name)
        assert len(vectors.words["results"]) >= 3
        assert vectors.drift(design) is None
        assert vectors.design == design or vectors.drift() is None


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "lte")) for name in HASHED]
)
def test_a_long_preset_gives_its_frozen_hashes(name, tmp_path):
    design, (_, frozen) = load_design(name), read_manifest(FROZEN / name)
    assert not design.plan.is_brief and frozen.files["results"].count >= 3
    now = stream_vectors(design, [hard_cases(design, frozen.seed)], tmp_path)
    assert now.files == frozen.files
