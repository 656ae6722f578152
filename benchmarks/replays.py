"""What the guard makes of real bags, and what a replay costs.

`python -m benchmarks.replays RADIUS BAG...` fits one model from all the bags and replays each.
`python -m benchmarks.replays --minutes 2 20` times `prs replay` on simulated bags of those lengths.
"""

from __future__ import annotations

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.timing import print_table
from examples import room_bag
from prs_ros import fit_guard, read_drive, save_model
from prs_ros.evaluation.replay.run import replay_bag
from prs_ros.evaluation.replay.summary import SHARES


def real(bags: list[Path], radius: float, folder: Path) -> None:
    """The shares of each bag. The time is that of a second replay, once the code is loaded."""
    save_model(fit_guard([read_drive(bag) for bag in bags]), folder / "robot.npz")
    parameters, rows = {"model": str(folder / "robot.npz"), "robot_radius": radius}, []
    replay_bag(bags[0], parameters)
    for bag in bags:
        started = time.process_time()
        replay = replay_bag(bag, parameters, table=io.BytesIO())
        speed = replay.seconds / (time.process_time() - started)
        shares = [f"{replay.tally.share(action):.1%}" for action in SHARES]
        missed = f"{replay.missed} of {replay.checked}"
        rows.append([bag.name, f"{replay.tally.driving:.1f}", *shares, missed, f"{speed:.0f}"])
    names = [name.capitalize() for name in SHARES.values()]
    print_table("Real bags", ["Bag", "Driving (s)", *names, "Missed", "Times real time"], rows)


def simulated(lengths: list[float], folder: Path) -> None:
    """The whole command in a process of its own, with its start, the table and the report."""
    rows, model = [], folder / "rover.npz"
    for minutes in lengths:
        room_bag.record(bag := folder / f"{minutes:g}", room_bag.messages(60 * minutes))
        if not model.exists():
            save_model(fit_guard(read_drive(bag)), model)
            replay_bag(
                bag, {"model": str(model), "robot_radius": room_bag.ROOM.radius}
            )  # Compiles.
        seconds, megabytes = cost(bag, model, folder)
        rows.append(
            [f"{cell:.0f}" for cell in (minutes, seconds, 60 * minutes / seconds, megabytes)]
        )
    print_table("The cost", ["Minutes", "CPU (s)", "Times real time", "Peak memory (MB)"], rows)


def cost(bag: Path, model: Path, folder: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes. Memory is sampled: a child inherits its parent's peak."""
    command = [sys.executable, "-m", "prs_ros", "replay", bag, "--model", model]
    command += ["--robot-radius", str(room_bag.ROOM.radius)]
    command += ["--out", folder / "decisions.csv", "--report", folder / "replay.html"]
    before, peak = sum(os.times()[2:4]), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as child:
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.1)
    if child.returncode:
        raise SystemExit("prs replay failed")
    return sum(os.times()[2:4]) - before, peak / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("radius", type=float, nargs="?", help="of the robot in the bags (m)")
    parser.add_argument("bags", type=Path, nargs="*")
    parser.add_argument("--minutes", type=float, nargs="+")
    arguments = parser.parse_args()
    if not (arguments.bags or arguments.minutes):
        parser.error("give a radius and bags, or --minutes")
    with tempfile.TemporaryDirectory() as folder:
        if arguments.bags:
            real(arguments.bags, arguments.radius, Path(folder))
        if arguments.minutes:
            simulated(arguments.minutes, Path(folder))


if __name__ == "__main__":
    main()
