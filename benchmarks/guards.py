"""The guards that `collisions.py` compares. Ours has a lidar; the rivals know the walls."""

from __future__ import annotations

import itertools
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from prs_ros import GuardModel, Supervisor, save_model
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.prediction.streaming import Predictor
from prs_ros.safety.monitor.assumption import assumed_commands
from prs_ros.safety.monitor.contact import look_ahead
from prs_ros.safety.monitor.rule import Latch, Policy, decide
from prs_ros.safety.regions import polygon_regions
from prs_ros.sim import messages
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.rover import Rover, RoverConfig

ROOM = RoverConfig()
_WALLS = [polygon_regions(ROOM.walls)]
LIDAR = Lidar()

Rule = Callable[[Array, float, float], float]
"""Given the state and the requested speed and turn rate, the share of them to apply."""
Filter = Callable[[Rover, float, float], tuple[float, float]]
"""Given the rover and that request, the speed and turn rate to apply."""


def scaling(make: Callable[..., Rule], *settings: object) -> Filter:
    """A new rule as a filter."""
    rule = make(*settings)

    def scaled(rover: Rover, linear: float, angular: float) -> tuple[float, float]:
        share = rule(rover.state, linear, angular)
        return share * linear, share * angular

    return scaled


def supervisor(robot: GuardModel, people: Model | None = None, **parameters: object) -> Supervisor:
    """What `guard_node` runs for the rover, with the defaults but for `parameters`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, model in (("model", robot), ("agents_model", people)):
            if model:
                save_model(model, path := Path(folder, f"{name}.npz"))
                parameters[name] = str(path)
        return Supervisor({"robot_radius": ROOM.radius, **parameters})


def ask(
    guard: Supervisor, now: float, rover: Rover, ranges: Array, linear: float, angular: float
) -> tuple[float, float]:
    """One step's messages in, and the command out."""
    guard.receive("odom", messages.odometry(now, rover.pose, rover.twist), now)
    guard.receive("scan", messages.scan(now, LIDAR, ranges), now)
    guard.receive("cmd_vel_in", messages.twist(linear, 0.0, angular), now)
    guard.tick(now)
    return float(guard.command[0]), float(guard.command[5])


def guarded(guard: Supervisor) -> Filter:
    """The guard in a new run. It knows the walls from its lidar alone."""
    guard.reset()
    steps, rng, walls = itertools.count(1), np.random.default_rng(0), ROOM.walls

    def filtered(rover: Rover, linear: float, angular: float) -> tuple[float, float]:
        ranges = LIDAR.scan(rover.pose.tolist(), walls, rng)
        return ask(guard, next(steps) * ROOM.dt, rover, ranges, linear, angular)

    return filtered


def unguarded() -> Rule:
    """Obey every command."""
    return lambda state, linear, angular: 1.0


def stop_zone(margin: float) -> Rule:
    """Stop within `margin` of a wall, unless the command turns on the spot or leads away."""

    def guard(state: Array, linear: float, angular: float) -> float:
        x, y, _, _, yaw = state.tolist()
        here = ROOM.clearance(x, y)
        ahead = ROOM.clearance(*next(_arc(x, y, yaw, linear, angular, ROOM.dt))[1:])
        return float(here > margin or ahead >= here)

    return guard


def time_to_collision(seconds: float, margin: float, approach: bool) -> Rule:
    """Act when the measured or the commanded velocity, held, comes within `margin` in `seconds`.

    It stops, or with `approach` slows so that the contact stays `seconds` away, as Nav2 does.
    """

    def guard(state: Array, linear: float, angular: float) -> float:
        x, y, vx, vy, yaw = state.tolist()
        limit = min(margin, ROOM.clearance(x, y) - 1e-3)  # within the margin, it may still leave

        def contact(heading: float, speed: float, turn: float) -> float:
            if ROOM.clearance(x, y) - abs(speed) * seconds > limit:
                return math.inf
            path = _arc(x, y, heading, speed, turn, seconds)
            return next((t for t, *point in path if ROOM.clearance(*point) < limit), math.inf)

        measured = contact(math.atan2(vy, vx), math.hypot(vx, vy), 0.0)
        commanded = contact(yaw, linear, angular)
        if measured < math.inf:
            return 0.0
        return min(commanded / seconds, 1.0) if approach else float(commanded == math.inf)

    return guard


def monitor(model: Model, hold: float, margin: float, policy: Policy) -> Rule:
    """The predictor and the monitor, in the order in which their nodes hear things.

    The sets are made when the state arrives, so they know only the request of the step before.
    Each episode has a predictor of its own, which starts unadapted.
    """
    predictor, latch = Predictor(model), Latch()
    now, requested, applied = 0.0, (0.0, 0.0), (0.0, 0.0)

    def guard(state: Array, linear: float, angular: float) -> float:
        nonlocal latch, now, requested, applied
        now += ROOM.dt
        predictor.observe(now, state, applied)
        commands = assumed_commands(applied, requested, model.horizon, model.dt, hold)
        prediction = replace(predictor.predict(commands), command=_twist(*requested))
        outlook = look_ahead(prediction, _WALLS, ROOM.radius + margin, policy.slow_margin)
        decision = decide(outlook, _twist(linear, angular), policy, heading=state[4])
        latch = latch.after(decision, now, policy)
        share = latch.share
        requested, applied = (linear, angular), (share * linear, share * angular)
        return share

    return guard


def known_physics(hold: float, margin: float) -> Rule:
    """Obey for `hold` seconds and brake, in a noiseless copy of the simulator. No robot has one."""
    twin = Rover(replace(ROOM, grip_noise=0.0, drive_noise=0.0))

    def guard(state: Array, linear: float, angular: float) -> float:
        x, y, vx, vy, _ = state.tolist()
        here, speed = ROOM.clearance(x, y), max(math.hypot(vx, vy), abs(linear))
        if here > margin + speed * (hold + ROOM.lag + speed / (2 * ROOM.patch_grip)):
            return 1.0
        twin.state, twin.turn_rate, twin.collided = state, angular, False
        held = round(hold / ROOM.dt)
        while held > 0 or math.hypot(*twin.state[2:4]) > 0.02:
            x, y, *_ = twin.step(*((linear, angular) if held > 0 else (0.0, 0.0))).tolist()
            if twin.collided or ROOM.clearance(x, y) < min(margin, here - 1e-3):
                return 0.0
            held -= 1
        return 1.0

    return guard


def _twist(linear: float, angular: float) -> Array:
    return np.array([linear, 0.0, 0.0, 0.0, 0.0, angular])


def _arc(
    x: float, y: float, heading: float, speed: float, turn: float, seconds: float
) -> Iterator[tuple[float, float, float]]:
    """The start time and end point of each step along an arc."""
    for step in range(round(seconds / ROOM.dt)):
        middle = heading + (step + 0.5) * ROOM.dt * turn
        x, y = x + ROOM.dt * speed * math.cos(middle), y + ROOM.dt * speed * math.sin(middle)
        yield step * ROOM.dt, x, y
