"""On an awkward host, a command works or gives one line. It never reports a false mismatch."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import pytest

from cfo_model.designs import load_design, preset_text
from cfo_model.spec.environment import check_room
from cfo_tools.cli.main import main
from cfo_tools.reports import progress

VERIFY = "verify moose a.ci16 --start 100 --sim icarus"


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OFDM_CFO_TRACEBACK", raising=False)
    assert main(["signal", "wifi", "--bursts", "1", "--out", "a.ci16"]) == 0


def shell(line, **variables):
    """The exit status and standard error of a command line in bash."""
    script = f"""ofdm-cfo() {{ '{sys.executable}' -m cfo_tools "$@"; }}; {line}"""
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | variables, capture_output=True, text=True
    )
    return done.returncode, done.stderr


def assert_one_line(outcome, *causes, status=2):
    assert outcome[0] == status and outcome[1].count("\n") == 1, outcome
    assert all(cause in outcome[1] for cause in causes), outcome


@pytest.mark.slow
def test_with_no_writable_home_commands_work_and_say_nothing(tmp_path):
    unset = "unset XDG_CACHE_HOME XDG_CONFIG_HOME OFDM_CFO_CACHE MPLCONFIGDIR"
    plot = "ofdm-cfo estimate wifi a.ci16 --plot a.svg"  # The second run replaces its own file.
    line = f"{unset}; {plot} && {plot} && ofdm-cfo {VERIFY}"
    status, errors = shell(line, HOME=f"{os.devnull}/home", TMPDIR=str(tmp_path))
    assert (status, [line for line in errors.splitlines() if "ofdm-cfo" in line]) == (0, [])
    assert "MPLCONFIGDIR" not in errors and list(tmp_path.glob("ofdm-cfo-cache-*/wasmtime/*"))


def test_a_user_s_cocotb_variables_and_a_truncated_build_change_no_verdict(tmp_path, monkeypatch):
    monkeypatch.setenv("OFDM_CFO_CACHE", str(tmp_path / "cache"))
    assert main(VERIFY.split()) == 0
    for build in (builds := list(tmp_path.glob("cache/simulations/*/sim.vvp"))):
        os.truncate(build, build.stat().st_size // 2)
    left_set = {
        "COCOTB_TESTCASE": "mine",
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "COCOTB_LIST_TESTS": "1",
        "GPI_EXTRA": "mine.so:entry",
        "PYGPI_USERS": "mine:entry",
        "SIM_CMD_PREFIX": "false",
    }
    with mock.patch.dict(os.environ, left_set):
        assert builds and main(VERIFY.split()) == 0
        assert os.environ["COCOTB_TESTCASE"] == "mine"


@pytest.mark.parametrize(
    ("kilobytes", "command"),
    [(60_000, "estimate wifi a.ci16"), (2_000_000, VERIFY)],
)
def test_a_limit_on_memory_is_named(kilobytes, command):
    assert_one_line(shell(f"ulimit -v {kilobytes}; ofdm-cfo {command}"), f"ulimit -v {kilobytes}")


@pytest.mark.parametrize(("end", "status"), [("os._exit(1)", 2), ("os.abort()", 2), ("1", 1)])
def test_under_a_limit_a_library_that_exits_is_told_from_a_mismatch(end, status):
    program = (
        "import os, sys; from cfo_tools.cli import main as cli; "
        f"cli._dispatch = lambda argv: {end}; sys.exit(cli.main())"
    )
    outcome = shell(f"ulimit -c 0 -v 4000000; '{sys.executable}' -c '{program}'")
    assert (outcome[0], "ulimit -v 4000000" in outcome[1]) == (status, status == 2)


@pytest.mark.slow
def test_the_documented_limit_is_enough():
    assert shell(f"ulimit -v 10000000; ofdm-cfo {VERIFY}")[0] == 0


def test_a_deleted_working_folder_is_named():
    line = 'mkdir gone; cd gone; rmdir "$PWD"; ofdm-cfo init wifi --out a.toml'
    assert_one_line(shell(line), "working folder")


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("signal wifi --out b.ci16 <&- >&- 2>&-", 0),
        ("estimate wifi absent.ci16 2>&-", 2),
        ("estimate wifi absent.ci16 2>/dev/full", 2),
    ],
)
def test_a_closed_stream_changes_no_status(line, status):
    assert shell(f"ofdm-cfo {line}") == (status, "")
    assert Path("b.ci16").exists() == (status == 0)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("ofdm-cfo init wifi >/dev/full", "standard output"),
        ("ulimit -f 2; ofdm-cfo signal wifi --out b.ci16", "b.ci16"),
        ("ulimit -f 1; ofdm-cfo curve moose --snr 0:30:5 --trials 9 --results b.log", "b.log"),
    ],
)
def test_a_failed_write_names_its_file(line, name):
    assert_one_line(shell(line), f"cannot write {name}: ")
    assert not Path("b.ci16").exists()


def test_a_log_that_a_tool_could_not_finish_is_noticed():
    (log := Path("probes.log")).write_bytes(bytes(1 << 20))
    check_room(log)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, limits[1]))
    try:
        with pytest.raises(OSError, match=r"probes\.log"):
            check_room(log)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert log.stat().st_size == 1 << 20


def test_names_with_control_characters_or_not_in_utf8_give_valid_files():
    name = os.fsdecode(b"caf\xe9\x01")
    Path(f"{name}.toml").write_text(preset_text("wifi").replace('name = "wifi"', ""))
    shutil.copy("a.ci16", f"{name}.ci16")
    assert load_design(f"{name}.toml").to_toml().encode()
    assert shell(f"ofdm-cfo estimate '{name}.toml' '{name}.ci16' --plot a.svg")[0] == 0
    ElementTree.parse("a.svg")
    assert r"caf\xe9\x01 on caf\xe9\x01.ci16" in Path("a.svg").read_text()
    assert_one_line(shell(f"ofdm-cfo estimate wifi '{name}\n.cu8'"), r"caf\xe9\x01\x0a.cu8")


@pytest.mark.parametrize(
    "text",
    [
        "[nodes" + ".a" * 3000 + "]",
        "[signal.prefix" + ".a" * 400 + "]",
        "nodes = {" + "a." * 3000 + "a = 1}",
        "nodes = " + "{a = " * 3000 + "1" + "}" * 3000,
    ],
    ids=["table", "key", "dotted", "inline"],
)
def test_a_design_that_nests_too_deeply_is_refused(text, capsys):
    Path("deep.toml").write_text(f'kind = "lag"\n{text}\n')
    assert_one_line((main(["training", "deep.toml"]), capsys.readouterr().err), "deep.toml")


def test_a_setting_that_nests_too_deeply_is_refused(capsys):
    for value in ("[" * 3000 + "]" * 3000, "{" + "a." * 3000 + "a = 1}", "9" * 5000):
        status = main(["training", "wifi", "--set", f"nodes.a={value}"])
        assert status == 2 and capsys.readouterr().err.count("\n") == 1


def test_an_internal_error_has_its_own_status(capsys, monkeypatch):
    monkeypatch.setattr("cfo_tools.cli.init.run", lambda args: 1 // 0)
    outcome = main(["init"]), capsys.readouterr().err
    assert_one_line(outcome, "internal error: ZeroDivisionError at test_host.py", status=3)
    monkeypatch.setenv("OFDM_CFO_TRACEBACK", "1")
    assert main(["init"]) == 3 and "Traceback" in capsys.readouterr().err


def test_a_long_step_shows_its_name_and_a_short_one_does_not(capsys, monkeypatch):
    capsys.readouterr()
    with progress.elapsed("quick"):
        pass
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    assert main(["generate", "moose", "a.ci16", "--start", "100", "--out", "core"]) == 0
    errors = capsys.readouterr().err
    assert "step 2 of 3, the datasheet's simulation" in errors and "quick" not in errors
    assert " clocks on icarus" in errors
