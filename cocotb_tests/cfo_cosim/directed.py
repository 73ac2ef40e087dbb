"""The tests that `verify` adds to the hard cases. Each raises `Mismatch`, or says what passed."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from cfo_cosim import plain, registers
from cfo_cosim.cores import CoreBench
from cfo_cosim.script import Script
from cfo_cosim.verdict import Mismatch
from cfo_model.spec.design import Design
from cfo_model.spec.ports import Field
from cfo_vectors import Stimulus, VectorSet, make_vectors
from cfo_vectors.chains import cases_of, traffic
from cfo_vectors.maker import ended
from cfo_vectors.manifest import Manifest
from cfo_vectors.sets import stream_vectors
from cfo_vectors.words import buses, unpack


def opening(vectors: VectorSet, more: int = 0) -> Stimulus:
    """The start of a set as one stream, long enough for a few results, and `more` samples."""
    design, stimulus = vectors.design, vectors.stimulus
    busy = cases_of(design).reset_point(design, np.random.default_rng(0), vectors.words)
    return replace(ended(stimulus[: 2 * busy + more]), cases=())


def check_registers(bench: CoreBench, stimulus: Stimulus, seed: int) -> dict[str, int]:
    """Returns how many different values were read from each AXI4-Lite register."""
    script = Script(bench.design, np.random.default_rng(seed))
    seen = registers.exercise(bench.design, stimulus, script, seed)
    bench.run(*script.job())
    return seen


def check_backdoor(bench: CoreBench, vectors: VectorSet, seed: int, *, carry: bool) -> list[str]:
    """Every bit of the sample counter, with `carry` through all of them; and every reset."""
    design, backdoor, passed = bench.design, bench.backdoor, []
    script, width = Script(design, np.random.default_rng(seed)), design.hardware.index_width
    step_of = cases_of(design).index_step
    if backdoor.index and step_of and (step := step_of(design)) < 1 << width:
        loads = [(0x5555_5555, 0), (0xAAAA_AAAA, 0), *[(-1, step)] * carry]
        for pattern, more in loads:
            count = pattern % (1 << width) // step * step
            name = f"the sample counter begins at {count:#x}"
            words = make_vectors(design, opening(vectors, more)).words
            script.advance_index(name, count)
            script.stream(name, words | {"results": _later(design, words["results"], count)})
        passed.append(f"all {width} bits of start")
    if backdoor.resets:
        passed.append(f"the reset of {len(backdoor.resets):,} internal registers")
    if passed:
        bench.run(*script.job([".".join(place) for place in backdoor.resets]))
    return passed


def sweep_resets(
    command: Sequence[str], folder: Path, manifest: Manifest, seed: int, budget: int
) -> str:
    """Reset the core on each clock in the life of a result, as far as `budget` clocks allow.

    After each reset the plain testbench plays the set from its start again.
    """
    design = manifest.design
    timing, span = design.plan.timing, 2 * design.plan.timing.latency
    step = ceil(span / max(budget // (4 * span), 2))
    count = ceil(span / step)
    rate = ceil(timing.clocks_per_sample)
    steady = {"gaps": 0, "stalls": 0} | (
        {"interval": rate} if design.hardware.ports == "axis" else {}
    )
    for handshake in (steady, {"seed": seed}):
        options = handshake | {"resets": count, "reset_step": step, "clocks": 2 * span}
        try:
            plain.play(command, folder, manifest, advance=int, **options)
        except Mismatch as mismatch:
            raise Mismatch(f"after a reset of the sweep: {mismatch.lines[0]}") from None
    return f"{2 * count:,} resets, " + (
        "one on every clock" if step == 1 else f"{step} clocks apart"
    )


def check_long_stream(
    command: Sequence[str],
    design: Design,
    samples: int,
    seed: int,
    advance: Callable[[int], object],
) -> str:
    """Random traffic with no `tlast` before its end, which runs the counters up."""
    chunks = (chunk.named("a long stream") for chunk in traffic(design, samples, seed))
    with tempfile.TemporaryDirectory() as scratch:
        manifest = stream_vectors(design, chunks, Path(scratch))
        plain.play(command, Path(scratch), manifest, advance=advance, seed=seed)
    return f"a stream of {samples:,} samples"


def _later(design: Design, results: list[int], count: int) -> list[int]:
    """The same results with `start` moved on, as the counter wraps."""
    start = buses(design)["results"]["start"]
    counter, mask = Field("", 0, design.hardware.index_width, True, ""), (1 << start.width) - 1
    return [
        word & ~(mask << start.low)
        | (unpack(counter, unpack(start, word) + count) & mask) << start.low
        for word in results
    ]
