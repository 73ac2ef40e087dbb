"""Reading, checking and writing designs."""

import pickle
import tomllib
from pathlib import Path

import pytest

from cfo_model.designs import load_design, preset_text, presets
from cfo_model.spec.design import Design, apply_settings, parse_setting
from cfo_model.spec.errors import InputError


@pytest.mark.parametrize("name", presets())
def test_a_preset_survives_being_written_and_read(name):
    design = load_design(name)
    assert Design.from_dict(tomllib.loads(design.to_toml())) == design
    assert pickle.loads(pickle.dumps(design)) == design
    assert design.description


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("cp1252", "\r"),
        ("utf-16-le", "\n"),
    ],
)
def test_a_file_gives_the_same_design_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "wifi.toml"
    path.write_bytes(preset_text("wifi").replace("\n", newline).encode(encoding))
    assert load_design(path) == load_design("wifi")


@pytest.mark.parametrize(
    "nodes",
    [
        '"search.scaled" = 9',
        "search.scaled = 9",
        'search.scaled = "fxp-s9/8"',
        "search.scaled = {width = 9, rounding = 'floor'}",
        '"search.scaled" = {width = 9, format = "fxp-s12/11"}',
    ],
)
def test_every_spelling_of_a_node_override(tmp_path, nodes):
    (path := tmp_path / "mine.toml").write_text(f"{preset_text('wifi')}\n{nodes}\n")
    design = load_design(path)
    assert str(design.plan.nodes["search.scaled"].format) == "fxp-s9/8"
    assert Design.from_dict(design.to_dict()) == design


def test_settings_find_their_table_and_can_be_undone():
    wifi = load_design("wifi")
    settings = dict(
        map(parse_setting, ["taps=4", "rounding=floor", "coarse_word=9", "ports=valid"])
    )
    design = wifi.replace(settings)
    assert (design.estimator.taps, design.hardware.ports) == (4, "valid")
    assert design.plan.nodes["coarse_word"].format.width == 9
    assert design.plan.nodes["corrector.mixed"].rounding == "floor"
    assert design.replace(dict.fromkeys(settings)) == wifi


def test_a_training_file_is_found_beside_the_design_and_becomes_part_of_it(tmp_path):
    (tmp_path / "symbol.txt").write_text("".join(f"{n % 7 - 3} {n * n % 5}\n" for n in range(64)))
    (path := tmp_path / "mine.toml").write_text('kind = "caf"\n[training]\nfile = "symbol.txt"\n')
    training = load_design(path).training
    assert (training.source, len(training.samples)) == ("samples", 64)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("fft_szie=128", "no key or node fft_szie; did you mean fft_size?"),
        ("treshold=0.4", "did you mean threshold?"),
        ("search.scalde=8", "did you mean search.scaled?"),
        ("sample_width=99", "signal.sample_width must be at most 24, not 99"),
        ("sample_rate=nan", "must be a finite number"),
        ("delays=true", "must be a whole number"),
        ("mode=detecter", "did you mean detector?"),
        ("cfo_word=70", "node cfo_word must have 1 to 63 bits, not 70"),
        ("cfo_word=0", "node cfo_word must have 1 to 63 bits, not 0"),
        ("cfo_word=40", "node cfo_word can have at most 32 bits"),
        ("cfo_word=fxp-s24/20", "is an angle"),
        ("search.scaled=1", "needs 2 bits or more"),
        ("search.scaled=fxp-q8", "is not a format"),
        ("detector.dc_block=40", "node detector.energy needs"),
        ("detector.metric=20", "is exact"),
        ("corrector.mixed=20", "must fit the output"),
        ("clocks_per_sample=4", "throughput is too low"),
        ("back_off=400", "at most 336"),
        ("fine_at=100", "do not repeat"),
        ("period=24", "do not repeat every 24"),
        ("version=2", "upgrade ofdm-cfo"),
    ],
)
def test_a_wrong_setting_is_named(setting, message):
    with pytest.raises(InputError) as caught:
        load_design("wifi", dict([parse_setting(setting)]))
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no kind"),
        ('kind = "preambel"', "did you mean preamble?"),
        ('kind = "lag"\nfft_size = 64', r"belongs under \[signal\]"),
        ('kind = "lag"\n[signal]\nfft_szie = 64', "did you mean fft_size?"),
        ('kind = "lag"\nsignal = 3', "must be a table"),
        ('kind = "lag"\n[signal', "not a design file in TOML"),
        ("version = 1\nkind = lag\n", "line 2.*: kind = lag$"),
        ('[training]\nfile = "C:\\Users\\x.csv"\n', "single quotes"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_design(path)


def test_the_figures_in_a_refusal_fit():
    with pytest.raises(
        InputError, match=r"clocks_per_sample to 5, or detector.spacing to"
    ) as caught:
        load_design("wifi", {"clocks_per_sample": 2})
    spacing = int(str(caught.value).split()[-1])
    assert load_design("wifi", {"clocks_per_sample": 2, "spacing": spacing}).plan.spacing == spacing


def test_a_file_of_version_1_opens_whole():
    path = Path(__file__).parent / "formats" / "design-1.toml"
    opened = load_design(path).to_dict()
    for name, stored in tomllib.loads(path.read_text()).items():
        assert opened[name] == (opened[name] | stored if isinstance(stored, dict) else stored)


def test_a_training_by_subcarrier_may_be_one_column_of_signs(tmp_path):
    (path := tmp_path / "signs.txt").write_text("1\n-1\n-1\n0\n1\n1\n-1\n" * 9)
    design = load_design("caf", {"training.file": path, "domain": "subcarriers"})
    assert [re > 0 for re, _ in design.training.samples[:3]] == [True, False, False]


@pytest.mark.parametrize("name", ["moose", "yu-su-a", "caf"])
def test_the_clocks_that_a_refusal_asks_for_fit_though_sharing_takes_longer(name):
    settings = {"mode": "framed", "ports": "valid", "clocks_per_sample": 1}
    with pytest.raises(InputError, match="throughput is too low") as caught:
        load_design(name, settings)
    design = load_design(name, settings | {"clocks_per_sample": int(str(caught.value).split()[-1])})
    assert design.plan.spacing == design.estimator_plan.frame.length


@pytest.mark.parametrize(("name", "home"), [("moose", "corrector"), ("sync-symbol", "estimator")])
def test_back_off_has_other_spellings(name, home):
    plain = load_design(name)
    design = plain.replace({f"{home}.back_off": 1})
    assert design != plain and design.to_dict()[home]["back_off"] == 1
    assert plain.replace({"backoff": 1}) == design
    for table, key in [("estimator", "backoff"), ("corrector", "back_off")]:
        assert plain.replace({f"{table}.{key}": 1}) == design
        data = plain.to_dict()
        data["corrector"].pop("back_off", None)
        data[table][key] = 1
        assert Design.from_dict(data) == design
        assert Design.from_dict(apply_settings(data, {"back_off": None})) == plain
    data["estimator"]["backoff"] = 2
    with pytest.raises(InputError, match="are the same key"):
        Design.from_dict(data)


def test_the_detectors_word_lengths_go_with_the_detector():
    narrow = load_design("wifi", {"detector.dc_block": 12, "cfo_word": 20})
    marker = {"framing.mode": "marker"}
    assert narrow.replace(marker) == load_design("wifi", {"cfo_word": 20} | marker)
    with pytest.raises(InputError, match=r"no key or node detector\.dc_block"):
        load_design("wifi", marker | {"detector.dc_block": 12})
