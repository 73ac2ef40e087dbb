"""The documented example runs, and so does a small part of each evidence script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from cfo_tools.cli.main import main

ROOT = Path(__file__).parents[1]


def python(*words, cwd=None):
    return subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True)


def example(page):
    return re.search(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


def test_the_example_of_vectors_runs(tmp_path):
    done = python("-c", example("vectors.md"), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "vectors" / "nodes" / "cfo_word.mem").stat().st_size


@pytest.mark.slow
def test_the_example_of_a_users_own_test_passes_and_can_fail(tmp_path, monkeypatch):
    assert main(["generate", "schmidl-cox", "--out", str(tmp_path / "core")]) == 0
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    text = example("verification.md")
    (tmp_path / "my_test.py").write_text(text)
    done = python("my_test.py", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    (tmp_path / "my_test.py").write_text(text.replace('words["results"]', "[1]"))
    done = python("my_test.py", cwd=tmp_path)
    assert done.returncode and "m_axis_result word 0 differs" in done.stdout


@pytest.mark.slow
def test_a_short_soak_passes():
    done = python(ROOT / "scripts" / "soak.py", "--samples=300000")
    assert done.returncode == 0, done.stdout + done.stderr
    traffic, noise = re.findall(r"PASS .* ([\d,]+) bursts, 2 wraps", done.stdout)
    assert int(traffic) > 50 and noise == "0"


@pytest.mark.slow
def test_the_vectors_catch_injected_faults():
    script = ROOT / "scripts" / "inject_faults.py"
    done = python(script, "schmidl-cox", "--faults=60", "--sets=1", "--retry=1000", "--target=96")
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.match(r"schmidl-cox: \d+ of 60 faults caught", done.stdout)
