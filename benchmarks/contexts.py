"""The risk and the area in contexts that a log shows rarely: strong wind, and a fork's lesser way.

    python -m benchmarks.contexts [--logs 4]

Each log comes from another robot of its kind. The sets, asked for a risk of 0.1 and not adapted,
meet true futures from a few starts. An area is given over that of the smallest region which holds
90% of those futures.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from prs_ros import Dataset, Episode, Model, Predictor, fit
from prs_ros.core.types import Array

ALPHA, FUTURES, NEIGHBOURS = 0.1, 20_000, 60
NAMES = ("x", "y", "vx", "vy")
WINDS = (0.5, 2, 5, 8, 10)


@dataclass(frozen=True)
class Start:
    """The rows before a prediction, and true positions (futures, 2) at some of its steps."""

    past: Array
    environment: tuple[float, ...]
    futures: dict[int, Array]


@dataclass(frozen=True)
class Case:
    log: Dataset
    horizon: int
    starts: list[Start]


def calm_days(seed: int) -> Case:
    """A hovering drone, of whose 150 short flights about eight meet over 7 m/s of wind."""
    rng, dt, horizon = np.random.default_rng(seed), 0.1, 10
    spring, kept, push, floor, gust = rng.uniform(
        (0.3, 0.55, 4e-4, 0.02, 0.01), (0.7, 0.8, 1e-3, 0.04, 0.02)
    )
    angle, skewed = rng.uniform(0, 2 * np.pi), seed % 2
    downwind = np.array([np.cos(angle), np.sin(angle)])

    def fly(winds: Array, steps: int) -> Array:
        path, wind = np.zeros((steps + 1, len(winds), 4)), winds[:, None]
        for now, then in pairwise(path):
            kicks = rng.standard_normal((len(winds), 2))
            if skewed:
                kicks[:, 0] = (rng.gamma(4, size=len(winds)) - 4) / 2
            drag = push * wind**2 * downwind + (floor + gust * wind) * kicks
            then[:, 2:] = kept * now[:, 2:] - spring * now[:, :2] + drag
            then[:, :2] = now[:, :2] + dt * then[:, 2:]
        return path

    winds = np.minimum(rng.exponential(2.5, 150), 10)
    paths = fly(winds, 60).swapaxes(0, 1)
    log = [Episode(path, np.full((61, 1), wind)) for path, wind in zip(paths, winds, strict=True)]
    starts = [
        Start(np.zeros((5, 4)), (w,), {horizon: fly(np.full(FUTURES, w), horizon)[-1, :, :2]})
        for w in WINDS
    ]
    return Case(Dataset(log, dt, NAMES, ("wind",)), horizon, starts)


def uneven_fork(seed: int) -> Case:
    """A robot that, soon after a junction, goes one way in 60 to 80% of its 300 runs."""
    rng, dt = np.random.default_rng(seed), 0.2
    heading, turn, left, junction, eager = rng.uniform(
        (0, 0.5, 0.6, 2.4, 0.5), (2 * np.pi, 1.0, 0.8, 3.2, 0.8)
    )
    ahead = np.exp(1j * heading)

    def drive(place: Array, steps: int) -> Array:
        """Places and velocities are complex, along the road."""
        velocity, way, path = np.ones_like(place), np.zeros(len(place)), []
        for _ in range(steps + 1):
            turned = place * ahead, velocity * ahead
            path.append(np.column_stack([part for z in turned for part in (z.real, z.imag)]))
            turns = (way == 0) & (place.real > junction) & (rng.random(len(place)) < eager)
            way = np.where(turns, np.where(rng.random(len(place)) < left, 1, -1), way)
            wanted = 1 + 1j * np.tan(turn) * way
            velocity = np.where(turns, velocity + wanted - 1, velocity)
            kicks = rng.normal(0, 0.04, (len(place), 2)) @ [1, 1j]
            velocity = velocity + 0.3 * (wanted - velocity) + kicks
            place = place + dt * velocity
        return np.array(path)

    log = drive(rng.normal(0, 0.2, (300, 2)) @ np.array([1, 1j]), 35).swapaxes(0, 1)
    places = junction - 0.5 + dt * np.arange(-4, 1)
    past = np.kron(np.column_stack([places, np.ones(5)]), [ahead.real, ahead.imag])
    futures = drive(np.full(FUTURES, places[-1], complex), 15)[..., :2]
    start = Start(past, (), {step: futures[step] for step in (10, 15)})
    return Case(Dataset(list(map(Episode, log)), dt, NAMES), 15, [start])


def smallest_area(points: Array) -> float:
    """Of the densest 90%: each of those points stands for the area that it has to itself."""
    spread = points.std(axis=0)
    reach = cKDTree(points / spread).query(points / spread, [NEIGHBOURS + 1])[0][:, 0]
    own = np.sort(np.pi * reach**2 / NEIGHBOURS)
    return float(own[: round((1 - ALPHA) * len(own))].sum() * spread.prod())


def measure(model: Model, case: Case) -> Array:
    """The miss rates and the area ratios, (2, sets)."""
    found = []
    for start in case.starts:
        predictor = Predictor(model, ALPHA)
        for row, state in enumerate(start.past):
            predictor.observe(row * model.dt, state, start.environment)
        sets = predictor.predict().sets
        for step, points in start.futures.items():
            region = sets[step - 1]
            missed = 1 - region.contains(points).mean()
            found.append((missed, region.volume() / smallest_area(points)))
    return np.array(found).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=4)
    logs = parser.parse_args().logs
    kinds: dict[str, Callable[[int], Case]] = {"Calm days": calm_days, "Uneven fork": uneven_fork}
    print("| Robot | Log | Miss rates | Area ratios |\n| --- | --- | --- | --- |")
    for name, kind in kinds.items():
        for seed in range(logs):
            case = kind(seed)
            misses, areas = measure(fit(case.log, case.horizon), case)
            cells = " ".join(f"{m:.3f}" for m in misses), " ".join(f"{a:.2f}" for a in areas)
            print(f"| {name} | {seed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
