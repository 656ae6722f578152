"""Measure speed beside the alternatives, on one thread, and print Markdown tables."""

from __future__ import annotations

import argparse
import importlib.util
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import cycle, decisions, designer, fit_cost, solvers


def over_dds(name: str) -> None:
    """Run the benchmark `name`, where ROS is installed."""
    if importlib.util.find_spec("rclpy"):
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
    else:
        print(f"The {name} was not measured: ROS 2 is not installed.\n")


def machine() -> str:
    """The hardware and the versions that matter."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    libraries = ("NumPy", "Numba", "SciPy", "CasADi", "CVXPY")
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in libraries)
    )


def main() -> None:
    """Run the chosen sections."""
    lengths = [3000, 30_000]
    sections: dict[str, Callable[[], None]] = {
        "cycle": cycle.beside_plain,
        "set": solvers.chance_constrained,
        "rsa": solvers.enclosing,
        "designer": designer.beside_designer,
        "fit": lambda: fit_cost.by_length(lengths),
        "scaling": cycle.times_ten,
        "guard": decisions.by_load,
        "latency": lambda: over_dds("latency"),
        "reaction": lambda: over_dds("reaction"),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(sections)}; by default all")
    parser.add_argument("--long", action="store_true", help="also fit 300,000 steps")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"{', '.join(sorted(unknown))} is no section; use {', '.join(sections)}")
    if arguments.long:
        lengths.append(300_000)

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for the child processes
    print(f"Measured on {machine()}.\n", flush=True)
    with threadpool_limits(1):
        for name in arguments.sections or sections:
            print(f"Measuring {name} ...", file=sys.stderr)
            sections[name]()


if __name__ == "__main__":
    main()
