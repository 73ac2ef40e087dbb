#!/usr/bin/env python
"""Measure the speed and the memory of `ofdm-cfo estimate wifi` on long raw recordings.

Each run is the whole command in a process of its own, on one core. The rate counts its CPU time,
start-up included. The recording is made in a temporary folder, and is read from the file cache.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from cfo_model.designs import load_design
from cfo_model.recordings import open_recording, write_recording
from cfo_model.signals import make_recording
from cfo_tools.reports.table import text_table

TRAFFIC = {
    "one packet per millisecond": {"symbols": 50, "gap": 15_680, "count": 16},
    "100 µs packets, back to back": {"symbols": 21, "gap": 320, "count": 128},
}

# The peak is the process's own: `ru_maxrss` would begin at its parent's.
_PROGRAM = """
import resource, sys
from cfo_tools.cli.main import main
status = main()
try:
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
except OSError:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024, file=sys.stderr)
sys.exit(status)
"""


def write_traffic(path: Path, megabytes: float, traffic: dict[str, Any]) -> int:
    """Repeat a stretch of bursts until the file has the size. Returns the number of bursts."""
    write_recording(path, make_recording(load_design("wifi"), **traffic).samples, rate=20e6)
    stretch = path.read_bytes()
    repeats = max(round(megabytes * 1e6 / len(stretch)), 1)
    with path.open("wb") as file:
        file.writelines(stretch for _ in range(repeats))
    return repeats * traffic["count"]


def measure(path: Path, expected: int) -> dict[str, Any]:
    """Run the command, and check that it found every burst."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    before = os.times()
    done = subprocess.run(
        [sys.executable, "-c", _PROGRAM, "estimate", "wifi", path, "--json"],
        env=os.environ | threads,
        capture_output=True,
        check=True,
    )
    after, report = os.times(), json.loads(done.stdout)
    if len(report["bursts"]) != expected:
        raise SystemExit(f"found {len(report['bursts'])} of {expected} bursts")
    seconds = sum(after[2:4]) - sum(before[2:4])
    began = time.process_time()
    samples = sum(map(len, open_recording(path, load_design("wifi")).chunks()))
    return {
        "file_mb": round(path.stat().st_size / 1e6),
        "bursts": expected,
        "msamples_per_s": round(samples / seconds / 1e6, 1),
        "reader_msamples_per_s": round(samples / (time.process_time() - began) / 1e6),
        "peak_mb": round(int(done.stderr.split()[-1]) / 1024),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=1000, help="(default: 1000)")
    parser.add_argument("--format", default="ci16", choices=["ci16", "cf32", "cs8", "txt"])
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"bench.{args.format}")
        for name, traffic in TRAFFIC.items():
            measure(path, write_traffic(path, 20, traffic))  # Compiles the kernels, if need be.
            for megabytes in (args.megabytes / 10, args.megabytes):
                count = write_traffic(path, megabytes, traffic)
                rows.append({"traffic": name} | measure(path, count))
    header = ["traffic", "file, MB", "bursts", "MS/s", "reader alone, MS/s", "peak memory, MB"]
    table = text_table(header, (list(row.values()) for row in rows))
    print(json.dumps({"runs": rows}, indent=2) if args.json else table)


if __name__ == "__main__":
    main()
