"""A guard that learns from a cautious start: its progress by the minute, and brakes that fade.

Run with `python -m benchmarks.learning`. A careless driver steers the rover through the walled
room, and the `Supervisor` hears only odometry, a lidar and the requests. A collision ends a minute.
"""

from __future__ import annotations

import argparse
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.timing import print_table
from prs_ros import Drive, Supervisor, fit_guard, load_model, save_model
from prs_ros.logs.storage.state_file import save_state
from prs_ros.runtime.gate import PLANAR
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.memory import WIDTH, Memory
from prs_ros.sim import messages
from prs_ros.sim.driver import CarelessDriver, guard_drive
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.rover import Rover, RoverConfig

# No slippery patch: a guard that allows for one everywhere would not notice weaker brakes.
ROOM = RoverConfig(patch_grip=RoverConfig.grip)
LIDAR = Lidar(rays=180)
FADED = 0.5
TRAINING_SEED, FADING_SEED = 1000, 2000


class Minute(NamedTuple):
    """The distance (m), whether the rover hit a wall, and the speed allowed at the end (m/s)."""

    distance: float
    collided: bool
    allowed: float


def due_for_a_fit(drive: Drive) -> Experience:
    """A cautious start that remembers `drive`, for whoever needs a fit to run at once."""
    rows = np.zeros((len(drive.times), WIDTH))
    rows[:, :7] = np.column_stack([drive.times, drive.poses, drive.twists])
    memory = Memory(rows, np.column_stack([drive.command_times, drive.commands]))
    return Experience(memory=memory, driven=drive.seconds)


def fitting_at_once(model: Path, drive: Drive) -> dict[str, object]:
    """The parameters of a guard that starts from `model`, and is due for a fit."""
    state = model.with_name("learning.npz")
    save_state(replace(due_for_a_fit(drive), model=load_model(model)), state)
    return {"model": state, "learn": True, "state_file": state}


def minute(guard: Supervisor, seed: int, brakes: float = 1.0) -> Minute:
    """One run, with this share of the rover's usual braking force."""
    rover, driver, rng = Rover(ROOM, seed), CarelessDriver(ROOM, seed), np.random.default_rng(seed)
    weak = replace(
        ROOM, lag=ROOM.lag / brakes, grip=ROOM.grip * brakes, patch_grip=ROOM.grip * brakes
    )
    walls, distance = ROOM.walls, 0.0
    guard.reset()
    for step in range(round(60 / ROOM.dt)):
        time, pose = 100.0 * (seed + 1) + step * ROOM.dt, rover.pose
        speed, turn = driver.command(rover.state)
        ranges = LIDAR.scan(pose.tolist(), walls, rng)
        guard.receive("odom", messages.odometry(time, pose, rover.twist), time)
        guard.receive("scan", messages.scan(time, LIDAR, ranges), time)
        guard.receive("cmd_vel_in", messages.twist(speed, 0.0, turn), time)
        guard.tick(time)
        speed, _, turn = guard.command[PLANAR].tolist()
        rover.config = weak if (speed - rover.twist[0]) * rover.twist[0] < 0 else ROOM
        rover.step(speed, turn)
        distance += float(np.hypot(*(rover.pose - pose)[:2]))
        if rover.collided:
            break
    return Minute(distance, rover.collided, float(guard.model.speeds[0]))


def run(guard: Supervisor, seed: int, count: int, brakes: Callable[[float], float]) -> list[Minute]:
    """So many minutes. `brakes` gives their strength for the share of the time that is over."""
    return [minute(guard, seed + n, brakes((n + 1) / count)) for n in range(count)]


def plot(learning: list[Minute], taught: list[Minute], path: Path) -> None:
    """The distance in each minute, over the speed that is allowed."""
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for name, color, minutes in (
        ("After a test drive", "#888888", taught),
        ("Learning from nothing", "#0072b2", learning),
    ):
        times = np.arange(1, len(minutes) + 1)
        upper.plot(times, [each.distance for each in minutes], "o-", color=color, label=name)
        lower.plot(times, [each.allowed for each in minutes], "o-", color=color)
    upper.set_ylabel("Distance in that minute (m)")
    upper.legend(loc="lower right")
    lower.set_ylabel("Allowed (m/s)")
    lower.set_xlabel("Minutes driven")
    for axes in (upper, lower):
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Print the table, and draw the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10, help="of learning, and of weak brakes")
    parser.add_argument("--fade", type=int, default=60, help="minutes over which the brakes fade")
    parser.add_argument("--plot", type=Path, default=Path("learning.png"))
    arguments = parser.parse_args()
    count, results = arguments.minutes, dict[str, list[Minute]]()
    with tempfile.TemporaryDirectory() as name:
        folder, size = Path(name), {"robot_radius": ROOM.radius}
        save_model(fit_guard(guard_drive(ROOM, seed=TRAINING_SEED)), folder / "taught.npz")
        taught = run(Supervisor(size | {"model": f"{folder}/taught.npz"}), 0, count, lambda _: 1)
        learner = Supervisor(size | {"learn": True, "state_file": f"{folder}/learned.npz"})
        learning = run(learner, 0, count, lambda _: 1)
        learner.save()
        plot(learning, taught, arguments.plot)
        results["After a test drive"] = taught
        results["Learning: the first two minutes"] = learning[:2]
        results["Learning: the rest"] = learning[2:]
        fades: dict[str, tuple[int, Callable[[float], float]]] = {
            "Then the brakes halve at once": (count, lambda _: FADED),
            "Or they fade to half": (arguments.fade, lambda over: 1 - (1 - FADED) * over),
        }
        for title, (minutes, brakes) in fades.items():
            state = shutil.copy(folder / "learned.npz", folder / "fading.npz")
            guard = Supervisor(size | {"learn": True, "state_file": str(state)})
            results[title] = run(guard, FADING_SEED, minutes, brakes)
    rows = [
        [
            title,
            str(len(minutes)),
            f"{np.mean([each.distance for each in minutes]):.1f}",
            ", ".join(f"minute {n}" for n, each in enumerate(minutes, 1) if each.collided)
            or "None",
        ]
        for title, minutes in results.items()
        if minutes
    ]
    print_table("Learning", ["Run", "Minutes", "Metres a minute", "Collisions"], rows)


if __name__ == "__main__":
    main()
