"""Collisions against distance: the guard and the monitor beside two simple rules, on the rover.

Every guard meets the same seeded episodes and the same careless driver. An episode ends at a
collision. docs/results.md has the results.
"""

from __future__ import annotations

import argparse
import itertools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import guards
from benchmarks.guards import ROOM, Filter, scaling
from benchmarks.timing import print_table
from prs_ros import GuardModel, fit_guard
from prs_ros.core.types import Array
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.logs.text import read_yaml
from prs_ros.safety.monitor.rule import Policy
from prs_ros.sim.driver import CarelessDriver, drive, guard_drive
from prs_ros.sim.rover import Rover

EPISODE_STEPS = 100
HORIZON = 15
TRAINING_STEPS = 18_000
TRAINING_SEED = 10**6  # far from the episodes' seeds
MARGIN = 0.02  # m
ALPHAS = 0.2, 0.05, 0.001
BEST = "", "1.0 m", "0.9 s, 0.02 m, stop", "defaults"
"""Of each rule, the setting that went farthest without a collision when all were run."""

NONE, ZONE, TIME, PHYSICS = "Unguarded", "Stop zone", "Time to collision", "Known physics"
GUARD, MONITOR = "Guard", "Monitor"
_OURS = {NONE: ("black", "X"), GUARD: ("#0072b2", "o"), MONITOR: ("#cc79a7", "v")}
_OTHERS = [("#e69f00", "s"), ("#009e73", "^"), ("#888888", "D")]


@dataclass(frozen=True, eq=False)
class Result:
    """One guard at one setting, over all episodes."""

    guard: str
    setting: str
    collisions: int
    distances: Array

    @property
    def distance(self) -> float:
        """The mean over the episodes (m)."""
        return float(self.distances.mean())


def episode(guard: Filter, seed: int) -> tuple[bool, float]:
    """Whether the rover collided, and how far it went."""
    rover, driver, distance = Rover(ROOM, seed), CarelessDriver(ROOM, seed), 0.0
    for _ in range(EPISODE_STEPS):
        state = rover.state
        command = guard(rover, *driver.command(state))
        distance += math.dist(state[:2], rover.step(*command)[:2])
        if rover.collided:
            break
    return rover.collided, distance


def contenders(robot: GuardModel) -> Iterator[tuple[str, str, Callable[[], Filter]]]:
    """Each guard's name, its setting, and what makes it anew for an episode."""
    yield NONE, "", partial(scaling, guards.unguarded)
    for margin in (0.2, 0.4, 0.6, 0.8, 1.0, 1.1, 1.2, 1.3, 1.4):
        yield ZONE, f"{margin} m", partial(scaling, guards.stop_zone, margin)
    times = 0.3, 0.6, 0.8, 0.9, 1.0, 1.1, 1.2, 1.5
    for approach, margin, seconds in itertools.product((False, True), (MARGIN, 0.1), times):
        setting = f"{seconds} s, {margin} m, {'approach' if approach else 'stop'}"
        yield TIME, setting, partial(scaling, guards.time_to_collision, seconds, margin, approach)
    for hold in (0.1, 0.2, 0.3):
        yield PHYSICS, f"hold {hold} s", partial(scaling, guards.known_physics, hold, MARGIN)
    settings: dict[str, dict[str, Any]] = {"defaults": {}, "fixed_frame": {"fixed_frame": True}}
    settings |= {f"alpha {alpha}": {"alpha": alpha, "extrapolate": True} for alpha in ALPHAS}
    for setting, parameters in settings.items():
        yield GUARD, setting, partial(guards.guarded, guards.supervisor(robot, **parameters))


def monitors() -> Iterator[tuple[str, str, Callable[[], Filter]]]:
    """The same for the monitor, which is told to use the place."""
    log = drive(ROOM, TRAINING_STEPS, TRAINING_SEED)
    options = FitOptions(
        estimator="direct",
        position=True,
        frame="heading",
        history=0,
        environment=log.environment_names,
        degree=1,
    )
    model = fit(log, HORIZON, options)
    shipped = read_yaml(shipped_file("config/monitor.yaml"))["/**"]["ros__parameters"]
    margin, policy = shipped["robot_radius"] - ROOM.radius, Policy(stop_time=shipped["stop_time"])
    make_monitor = partial(scaling, guards.monitor, model)
    yield MONITOR, "as shipped", partial(make_monitor, shipped["command_hold"], margin, policy)
    for seconds in (0.5, 0.2):
        policy = Policy(stop_time=seconds, slow_margin=0.0)
        yield (
            MONITOR,
            f"hold 0.1 s, stop_time {seconds:g} s",
            partial(make_monitor, 0.1, MARGIN, policy),
        )


