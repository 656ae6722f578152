"""The time of one decision of the guard, among more and more obstacles and agents."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
import shapely

from benchmarks.crowds import people_model
from benchmarks.timing import print_table
from prs_ros import Guard, fit_guard
from prs_ros.core.types import Array
from prs_ros.sim.driver import CarelessDriver, guard_drive
from prs_ros.sim.rover import Rover, RoverConfig

ROOM = RoverConfig()
STEPS = 600
FOOTPRINT = [(-0.2, -0.15), (0.2, -0.15), (0.2, 0.15), (-0.2, 0.15)]


def wall_points(count: int) -> Array:
    """As many points as asked, spread evenly along the room's walls."""
    edge = shapely.union_all([shapely.Polygon(wall) for wall in ROOM.walls]).boundary
    places = shapely.line_interpolate_point(edge, np.arange(count) / count, normalized=True)
    return np.asarray(shapely.get_coordinates(places))


def circling(near: int, far: int) -> Callable[[float, Array], dict[str, Array]]:
    """Agents who walk circles: `near` ones stay within 3 m of the robot, the rest far off."""
    rng = np.random.default_rng(0)
    radii, phases = rng.uniform(1.2, 3, near + far), rng.uniform(0, math.tau, near + far)
    away = np.where(np.arange(near + far) < near, 0, rng.uniform(20, 60, near + far))

    def places(now: float, robot: Array) -> dict[str, Array]:
        spots = radii * np.exp(1j * (phases + now / radii)) + away
        return {str(i): robot + np.array([z.real, z.imag]) for i, z in enumerate(spots)}

    return places


def timed(guard: Guard, agents: Callable[[float, Array], dict[str, Array]] | None) -> list[str]:
    """Drive carelessly, and time each step's observations and decision in CPU time."""
    rover, driver, seconds, limited = Rover(ROOM, 1), CarelessDriver(ROOM, 1), [], 0
    guard.reset()
    for step in range(STEPS):
        now, (linear, angular) = step * ROOM.dt, driver.command(rover.state)
        seen = agents(now, rover.pose[:2]) if agents else None
        start = time.process_time()
        guard.observe(now, rover.pose, rover.twist)
        if seen is not None:
            guard.observe_agents(now, seen)
        verdict = guard.filter(now, (linear, 0, angular))
        seconds.append(time.process_time() - start)
        limited += verdict.limited
        rover.step(*verdict.command[::2])
    median, p99 = np.quantile(seconds, [0.5, 0.99])
    return [
        f"{limited / STEPS:.0%}",
        f"{1e3 * median:.1f}",
        f"{1e3 * p99:.1f}",
        f"{p99 / ROOM.dt:.1%}",
    ]


def by_load() -> None:
    """Print the table."""
    start = time.process_time()
    model = fit_guard(guard_drive(ROOM))
    print(f"Fitting the guard on ten minutes took {time.process_time() - start:.0f} s.\n")
    guard, rows = Guard(model, FOOTPRINT, fixed_frame=True, agents=people_model()), []
    for count in (2000, 20_000):
        guard.set_points(wall_points(count))
        rows.append([f"{count:,}", "0", "0", *timed(guard, None)])
    guard.set_points(wall_points(2000))
    for near, far in ((3, 0), (30, 0), (30, 270), (300, 0)):
        rows.append(["2,000", str(near), str(far), *timed(guard, circling(near, far))])
    header = ["Points", "Near agents", "Far agents", "Requests cut", "Median (ms)", "p99 (ms)"]
    print_table("One decision of the guard", [*header, "p99 / period"], rows)
