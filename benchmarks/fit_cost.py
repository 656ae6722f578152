"""The time and memory of `prs fit`, as the log grows."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.timing import print_table
from benchmarks.workloads import flights
from prs_ros.logs.storage.dataset_writer import write_dataset

# A child's peak memory starts from its parent's, so a small parent stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


def measure(steps: int) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of the whole command, with no option given."""
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "flights.csv"), Path(folder, "model.npz")
        write_dataset(log, flights(steps))
        command = [sys.executable, "-m", "prs_ros", "fit", str(log), "--out", str(out)]
        used = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command])
        seconds, kibibytes = map(float, used.split())
        return seconds, kibibytes * 1024 / 1e6


def by_length(lengths: Sequence[int]) -> None:
    """Print one run for each length."""
    measure(600)  # fills the cache of compiled code
    rows = []
    for steps in lengths:
        seconds, megabytes = measure(steps)
        rows.append([f"{steps:,}", f"{seconds:.1f}", f"{megabytes:,.0f}"])
    print_table("`prs fit`", ["Steps", "Time (s)", "Peak memory (MB)"], rows)