def best(results: Sequence[Result], guard: str, collisions: int) -> Result | None:
    """The setting of `guard` that goes farthest with at most so many collisions."""
    allowed = [each for each in results if each.guard == guard and each.collisions <= collisions]
    return max(allowed, key=lambda each: each.distance, default=None)


def report(results: Sequence[Result]) -> None:
    """Print our settings, then each guard's best at a few numbers of collisions."""
    shown = [each for each in results if each.guard in _OURS]
    rows = [[r.guard, r.setting, str(r.collisions), f"{r.distance:.2f}"] for r in shown]
    print_table("Our settings", ["Guard", "Setting", "Collisions", "Distance (m)"], rows)
    rows = []
    for share in (0.0, 0.05):
        allowed = int(share * results[0].collisions)
        ours = best(results, GUARD, allowed)
        for guard in dict.fromkeys(each.guard for each in results if each.guard != NONE):
            if found := best(results, guard, allowed):
                cells = [str(allowed), guard, found.setting, str(found.collisions)]
                lead = _lead(ours, found) if ours and found is not ours else ""
                rows.append([*cells, f"{found.distance:.2f}", lead])
    header = [
        "Allowed",
        "Guard",
        "Best setting",
        "Collisions",
        "Distance (m)",
        "The guard's lead (m)",
    ]
    print_table("At the same number of collisions", header, rows)


def plot(results: Sequence[Result], path: Path) -> None:
    """Every setting as a point, and a line through each guard's best."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes, side = figure.subplots(1, 2, width_ratios=(2, 1))
    others = iter(_OTHERS)
    for guard in dict.fromkeys(each.guard for each in results):
        color, marker = _OURS.get(guard) or next(others)
        own = [each for each in results if each.guard == guard]
        front = [each for each in own if best(own, guard, each.collisions) is each]
        front.sort(key=lambda each: each.distance)
        for points, style in ((own, {"ls": "", "alpha": 0.3}), (front, {"label": guard})):
            places = [each.distance for each in points], [each.collisions for each in points]
            axes.plot(*places, color=color, marker=marker, markersize=5, **style)
    axes.set_yscale("symlog", linthresh=2, linscale=0.5)
    ticks = [0, 1, 2, 5, 10, 20, 50, 100, 200]
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_ylim(bottom=-0.3)
    axes.set_xlabel("Distance covered in an episode (m)")
    axes.set_ylabel(f"Collisions in {len(results[0].distances)} episodes")
    axes.set_title("Lower and farther right is better; faint points are beaten settings", size=10)
    axes.grid(alpha=0.3)
    axes.legend(loc="center left")
    _plot_settings(side, results)
    figure.savefig(path, dpi=130)


def _plot_settings(axes: Axes, results: Sequence[Result]) -> None:
    """What each of the guard's settings buys, beside the others' best without a collision."""
    rivals = dict.fromkeys(each.guard for each in results if each.guard not in (NONE, GUARD))
    ours = [each for each in results if each.guard == GUARD]
    shown = ours + [found for guard in rivals if (found := best(results, guard, 0))]
    shown = [each for each in shown if each in ours or each.distance > 0.9 * ours[0].distance]
    names = [f"{e.setting if e in ours else e.guard} ({e.collisions})" for e in shown]
    colors = [_OURS[GUARD][0] if each in ours else "#888888" for each in shown]
    axes.scatter([each.distance for each in shown], names, c=colors)
    axes.invert_yaxis()
    axes.set_xlabel("Distance (m)")
    axes.set_title("The guard by setting (collisions)", size=10)
    axes.grid(alpha=0.3)


def main() -> None:
    """Fit the model, run every contender, and print and plot the outcome."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the first episode")
    parser.add_argument("--best", action="store_true", help="the defaults and the best rules only")
    parser.add_argument("--plot", type=Path, default=Path("collisions.png"))
    arguments = parser.parse_args()
    robot, best_only = fit_guard(guard_drive(ROOM, seed=TRAINING_SEED)), arguments.best
    seeds, results = range(arguments.seed, arguments.seed + arguments.episodes), []
    for guard, setting, make in itertools.chain(contenders(robot), () if best_only else monitors()):
        if best_only and setting not in BEST:
            continue
        collided, distances = np.array([episode(make(), seed) for seed in seeds]).T
        results.append(Result(guard, setting, int(collided.sum()), distances))
        print(f"{guard} {setting}: {collided.sum():.0f}, {distances.mean():.3f} m", file=sys.stderr)
    report(results)
    plot(results, arguments.plot)


def _lead(ours: Result, other: Result) -> str:
    """The mean difference in distance, episode by episode, and its 95% interval."""
    leads = ours.distances - other.distances
    return f"{leads.mean():+.2f} ± {1.96 * leads.std(ddof=1) / math.sqrt(len(leads)):.2f}"


if __name__ == "__main__":
    main()
