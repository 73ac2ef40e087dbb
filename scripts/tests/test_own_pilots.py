"""The commands on a design with continual pilots, and the advice that leads to them."""

import json
import re
import shlex
from pathlib import Path

import pytest

from cfo_tools.cli.main import main

PAGE = Path(__file__).parents[2] / "docs" / "own-waveform.md"


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = PAGE.read_text(encoding="utf-8").split("## Continual pilots")[1]
    lines = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].replace("\\\n", "").splitlines()
    return [shlex.split(line)[1:] for line in lines]


def test_the_pages_design_finds_the_offset(commands, capsys):
    init, signal, estimate, _ = commands
    assert main(init) == main(signal) == 0
    capsys.readouterr()
    assert main([*estimate, "--json", "--plot", "search.png"]) == 0
    printed = capsys.readouterr()
    offsets = [row["cfo"] for row in json.loads(printed.out)["bursts"]]
    assert len(offsets) >= 3 and offsets == pytest.approx([-13.4] * len(offsets), abs=0.02)
    assert "warning:" not in printed.err and Path("search.png").exists()


@pytest.mark.slow
def test_the_pages_core_is_bit_exact(commands):
    assert [main(command) for command in commands] == [0] * 4


def test_cyclic_prefix_points_a_continuous_signal_to_the_presets(tmp_path, capsys):
    sizes = ["--set=sample_rate=9142857.142857144", "--set=fft_size=8192", "--set=prefix=256"]
    file = str(tmp_path / "signal.ci16")

    def warns(design, *options):
        assert main(["signal", design, *sizes, *options, "--out", file, "--force"]) == 0
        main(["estimate", "cyclic-prefix", file, *sizes, "--set=mode=detector"])
        return bool(re.search("^warning: .*dvbt-8k", capsys.readouterr().err, re.MULTILINE))

    assert warns("dvbt-8k", "--seconds=0.03", "--snr=5")
    assert not warns("dvbt-8k", "--seconds=0.03", "--snr=-40")
    assert not warns("cyclic-prefix", "--set=mode=detector")
