"""The guide from a recording to a core works as it is written."""

import re
import subprocess
import tomllib
from pathlib import Path

import pytest
import tomli_w

GUIDE = Path(__file__).parents[2] / "docs" / "guide.md"


@pytest.mark.slow
def test_every_step_of_the_guide(tmp_path):
    design = tmp_path / "rx.toml"
    for language, block in re.findall(r"```(\w+)\n(.*?)```", GUIDE.read_text(), re.DOTALL):
        if language == "toml":
            tables = tomllib.loads(design.read_text())
            for name, keys in tomllib.loads(block).items():
                tables[name] |= keys
            design.write_text(tomli_w.dumps(tables))
        else:
            done = subprocess.run(
                ["sh", "-ec", block], cwd=tmp_path, capture_output=True, text=True
            )
            assert done.returncode == 0, block + done.stdout + done.stderr
    assert "module rx_cfo" in (tmp_path / "rx_cfo" / "rx_cfo.v").read_text()
