"""The frame of the command line, and `init`."""

import json
import subprocess
import sys
from argparse import ArgumentTypeError

import pytest

from cfo_model.designs import load_design, presets
from cfo_tools.cli import values
from cfo_tools.cli.main import COMMANDS, main
from cfo_tools.reports.table import csv_table, text_table


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_s_help_shows_examples(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"\n  ofdm-cfo {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("estimat", "did you mean estimate?"),
        ("estimate wifi", "RECORDING"),
        ("estimate wifi a.ci16 --explian", "did you mean --explain?"),
        ("estimate wifi a.ci16 b.ci16", "b.ci16 is one argument too many"),
        ("estimate wifi a.ci16 --rate fast", "'fast' is not a number"),
        ("estimate wifi a.ci16 --framed --start 1", "not allowed with"),
        ("estimate wifi a.ci16 --set treshold=0.5", "did you mean threshold?"),
        ("estimate wifi a.ci16 --plot a.doc", ".png"),
        ("estimate wifi a.ci16 --corrected a.doc", ".ci16"),
        ("estimate wifi absent.ci16", "absent.ci16: No such file"),
        ("signal wifi --out a.ci16 --cfo 1 --cfo-hz 1k", "not both"),
        ("init wify", "did you mean wifi?"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(line, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert cause in err and err.count("\n") == 1 and not out
    assert not list(tmp_path.iterdir())


def test_lists_ranges_and_rates():
    assert values.numbers("0:30:10,-1.5") == [0, 10, 20, 30, -1.5]
    assert values.numbers("0:0.3:0.1") == [0, 0.1, 0.2, 0.3]
    assert values.integers("12:8:-2") == [12, 10, 8]
    assert values.interval("-18:-9") == (-18, -9)
    assert [values.hertz(text) for text in ("1.92MS/s", "-35 kHz", "2e7")] == [1.92e6, -35e3, 2e7]
    for text in ("", "1:2:0", "5:1", "nan", "1:2:3:4", "0:1e9"):
        with pytest.raises(ArgumentTypeError):
            values.numbers(text)


def test_tables_align_numbers_and_keep_formulas_out_of_spreadsheets():
    assert text_table(["name", "n"], [["a", 10], ["bb", None]]).splitlines()[2:] == [
        "a     10",
        "bb     -",
    ]
    assert csv_table(["name", "n"], [["=1+1", -3]]) == "name,n\n'=1+1,-3\n"


def test_init_lists_every_preset_and_prints_one_that_loads(capsys, tmp_path):
    assert main(["init", "--json"]) == 0
    assert [row["name"] for row in json.loads(capsys.readouterr().out)["presets"]] == presets()
    assert main(["init"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line]
    order = "standards", "lte", "wifi-p", "blocks", "fft", "papers'", "moose", "lne"
    assert sorted(order, key=names.index) == list(order)
    assert main(["init", "wifi"]) == 0
    (path := tmp_path / "wifi.toml").write_text(capsys.readouterr().out)
    assert load_design(path) == load_design("wifi")
    assert main(["init", "moose", "--out", str(path)]) == 2
    assert main(["init", "moose", "--set", "fft_size=128", "--out", str(path), "--force"]) == 0
    assert load_design(path).signal.fft_size == 128


def test_a_short_estimate_imports_no_heavy_library(tmp_path):
    program = (
        "import sys; from cfo_tools.cli.main import main; "
        "assert main(['signal', 'wifi', '--out', 'a.ci16']) == 0; "
        "assert main(['estimate', 'wifi', 'a.ci16']) == 0; "
        "heavy = {'amaranth', 'cocotb', 'h5py', 'matplotlib', 'numba', 'scipy', 'sigmf'}; "
        "sys.exit(' '.join(heavy & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
