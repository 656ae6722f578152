"""The rover among simulated walkers: the guard beside two rules that know the walkers' velocities.

The walkers cross an open square and do not see the rover. Every guard meets the same seeded
episodes, and an episode ends when the rover runs into someone. docs/results.md has the results.
"""

from __future__ import annotations

import argparse
import cmath
import itertools
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import guards
from benchmarks.collisions import GUARD, NONE, Result, plot, report
from prs_ros import Dataset, Episode, GuardModel, Model, Supervisor, fit, fit_guard
from prs_ros.core.types import Array
from prs_ros.sim import messages
from prs_ros.sim.driver import CarelessDriver, guard_drive
from prs_ros.sim.rover import Rover

SQUARE = replace(guards.ROOM, solid=False, partitions=())
WALKERS, RADIUS, NOISE = 12, 0.25, 0.02
LEGS = 0.15
"""m: a walker's radius at the height of the lidar."""
FAR_WALLS = replace(SQUARE, room=(-4.0, -4.0, 14.0, 11.0)).walls
EPISODE_STEPS = 200
RUNNING_INTO = 0.15
"""m/s toward a walker who is touched."""
APPROACH, BRAKING = "Approach rule", "Braking rule"

Filter = Callable[[float, Rover, Array, Array, float, float], tuple[float, float]]
"""From the time, the rover, the tracked places and true velocities (as complex), and a request."""


def walk(count: int, steps: int, seed: int) -> Array:
    """Places (steps, count), as complex. Each strolls to one spot after another, and may pause."""
    rng, dt, (left, bottom, right, top) = np.random.default_rng([seed, 7]), SQUARE.dt, SQUARE.room

    def spots() -> Array:
        return np.asarray(
            rng.uniform((left - 2, bottom - 2), (right + 2, top + 2), (count, 2)) @ (1, 1j)
        )

    places, goals, paces = spots(), spots(), rng.uniform(0.6, 1.5, count)
    velocities, waits, rows = paces * np.exp(1j * np.angle(goals - places)), np.zeros(count), []
    for _ in range(steps):
        arrived = abs(goals - places) < 0.5
        goals = np.where(arrived, spots(), goals)
        waits = np.where(arrived, rng.uniform(-3, 3, count), waits - dt)
        wanted = (waits <= 0) * paces * np.exp(1j * np.angle(goals - places))
        sway = 0.2 * math.sqrt(dt) * abs(velocities) * (rng.normal(size=(count, 2)) @ (1, 1j))
        velocities = velocities + dt / 0.7 * (wanted - velocities) + sway
        places = places + dt * velocities
        rows.append(places)
    return np.array(rows)


def people_model() -> Model:
    """What `prs fit` makes of twenty minutes of such tracks, at 2.5 Hz."""
    tracks = walk(40, 300, 10**6)[::4].T
    episodes = [Episode(np.column_stack([each.real, each.imag])) for each in tracks]
    return fit(Dataset(episodes, 4 * SQUARE.dt, ("x", "y")), 6)


def episode(guard: Filter, seed: int) -> tuple[bool, float]:
    """Whether the rover ran into someone, and how far it went."""
    rover, driver, distance = Rover(SQUARE, seed), CarelessDriver(SQUARE, seed), 0.0
    rows, rng = walk(WALKERS, EPISODE_STEPS + 1, seed), np.random.default_rng([seed, 8])
    for step, (before, places) in enumerate(itertools.pairwise(rows)):
        here, velocity = complex(*rover.state[:2]), complex(*rover.state[2:4])
        toward = (velocity * np.exp(-1j * np.angle(places - here))).real
        if ((abs(places - here) < SQUARE.radius + RADIUS) & (toward > RUNNING_INTO)).any():
            return True, distance
        tracked = places + NOISE * (rng.normal(size=(WALKERS, 2)) @ (1, 1j))
        seen = step * SQUARE.dt, rover, tracked, (places - before) / SQUARE.dt
        distance += abs(
            complex(*rover.step(*guard(*seen, *driver.command(rover.state)))[:2]) - here
        )
    return False, distance


def meetings(
    rover: Rover,
    speeds: Array,
    turns: Array,
    places: Array,
    velocities: Array,
    room: float,
    spread: float,
) -> Array:
    """For each step, whether the rover then nears a walker's disc, which grows by `spread` m/s."""
    dt, times = SQUARE.dt, SQUARE.dt * np.arange(1, len(speeds) + 1)[:, None]
    moves = speeds * np.exp(1j * (rover.state[4] + dt * (np.cumsum(turns) - turns / 2)))
    path = complex(*rover.state[:2]) + dt * np.cumsum(moves)
    offsets = places + times * velocities - path[:, None]
    nearing = ((offsets + dt * moves[:, None]) * moves[:, None].conj()).real > 0
    return np.asarray(
        (nearing & (abs(offsets) < SQUARE.radius + RADIUS + room + spread * times)).any(axis=1)
    )


