"""The same bits on any workers, and after an interruption."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import pytest

import cfo_model
from cfo_model.spec.errors import InputError, ToolError
from cfo_tools.studies import cluster, results
from cfo_tools.studies.curve import curve
from cfo_tools.studies.results import ResultsFile
from cfo_tools.studies.workers import Workers


def study(trials=13_000, **where):
    return curve("moose", [0, 10], trials=trials, channel="ra6", **where)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_jobs_change_no_bit():
    assert study(jobs=2) == study(jobs=1)


def test_a_file_cut_in_mid_line_resumes_to_the_same_bits(tmp_path):
    path = tmp_path / "results.jsonl"
    whole = study(results=path)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:3], lines[3][:50]]))
    assert study(results=path) == whole
    assert path.read_text().splitlines() == [*lines[:3], lines[3][:50], *lines[3:]]


def test_a_killed_command_leaves_no_worker_and_resumes(tmp_path):
    path = tmp_path / "results.jsonl"
    command = [sys.executable, "-m", "cfo_tools", "curve", "moose", "--snr=0,10", "--channel=ra6"]
    command += ["--trials=1e8", "--jobs=2", f"--results={path}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            wait_until(lambda: path.exists() and path.read_text().count("\n") >= 2)
        finally:
            process.kill()
        process.communicate(timeout=60)  # The workers hold the pipe open while they live.
    with mock.patch("cfo_tools.studies.curve.draw_trials", side_effect=AssertionError):
        resumed = study(8192, results=path)
    assert resumed == study(8192)


def test_kept_tasks_are_not_run_again_and_others_are(tmp_path):
    ran = []

    def square(number):
        ran.append(number)
        return number**2

    for tasks in ([1, 2], [2, 3, 1]):
        with Workers(results=tmp_path / "results.jsonl") as pool:
            assert list(pool.map(square, tasks)) == [number**2 for number in tasks]
    assert ran == [1, 2, 3]


def test_other_settings_never_meet_kept_results(tmp_path):
    path = tmp_path / "results.jsonl"
    study(300, results=path)
    for other in ({"seed": 2}, {"level": -60.0}, {"cfo": 0.1}):
        assert study(300, results=path, **other) == study(300, **other)


def test_a_file_of_the_first_release_is_read_and_kept_but_not_reused(tmp_path, capsys):
    stored = (Path(__file__).parent / "formats" / "results-1.jsonl").read_text()
    (path := tmp_path / "results.jsonl").write_text(stored)
    (result,) = ResultsFile(path).results.values()
    assert result["trials"] == result["tallies"][0]["float.failure"][1] == 100
    assert capsys.readouterr().err.startswith(f"warning: {path} holds 1 result from another")
    assert study(100, results=path) == study(100)
    assert path.read_text().startswith(stored)


def test_results_are_reused_by_a_copy_of_the_source_and_not_by_an_edited_one(tmp_path):
    path, copy = tmp_path / "results.jsonl", tmp_path / "cfo_model"
    shutil.copytree(Path(cfo_model.__file__).parent, copy)

    def resume():
        command = [sys.executable, "-m", "cfo_tools", "curve", "moose", "--snr=0", "--trials=50"]
        done = subprocess.run(
            [*command, f"--results={path}"], cwd=tmp_path, capture_output=True, check=True
        )
        return len(path.read_text().splitlines()) - 1, b"are not reused" in done.stderr

    curve("moose", [0.0], trials=50, results=path)
    assert resume() == (1, False)
    with (copy / "blocks" / "cordic.py").open("a") as file:
        file.write("EDITED = True\n")
    assert resume() == (2, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("my notes\n", "not a results file"),
        (json.dumps({"format": results.FORMAT, "version": 2}), "version 2"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, text, cause):
    path = tmp_path / "results.jsonl"
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        study(results=path)
    assert path.read_text() == text


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ToolError, match="no Dask scheduler answers"):
            study(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.fixture
def dask(tmp_path):
    """A scheduler on loopback, a client of it, and a function that starts a worker."""
    from distributed import Client

    card = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(program, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options]
            command += ["--host=127.0.0.1", "--no-dashboard", f"--scheduler-file={card}"]
            command += ["--dashboard-address=127.0.0.1:0"]
            once = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=once))
            stack.callback(process.kill)
            return process

        def add_workers(count):
            started = [start("worker", "--nthreads=1", "--no-nanny") for _ in range(count)]
            client.wait_for_workers(count, timeout=120)
            return started

        scheduler = start("scheduler", "--port=0")
        client = stack.enter_context(Client(scheduler_file=str(card), timeout=120))
        yield scheduler, client, add_workers


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bits(tmp_path, dask):
    (_, client, add_workers), path, trials = dask, tmp_path / "results.jsonl", 150_000
    doomed, _ = add_workers(2)
    address = client.scheduler.address
    running = ThreadPoolExecutor(1).submit(study, trials, scheduler=address, results=path)
    wait_until(lambda: path.exists() and path.read_text().count("\n") >= 3)
    assert sum(map(bool, client.processing().values())) == 2
    doomed.kill()
    assert running.result(timeout=300) == study(trials)
    assert len(client.nthreads()) == 1


@pytest.mark.slow
def test_a_cluster_that_cannot_finish_says_why(dask, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 3)
    monkeypatch.setattr(cluster, "_RESTART", 1)
    scheduler, client, add_workers = dask
    address = client.scheduler.address

    def fails(cause, function, task):
        with pytest.raises(ToolError, match=cause), Workers(scheduler=address) as pool:
            list(pool.map(function, [task]))

    fails("has no workers", abs, 1)
    add_workers(1)
    fails("has lost all its workers", os._exit, 1)
    add_workers(2)
    fails("workers kept dying", os._exit, 1)
    add_workers(1)
    client.close()
    fails("was lost", partial(os.kill, scheduler.pid), signal.SIGKILL)
