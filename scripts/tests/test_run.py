"""`scripts/run`, with stand-ins for Python, pip, conda and the simulators."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet

SCRIPT = Path(__file__).parents[1] / "run"
UTILITIES = "bash cat chmod cksum cp cut dirname env find grep mkdir rm sed tail touch uname"

PYTHON = """
case "$*" in
"-m venv"*) echo venv >>"$LOG"; rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python" ;;
"-m pip"*) echo pip >>"$LOG"; [ "$INTERRUPT" != pip ] || kill -TERM $PPID ;;
esac
"""
CONDA = """
echo "conda ${*:8}" >>"$LOG"
[ -z "$OFFLINE" ] || exit 1
mkdir -p "$4/bin"
cp "$SPARE"/* "$4/bin"
[ "$INTERRUPT" != conda ] || kill -TERM $PPID
"""
BOTH = "conda iverilog>=12 verilator>=5.036 ccache"


class Machine:
    """A checkout, and a PATH with nothing on it but what a test puts there."""

    def __init__(self, home, checkout="clone"):
        self.home, self.root = home, home / checkout
        for folder in (self.root / "scripts", home / "bin", home / "spare"):
            folder.mkdir(parents=True)
        shutil.copy(SCRIPT, self.root / "scripts")
        (self.root / "pyproject.toml").write_text("one")
        for name in UTILITIES.split():
            (home / "bin" / name).symlink_to(shutil.which(name))
        self.add("python3", PYTHON)
        self.add("iverilog", "echo Icarus Verilog version 12.0", "spare")
        self.add("verilator", "echo Verilator 5.052 2026", "spare")

    def add(self, name, body, folder="bin"):
        (path := self.home / folder / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        path.chmod(0o755)

    def run(self, *command, **variables):
        """The steps that were taken, and the finished process."""
        (log := self.home / "log").write_text("")
        places = {"HOME": self.home, "PATH": self.home / "bin", "SPARE": self.home / "spare"}
        done = subprocess.run(
            [self.root / "scripts/run", *(command or ["uname"])],
            env=places | {"LOG": log} | variables,
            capture_output=True,
            text=True,
        )
        return log.read_text().splitlines(), done


@pytest.mark.parametrize("checkout", ["clone", "my 'own' clone"])
def test_it_installs_once_and_again_when_the_project_changes(tmp_path, checkout):
    machine = Machine(tmp_path, checkout)
    machine.add("mamba", CONDA)
    steps, done = machine.run("verilator")
    assert (steps, done.stdout) == (["venv", "pip", BOTH], "Verilator 5.052 2026\n")
    steps, done = machine.run("bash", "-c", 'echo "$0"; exit 7', "a  b")
    assert (steps, done.stdout, done.stderr, done.returncode) == ([], "a  b\n", "", 7)
    (machine.root / "pyproject.toml").write_text("two")
    assert machine.run()[0] == ["pip"]


@pytest.mark.parametrize(("step", "again"), [("pip", ["venv", "pip", BOTH]), ("conda", [BOTH])])
def test_an_interrupted_step_is_taken_again(tmp_path, step, again):
    machine = Machine(tmp_path)
    machine.add("conda", CONDA)
    assert machine.run(INTERRUPT=step)[1].returncode == 130
    assert machine.run()[0] == again


def test_only_a_simulator_that_is_too_old_is_fetched(tmp_path):
    machine = Machine(tmp_path)
    machine.add("micromamba", CONDA)
    machine.add("iverilog", "echo Icarus Verilog version 11.0")
    machine.add("verilator", "echo Verilator 5.006 2023")
    assert machine.run()[0][2:] == ["conda verilator>=5.036 ccache"]


def test_without_simulators_the_command_runs_and_the_remedy_is_named(tmp_path):
    machine = Machine(tmp_path)
    machine.add("dnf", "exit 1")
    _, done = machine.run()
    assert done.returncode == 0
    assert "install" in done.stderr.splitlines()[-1] and "verilator" in done.stderr
    machine.add("conda", CONDA)
    assert machine.run(OFFLINE="1")[0] == [BOTH]
    steps, done = machine.run()
    assert (steps, done.returncode) == ([], 0)
    assert "could not get" in done.stderr


@pytest.mark.parametrize("minor", [10, 11, 14, 15])
def test_it_takes_only_a_python_that_the_project_supports(tmp_path, minor):
    project = tomllib.loads((SCRIPT.parents[1] / "pyproject.toml").read_text())["project"]
    supported = f"3.{minor}.1" in SpecifierSet(project["requires-python"])
    machine = Machine(tmp_path)
    pretend = f"import ensurepip, sys; sys.version_info = (3, {minor}, 1)"
    body = f"""[ "$1" != -c ] || exec '{sys.executable}' -c "{pretend}; $2"\n"""
    machine.add("python3", body + PYTHON.replace("echo venv", "echo default"))
    if not supported:
        steps, done = machine.run()
        assert (steps, done.returncode) == ([], 2) and "3.11 to 3.14" in done.stderr
    machine.add("python3.12", PYTHON)
    steps, done = machine.run(PYTHON="python3")
    assert steps == ["default" if supported else "venv", "pip"]
    assert ("ignoring PYTHON" in done.stderr) != supported
