"""The guard's demo without its ROS side: the models, the record of a run, and the figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prs_ros.core.types import Array, Progress, silent
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.logs.storage.model_file import save_model
from prs_ros.safety.stopping.pipeline import fit_guard
from prs_ros.sim.driver import guard_drive
from prs_ros.sim.room import ROOM, RUN_SECONDS, WALKER_RADIUS, Room, walker_tracks

_DRIVE_SECONDS, _TRACK_SECONDS = 600.0, 600.0
_WALKER_STEPS = 15


@dataclass(frozen=True, eq=False)
class Moment:
    """One step of a run."""

    pose: Array
    walkers: Array
    share: float
    """How much of the requested speed the rover was sent."""
    reason: str
    drawn: dict[str, Array]
    """The points (n, 2) of the guard's markers, by namespace."""


@dataclass(frozen=True, eq=False)
class Run:
    """The room as a run left it, and each step on the way."""

    room: Room
    moments: list[Moment]


def guard_parameters(folder: Path) -> dict[str, object]:
    """All that the demo tells `guard_node`."""
    return {
        "model": str(folder / "rover.npz"),
        "robot_radius": ROOM.radius,
        "fixed_frame": True,
        "agents_model": str(folder / "walkers.npz"),
        "agent_radius": WALKER_RADIUS,
    }


def fit_models(folder: Path, seed: int = 0, progress: Progress = silent) -> str:
    """Take the test drive, watch the walkers, save both models, and say what the first learned."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = guard_parameters(folder)
    rover = fit_guard(guard_drive(ROOM, _DRIVE_SECONDS, seed), progress)
    save_model(rover, str(paths["model"]))
    # These choices only spare the demo the search for them.
    options = FitOptions(estimator="direct", position=False, frame="world", history=2, degree=1)
    walkers = fit(walker_tracks(_TRACK_SECONDS, seed), _WALKER_STEPS, options, progress=progress)
    save_model(walkers, str(paths["agents_model"]))
    return rover.summary()


def moment(room: Room, share: float, reason: str, drawn: dict[str, Array]) -> Moment:
    """The room as it is now."""
    walkers = np.array([(walker.place.real, walker.place.imag) for walker in room.walkers])
    return Moment(room.rover.pose, walkers, share, reason, drawn)


def unguarded(seed: int) -> Run:
    """The run in which every request reaches the wheels."""
    run = Run(Room(seed), [])
    while not run.room.collided and run.room.time < RUN_SECONDS:
        run.room.step(*run.room.request())
        run.moments.append(moment(run.room, 1.0, "", {}))
    return run


def summary(without: Sequence[Run], guarded: Sequence[Run]) -> str:
    """Collisions and progress, without the guard and with it."""
    lines = [f"{f'{len(guarded)} x {RUN_SECONDS:g} s':<18}  collisions  metres a run"]
    for name, runs in (("without the guard", without), ("with the guard", guarded)):
        collisions = sum(run.room.collided for run in runs)
        distance = np.mean([run.room.distance for run in runs])
        lines.append(f"{name:<18}  {collisions:>10}  {distance:>12.1f}")
    return "\n".join([*lines, "A collision with a wall or a walker ends a run."])
