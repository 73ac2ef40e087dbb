"""`[conditions]` is a record: it travels with the design, and its loss only while that is true."""

import pickle
import tomllib

import pytest

from cfo_model import Design, InputError, load_design

STUDY = {
    "snr_db": [10, 20],
    "level_dbfs": [-18, -9],
    "cfo": [-0.25, 0.25],
    "channel": "awgn",
    "recordings": ["air.ci16"],
    "device": "ecp5",
    "max_loss_db": 0.1,
    "loss_db": 0.06,
    "loss_db_ci": [0.04, 0.08],
    "seed": 3,
    "command": "ofdm-cfo optimize 'a \"b\".toml'",
}


@pytest.fixture(scope="module")
def plain():
    return load_design("moose", {"cfo_word": 14})


@pytest.fixture(scope="module")
def measured(plain):
    return plain.with_conditions(STUDY)


def test_a_design_without_conditions_writes_none(plain):
    assert plain.conditions is None
    assert "conditions" not in plain.to_toml() + repr(plain)


def test_conditions_leave_the_design_as_it_is(plain, measured):
    assert (measured, hash(measured), repr(measured)) == (plain, hash(plain), repr(plain))
    assert measured.replace({"conditions": None}).to_toml() == plain.to_toml()


def test_conditions_survive_a_file_and_a_pickle(measured, tmp_path):
    (tmp_path / "copy.toml").write_text(measured.to_toml())
    for copy in (load_design(tmp_path / "copy.toml"), pickle.loads(pickle.dumps(measured))):
        assert copy.conditions == measured.conditions
        assert (copy.conditions.loss_db, copy.conditions.changed) == (0.06, False)


@pytest.mark.parametrize(
    "settings", [{"name": "other"}, {"clocks_per_sample": 4}, {"module": "rx"}, {"cfo_word": 14}]
)
def test_the_loss_stays_while_the_numerics_do(measured, settings):
    assert measured.replace(settings).conditions == measured.conditions


@pytest.mark.parametrize(
    "settings",
    [
        {"cfo_word": 13},
        {"cfo_word": None},
        {"sample_width": 10},
        {"rounding": "floor"},
        {"conditions.level_dbfs": [-40, -9]},
        {"conditions.cfo": None},
    ],
)
def test_a_change_drops_the_loss_for_good(measured, settings):
    changed = measured.replace(settings)
    for design in (changed, Design.from_dict(tomllib.loads(changed.to_toml()))):
        assert design.conditions.changed
        assert (design.conditions.loss_db, design.conditions.loss_db_ci) == (None, None)
        assert design.conditions.snr_db == (10, 20)


def test_the_digest_is_that_of_stored_files():
    design = Design.from_dict({"kind": "lag", "nodes": {"cfo_word": 14}})
    assert design.with_conditions(STUDY).conditions.digest == "71a981fc30986e3c"


def test_impairments_travel_as_data(plain):
    table = {"spurs": [[2e6, -25]], "function": "not_imported.py:hum"}
    design = plain.with_conditions(STUDY | {"impairments": table})
    copy = Design.from_dict(tomllib.loads(design.to_toml()))
    assert copy.conditions.impairments.to_dict() == table and not copy.conditions.changed
    assert copy.replace({"conditions.impairments": None}).conditions.changed


def test_a_user_may_state_conditions(plain):
    stated = plain.replace({"conditions.snr_db": 5, "conditions.cfo": 0.1}).conditions
    assert (stated.snr_db, stated.cfo, stated.changed) == ((5,), (0.1, 0.1), False)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (3, "conditions must be a table"),
        ({"snr": 3}, "no key snr; did you mean snr_db"),
        ({"snr_db": []}, "conditions.snr_db is empty"),
        ({"level_dbfs": "-18:-9"}, "conditions.level_dbfs must be a number"),
        ({"level_dbfs": [float("nan")]}, "finite"),
        ({"cfo": [1, -1]}, r"conditions.cfo must be \[low, high\]"),
        ({"cfo": [1, 2, 3]}, r"conditions.cfo must be \[low, high\]"),
        ({"loss_db": 0.1}, "needs the digest"),
        ({"impairments": 3}, "conditions.impairments must be a table"),
        ({"impairments": {"spur": [1e6, -30]}}, "no key spur; did you mean spurs"),
        ({"seed": -1}, "at least 0"),
    ],
)
def test_bad_conditions_are_refused(plain, table, message):
    with pytest.raises(InputError, match=message):
        plain.replace({"conditions": table})
