"""Long runs: the plain Verilog testbench plays a vector set from disk, with no Python."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from cfo_cosim.runner import cause
from cfo_cosim.simulators import compiler_cache, version
from cfo_cosim.verdict import Mismatch
from cfo_model.spec.design import Design
from cfo_model.spec.environment import limit_hint
from cfo_model.spec.errors import ToolError
from cfo_rtl.cache import cached
from cfo_vectors.catalog import case_at, firsts, in_case
from cfo_vectors.manifest import Manifest
from cfo_vectors.testbench import testbench
from cfo_vectors.words import buses, describe, stream_of

_BUILD = {
    "icarus": "iverilog -g2012 -o bench -s {top}",
    "verilator": "verilator --binary -j 0 -O3 -Wno-fatal -Wno-lint -Wno-style "
    "-MAKEFLAGS OPT_FAST=-O2 --Mdir . -o bench --top-module {top}",
}
_LAUNCH = {"icarus": ["vvp", "-n"], "verilator": []}
_WRONG_WORD = re.compile(r"line (\d+) of (\w+)\.mem is ([0-9a-f]+), and the core gave ([0-9a-f]+)$")


def build(
    design: Design, module: str, sources: Mapping[str, bytes], sim: str, *, monitor: str = ""
) -> list[str]:
    """The command that runs the testbench round `module`. It is built once for each content.

    `monitor` is Verilog to add inside the testbench.
    """
    bench = testbench(design, samples=0, results=0, module=module)
    bench = bench.replace("\nendmodule", f"\n{monitor}endmodule")
    texts = {"plain_bench.v": bench.encode(), **sources}
    command = _BUILD[sim].format(top=f"{module}_tb").split()
    command += [name for name in texts if name.endswith((".v", ".sv"))]

    def make(folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w") as log:
            for name, text in texts.items():
                Path(scratch, name).write_bytes(text)
            environment = os.environ | compiler_cache()
            if subprocess.call(command, cwd=scratch, env=environment, stdout=log, stderr=log):
                raise ToolError(f"{sim} could not build {module}: {cause(Path(log.name))}")
            shutil.move(Path(scratch, "bench"), folder)

    folder = cached("simulations", [version(sim), *command, *texts.values()], make)
    return [*_LAUNCH[sim], str(folder / "bench")]


def play(
    command: Sequence[str],
    folder: Path,
    manifest: Manifest,
    *,
    advance: Callable[[int], object] = int,
    **options: int | str,
) -> int:
    """Run a built testbench on the set in `folder`, and return the clocks that it took.

    `options` are its plusargs, such as `seed`, `gaps` and `stalls`. `advance` is told how many
    more samples were sent. Raises `Mismatch` at the first error.
    """
    counts = {"samples": manifest.files["input"].count, "results": manifest.files["results"].count}
    plusargs = [f"+{name}={value}" for name, value in (counts | options).items()]
    sent, line = 0, ""
    with subprocess.Popen(
        [*command, "+vectors=.", "+nodump", *plusargs],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as bench:
        try:
            for line in map(str.strip, bench.stdout or ()):
                if progress := re.fullmatch(r"SENT (\d+)", line):
                    advance(int(progress[1]) - sent)
                    sent = int(progress[1])
                elif line.startswith("ERROR"):
                    raise Mismatch(_explained(manifest, line))
                elif passed := re.fullmatch(r"PASS: .* in (\d+) clocks", line):
                    bench.communicate()  # Let it close its files.
                    return int(passed[1])
        finally:
            bench.kill()
    last = line or "it printed nothing"
    raise ToolError(f"the testbench stopped with no verdict: {last}{limit_hint()}")


def _explained(manifest: Manifest, line: str) -> str:
    design = manifest.design
    if not (wrong := _WRONG_WORD.search(line)):
        return line.partition(": ")[2]
    number, name, expected, seen = wrong.groups()
    what = describe(buses(design)[name], int(expected, 16), int(seen, 16))
    case = case_at(firsts(manifest.cases, name), int(number) - 1)
    return f"{stream_of(design, name).noun} {int(number) - 1} {what}{in_case(case)}"
