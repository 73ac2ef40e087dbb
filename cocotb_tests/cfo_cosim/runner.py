"""The one runner: builds Verilog for a simulator, once for each content, and runs the bench."""

import logging
import os
import pickle
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cocotb
import cocotb_tools.config
from cocotb_tools.runner import get_runner

from cfo_cosim.job import JOB_FILE, PROGRESS_FILE, RECORD_FILE, Job, Record, Wires, clock_and_reset
from cfo_cosim.simulators import compiler_cache, version
from cfo_cosim.wrapper import LOG_FILE, TOP, Extra, Probe, read_log, wrapper_text
from cfo_model.spec.environment import check_room, limit_hint
from cfo_model.spec.errors import ToolError
from cfo_rtl.cache import cached
from cfo_rtl.verilog import Port

_BUILD_ARGS = {
    "icarus": [],
    # With every signal public, as cocotb would have it, builds and runs are several times slower.
    "verilator": ["--no-public-flat-rw", "--no-timing", "-Wno-fatal", "-Wno-lint", "-Wno-style"],
}
_PRODUCTS = {"icarus": "sim.vvp", "verilator": TOP}
# The variables that cocotb reads, by their present and their older names, and those of Icarus.
_STEERING = re.compile(
    r"(COCOTB|GPI|PYGPI|SIM_CMD|IVERILOG)_.*|WAVES|GUI|COVERAGE(_RCFILE)?|RANDOM_SEED|MODULE"
    r"|TESTCASE|TOPLEVEL(_LANG)?|PLUSARGS|PYTEST_(ADDOPTS|PLUGINS|CURRENT_TEST)"
)


@dataclass(frozen=True)
class Target:
    """Verilog to simulate: the texts by file name, the top module, and what to log inside it."""

    sources: dict[str, bytes]
    module: str
    ports: dict[str, Port]
    probes: dict[str, Probe]
    extra: Extra = field(default_factory=Extra)
    coverage: bool = False
    """Whether Verilator counts lines and toggles, and leaves its file in the run's folder."""


def simulate(
    target: Target,
    sim: str,
    job: Job,
    folder: Path,
    waves_from: int | None,
    advance: Callable[[int], object] | None = None,
) -> list[Record]:
    """Run a job in `folder`, with a waveform from the clock `waves_from` on if that is given.

    `advance` is told, now and then, how many more words have been sent.
    """
    build = _build(target, sim, waves=waves_from is not None)
    for name, text in target.sources.items():
        (folder / name).write_bytes(text)
    job = replace(job, steady=_tied_off(target.ports | target.extra.ports, job) | job.steady)
    (folder / JOB_FILE).write_bytes(pickle.dumps(job))
    (folder / RECORD_FILE).unlink(missing_ok=True)
    log = folder / "simulation.log"
    # cocotb's runner may exit on a failure and return on another: only the record counts.
    with (
        suppress(SystemExit, RuntimeError),
        _environment(),
        _following(folder / PROGRESS_FILE, advance if waves_from is None else None),
    ):
        _runner(sim).test(
            "cfo_cosim.bench",
            TOP,
            hdl_toplevel_lang="verilog",
            build_dir=build,
            test_dir=folder,
            results_xml=str(folder / "results.xml"),
            test_args=["-n"] * (sim == "icarus"),  # $stop must not wait at a prompt.
            plusargs=[f"+waves_from={waves_from or 0}"],
            waves=waves_from is not None and sim == "icarus",
            log_file=log,
        )
    for name in (LOG_FILE, RECORD_FILE):  # A log that was cut short would read as a mismatch.
        check_room(folder / name)
    if not (folder / RECORD_FILE).stat().st_size:
        raise ToolError(f"{sim} stopped before the bench had finished: {cause(log)}")
    records: list[Record] = pickle.loads((folder / RECORD_FILE).read_bytes())
    read_log(folder, list(target.probes), records)
    return records


def builds(target: Target, sim: str) -> bool:
    """Whether the simulator accepts a target, with all its probes."""
    try:
        return bool(_build(target, sim, waves=False))
    except ToolError:
        return False


def cause(log: Path) -> str:
    """The line of a tool's log that best says why it failed."""
    lines = log.read_text(errors="replace").splitlines() if log.exists() else []
    errors = [line for line in lines if "error" in line.lower()]
    return " ".join((errors or lines[-1:] or ["it left no log"])[0].split()) + limit_hint()


def _build(target: Target, sim: str, *, waves: bool) -> Path:
    wrapper = wrapper_text(target.module, target.ports, target.probes.values(), target.extra)
    sources = {f"{TOP}.v": wrapper.encode()} | target.sources
    arguments = [*_BUILD_ARGS[sim], *["-DWAVES"] * waves]
    arguments += ["--coverage-line", "--coverage-toggle"] * target.coverage

    def build(folder: Path) -> None:
        # Not in the cache itself, whose path may have a space, which make cannot bear.
        with tempfile.TemporaryDirectory() as scratch:
            for name, text in sources.items():
                Path(scratch, name).write_bytes(text)
            log = Path(scratch, "build.log")
            try:
                with _environment():
                    _runner(sim).build(
                        sources=[Path(scratch, n) for n in sources if n.endswith((".v", ".sv"))],
                        hdl_toplevel=TOP,
                        build_args=arguments,
                        build_dir=scratch,
                        waves=waves and sim == "verilator",
                        log_file=log,
                    )
            except (RuntimeError, OSError) as error:
                why = cause(log).replace(scratch + os.sep, "") if log.exists() else error
                raise ToolError(f"{sim} could not build {target.module}: {why}") from None
            shutil.move(Path(scratch, _PRODUCTS[sim]), folder)

    tools = [sim, version(sim), str(cocotb_tools.config.libs_dir), cocotb.__version__]
    return cached("simulations", [*tools, *arguments, *sources, *sources.values()], build)


def _tied_off(ports: dict[str, Port], job: Job) -> dict[str, int]:
    """Zero for each input that the bench would not otherwise drive."""
    driven = set(clock_and_reset(ports.__contains__)[:2])
    for prefix in job.inputs:
        wires = Wires.find(prefix, ports.__contains__)
        driven |= {wires.valid, *wires.data}
    return {name: 0 for name, port in ports.items() if port.is_input and name not in driven}


@contextmanager
def _following(path: Path, advance: Callable[[int], object] | None) -> Iterator[None]:
    """Pass on each rise of the count that the bench keeps in a file."""
    stop = threading.Event()

    def follow() -> None:
        told = 0
        while advance and not stop.wait(0.5):
            with suppress(OSError, ValueError):
                count = max(int(path.read_text()), told)
                advance(count - told)
                told = count

    follower = threading.Thread(target=follow)
    follower.start()
    try:
        yield
    finally:
        stop.set()
        follower.join()


def _runner(sim: str) -> Any:
    runner: Any = get_runner(sim)
    runner.log.setLevel(logging.CRITICAL)
    return runner


def _environment() -> AbstractContextManager[Any]:
    """cocotb's runner reads our environment, where a user's own settings must not steer it."""
    kept = {name: value for name, value in os.environ.items() if not _STEERING.fullmatch(name)}
    own = {"COCOTB_REWRITE_ASSERTION_FILES": ""} | compiler_cache()
    return patch.dict(os.environ, kept | own, clear=True)
