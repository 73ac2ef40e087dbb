"""The manual's example of a known symbol that recurs."""

import json
import re
import shlex
from pathlib import Path

import pytest

from cfo_tools.cli.main import main

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("docs").symlink_to(DOCS)
    page = (DOCS / "own-waveform.md").read_text(encoding="utf-8")
    lines = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines()
    return [shlex.split(line)[1:] for line in lines]


def test_the_pages_design_finds_the_offset(commands, capsys):
    init, signal, estimate, _ = commands
    assert main(init) == main(signal) == 0
    capsys.readouterr()
    assert main([*estimate, "--json"]) == 0
    offsets = [row["cfo"] for row in json.loads(capsys.readouterr().out)["bursts"]]
    assert len(offsets) > 8 and offsets[-4:] == pytest.approx([5.3] * 4, abs=0.05)


@pytest.mark.long
def test_the_pages_core_is_bit_exact(commands):
    assert [main(command) for command in commands] == [0] * 4
