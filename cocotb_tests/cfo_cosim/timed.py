"""The clock of every transfer in a run without gaps or stalls, for a datasheet."""

import tempfile
from pathlib import Path

import numpy as np

from cfo_cosim import plain
from cfo_cosim.cores import CoreRun, check_core
from cfo_cosim.simulators import choose
from cfo_cosim.sources import core_sources
from cfo_model.spec.design import Design
from cfo_model.spec.environment import check_room
from cfo_vectors import Stimulus, make_vectors
from cfo_vectors.manifest import read_manifest

_LONGEST_UNDER_COCOTB = 100_000
"""Clocks. The plain testbench is many times faster, but `verify` can reuse cocotb's build."""

_LOG = "clocks.txt"
_MONITOR = """\
  integer clocks_file;
  initial clocks_file = $fopen("{log}", "w");
  always @(posedge aclk) if (aresetn) begin
{writes}  end
"""
_WRITE = '    if ({name}_taken) $fwrite(clocks_file, "{index} %0d\\n", $time / 10);\n'


def time_core(design: Design, stimulus: Stimulus, interval: int) -> CoreRun:
    """Check the core against the model, with a sample offered every `interval` clocks.

    Every simulator and testbench gives the same distances between transfers, so the quickest is
    used. Raises `Mismatch`.
    """
    timing = design.plan.timing
    sim = choose(None, 2 * timing.latency + timing.flush)
    if sim == "amaranth" or len(stimulus) * interval + timing.flush <= _LONGEST_UNDER_COCOTB:
        return check_core(design, stimulus, sim=sim, steady=True, interval=interval)
    names = [stream.name for stream in design.plan.streams]
    writes = "".join(_WRITE.format(name=name, index=index) for index, name in enumerate(names))
    monitor = _MONITOR.format(log=_LOG, writes=writes)
    command = plain.build(design, *core_sources(design), sim, monitor=monitor)
    vectors = make_vectors(design, stimulus)
    with tempfile.TemporaryDirectory() as scratch:
        vectors.write(scratch)
        plain.play(command, *read_manifest(scratch), gaps=0, stalls=0, interval=interval)
        check_room(log := Path(scratch, _LOG))
        stream, clock = np.loadtxt(log, np.int64, ndmin=2).T
    return CoreRun(vectors, {name: clock[stream == n] for n, name in enumerate(names)}, 0, 0)
