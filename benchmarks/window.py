"""The 3-D quadrotor through the hall's window: learned margins beside fixed ones.

It flies examples/window_quadrotor.py. Every setting meets the same winds and gusts, with the same
program. The fixed margins are centred on the learned mean error, so they too lean into the wind.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from benchmarks.timing import print_table
from examples import window_quadrotor as example
from prs_ros import Model, load_model, save_model
from prs_ros.core.types import Array
from prs_ros.planning import Constraints
from prs_ros.planning.obstacles import Obstacles
from prs_ros.sim.hall.vehicle import Quadrotor3d

FLIGHTS_PER_WIND = 10
"""They share a plan, which costs more than a flight."""


def fixed(margin: float, model: Model, guess: Array, wind: Array) -> Constraints:
    learned = example.margins(model, guess, wind)
    walls = Obstacles.of(example.WALL, example.CONFIG.radius + margin, example.HALL, 3)
    normals, bounds = walls.tightened(guess[0], guess[1:], learned.tube.centers @ walls.normals.T)
    return replace(learned, normals=normals, bounds=bounds)


def measure(model: Model, constrain: Callable[..., Constraints], winds: Array) -> list[str]:
    """The cells of one setting. `winds` ascend in speed."""
    drone, touched, left, lengths = Quadrotor3d(example.CONFIG, seed=2), [], [], []
    for wind in winds:
        plan = example.planned(model, wind, constrain)
        tube = example.margins(model, plan, wind).tube
        for _ in range(FLIGHTS_PER_WIND):
            path = plan + example.fly(drone, plan, wind)
            touched.append(example.clearance(path) <= 0)
            left.append((tube.values((path - plan)[1:, None]) > 1).any())
            lengths.append(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
    low, high = binomtest(sum(touched), len(touched)).proportion_ci()
    third = len(touched) // 3
    return [
        f"{sum(touched)} of {len(touched)} ({low:.1%} to {high:.1%})",
        f"{sum(touched[-third:])} of {third}",
        *(f"{np.mean(some):.3f}" for some in (lengths, lengths[:third])),
        f"{np.mean(left):.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=300, help="for each setting")
    parser.add_argument("--margins", type=float, nargs="*", default=[0.18, 0.23])
    parser.add_argument("--model", type=Path, help="where to keep the model between runs")
    given = parser.parse_args()
    if given.model and given.model.exists():
        model = load_model(given.model)
    else:
        model = example.learn(Quadrotor3d(example.CONFIG), np.random.default_rng(0))
        if given.model:
            save_model(model, given.model)
    rng = np.random.default_rng(1)
    winds = [example.breeze(rng) for _ in range(max(given.flights // FLIGHTS_PER_WIND, 1))]
    settings = {f"Learned, {example.RISK:.0%}": example.margins}
    settings |= {f"Fixed, {margin:g} m": partial(fixed, margin) for margin in given.margins}
    ordered = np.array(sorted(winds, key=np.linalg.norm))
    header = ["Margins", "Touched", "In the strongest third", "Path (m)", "In the calmest third"]
    header.append("Left the learned tube")
    rows = []
    for name, constrain in settings.items():
        rows.append([name, *measure(model, constrain, ordered)])
        print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
    print_table("Through the window", header, rows)


if __name__ == "__main__":
    main()