def approach(seconds: float, room: float, spread: float) -> Filter:
    """Slow so that a meeting along the commanded arc stays `seconds` away."""
    held = np.ones(round(seconds / SQUARE.dt))

    def rule(
        _: float, rover: Rover, places: Array, velocities: Array, v: float, w: float
    ) -> tuple[float, float]:
        met = meetings(rover, v * held, w * held, places, velocities, room, spread)
        share = met.argmax() / len(met) if met.any() else 1.0
        return share * v, share * w

    return rule


def braking(rate: float, room: float, spread: float) -> Filter:
    """The largest share of the request after which braking at `rate` m/s² meets nobody."""

    def rule(
        _: float, rover: Rover, places: Array, velocities: Array, v: float, w: float
    ) -> tuple[float, float]:
        speed = (complex(*rover.state[2:4]) * cmath.rect(1, -rover.state[4])).real
        for share in (1.0, 0.7, 0.4, 0.2):
            start = max(share * v, speed * (v > 0), key=abs)
            fading = np.append(
                [1, 1], np.linspace(1, 0, 1 + int(abs(start) / rate / SQUARE.dt), endpoint=False)
            )
            if not meetings(
                rover, start * fading, share * w * fading, places, velocities, room, spread
            ).any():
                return share * v, share * w
        return 0.0, 0.0

    return rule


def guarded(guard: Supervisor) -> Filter:
    """The guard, which gets the noisy places without names or velocities, and a lidar's scan."""
    guard.reset()
    rng = np.random.default_rng(0)

    def rule(
        now: float, rover: Rover, places: Array, _: Array, v: float, w: float
    ) -> tuple[float, float]:
        now, here = now + SQUARE.dt, complex(*rover.state[:2])
        # Walkers pass through the rover, and a lidar inside one would only show it to be covered.
        legs = [(place, LEGS) for place in places if abs(place - here) > SQUARE.radius + LEGS]
        ranges = guards.LIDAR.scan(rover.pose.tolist(), FAR_WALLS, rng, legs)
        guard.receive("agents", messages.people(now, places), now)
        return guards.ask(guard, now, rover, ranges, v, w)

    return rule


def contenders(robot: GuardModel, people: Model) -> Iterator[tuple[str, str, Callable[[], Filter]]]:
    """Each guard's name, its setting, and what makes it anew for an episode."""
    yield NONE, "", lambda: lambda *given: given[-2:]
    for room, spread in itertools.product((0.05, 0.15), (0.0, 0.2, 0.4)):
        discs = f"{room} m + {spread} m/s"
        for seconds in (0.6, 1.0, 1.5, 2.0):
            yield APPROACH, f"{seconds} s, {discs}", partial(approach, seconds, room, spread)
        for rate in (2.0, 1.0, 0.6):
            yield BRAKING, f"{rate} m/s², {discs}", partial(braking, rate, room, spread)
    make = partial(guards.supervisor, robot)
    yield GUARD, "defaults", partial(guarded, make(people))
    yield GUARD, "fixed_frame", partial(guarded, make(people, fixed_frame=True))
    yield GUARD, "agent_alpha 0.02", partial(guarded, make(people, agent_alpha=0.02))
    yield GUARD, "no agents' model", partial(guarded, make())


def main() -> None:
    """Fit both models, run every contender, and print and plot the outcome."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--best", action="store_true", help="of the guard, the defaults only")
    parser.add_argument("--plot", type=Path, default=Path("crowds.png"))
    arguments, results = parser.parse_args(), []
    robot = fit_guard(guard_drive(SQUARE, seed=10**6))
    for name, setting, make in contenders(robot, people_model()):
        if arguments.best and name == GUARD and setting != "defaults":
            continue
        hits, distances = np.array([episode(make(), seed) for seed in range(arguments.episodes)]).T
        results.append(Result(name, setting, int(hits.sum()), distances))
        print(f"{name} {setting}: {hits.sum():.0f}, {distances.mean():.3f} m", file=sys.stderr)
    report(results)
    plot(results, arguments.plot)


if __name__ == "__main__":
    main()
