"""The same bits on any workers, and after an interruption."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest

from cfo_model.spec.errors import InputError, ToolError
from cfo_tools.studies import workers
from cfo_tools.studies.curve import curve
from cfo_tools.studies.workers import ResultsFile, Workers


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


def test_a_file_of_version_1_is_read():
    (result,) = ResultsFile(Path(__file__).parent / "formats" / "results-1.jsonl").results.values()
    assert result["trials"] == result["tallies"][0]["float.failure"][1] == 100


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("my notes\n", "not a results file"),
        (json.dumps({"format": workers.FORMAT, "version": 2}), "version 2"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, text, cause):
    path = tmp_path / "results.jsonl"
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        study(results=path)
    assert path.read_text() == text


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ToolError, match="no Dask scheduler answers"):
            study(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bits(tmp_path):
    from distributed import Client

    card, results, trials = tmp_path / "scheduler.json", tmp_path / "results.jsonl", 150_000
    with ExitStack() as stack:

        def start(program, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options]
            command += ["--host=127.0.0.1", "--no-dashboard", f"--scheduler-file={card}"]
            command += ["--dashboard-address=127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port=0")
        doomed, _ = (start("worker", "--nthreads=1", "--no-nanny", f"--name={n}") for n in "ab")
        client = stack.enter_context(Client(scheduler_file=str(card), timeout=120))
        client.wait_for_workers(2, timeout=120)
        address = client.scheduler.address
        running = ThreadPoolExecutor(1).submit(study, trials, scheduler=address, results=results)
        wait_until(lambda: results.exists() and results.read_text().count("\n") >= 3)
        assert sum(map(bool, client.processing().values())) == 2
        doomed.kill()
        report = running.result(timeout=300)
        assert len(client.nthreads()) == 1
    assert report == study(trials)
