"""The clock of every transfer in a run without gaps or stalls, for a datasheet."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cfo_cosim import plain
from cfo_cosim.cores import CoreRun, check_core
from cfo_cosim.simulators import choose
from cfo_cosim.sources import core_sources
from cfo_model.spec.design import Design
from cfo_model.spec.environment import check_room
from cfo_model.spec.errors import InputError
from cfo_vectors import Stimulus, make_vectors
from cfo_vectors.manifest import read_manifest
from cfo_vectors.transfers import transfers

_LONGEST_UNDER_COCOTB = 150_000
"""Clocks. The plain testbench is many times faster, but `verify` can reuse cocotb's build."""
MAX_CLOCKS = 1_000_000_000

_LOG = "clocks.txt"
_MONITOR = """\
  integer clocks_file;
  initial clocks_file = $fopen("{log}", "w");
  always @(posedge aclk) if (aresetn) begin
{writes}    if ($time / 10 % 4096 == 0) begin
      $display("SENT %0d", sent);
      $fflush(32'h8000_0001);
    end
  end
"""
_WRITE = '    if ({name}_taken) $fwrite(clocks_file, "{index} %0d\\n", $time / 10);\n'


def time_core(
    design: Design,
    stimulus: Stimulus,
    interval: int,
    report: Callable[[str], object] = str,
) -> CoreRun:
    """Check the core against the model, with a transfer offered every `interval` clocks.

    Every simulator and testbench gives the same distances between transfers, so the quickest is
    used. `report` is told how far a long run has come. Raises `Mismatch`.
    """
    timing = design.plan.timing
    sending = len(stimulus) * interval // design.hardware.lanes
    clocks = sending + 2 * timing.flush  # It drains, and is then seen to be idle.
    if clocks > MAX_CLOCKS:
        raise InputError(
            f"the datasheet's example would take {clocks:,} clocks to simulate, and the limit is "
            f"{MAX_CLOCKS:,}; lower clocks_per_sample, since a core also takes a slower input"
        )
    sim = choose(None, 2 * timing.latency + timing.flush)
    if sim == "amaranth" or clocks <= _LONGEST_UNDER_COCOTB:
        report(f"up to {clocks:,} clocks on {sim}")
        return check_core(design, stimulus, sim=sim, steady=True, interval=interval)
    report(f"compiling for {sim}")
    names = [stream.name for stream in design.plan.streams]
    writes = "".join(_WRITE.format(name=name, index=index) for index, name in enumerate(names))
    monitor = _MONITOR.format(log=_LOG, writes=writes)
    command = plain.build(design, *core_sources(design), sim, monitor=monitor)
    vectors, sent = make_vectors(design, stimulus), 0

    def advance(count: int) -> None:
        nonlocal sent
        sent += count
        report(f"{sent:,} of {len(stimulus):,} samples on {sim}")

    with tempfile.TemporaryDirectory() as scratch:
        vectors.write(scratch)
        folder, manifest = read_manifest(scratch)
        plain.play(command, folder, manifest, advance=advance, gaps=0, stalls=0, interval=interval)
        check_room(log := Path(scratch, _LOG))
        stream, clock = np.loadtxt(log, np.int64, ndmin=2).T
    times = {
        each.name: transfers(each, vectors.words[each.name]).by_sample(clock[stream == n])
        for n, each in enumerate(design.plan.streams)
    }
    return CoreRun(vectors, times, 0, 0)
