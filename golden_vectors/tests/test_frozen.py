"""The model still gives the bits that scripts/freeze_vectors.py froze."""

from pathlib import Path

import pytest

from cfo_model.designs import load_design, presets
from cfo_vectors import read_vectors

FROZEN = Path(__file__).parents[1] / "frozen"


@pytest.mark.parametrize("name", presets())
def test_a_preset_gives_its_frozen_bits(name):
    design = load_design(name)
    assert (FROZEN / name).is_dir() != design.float_only
    if not design.float_only:
        vectors = read_vectors(FROZEN / name)
        assert len(vectors.words["results"]) >= 3
        assert vectors.drift(design) is None
        assert vectors.design == design or vectors.drift() is None
