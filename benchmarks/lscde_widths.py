"""How the Proposed method's sets on the paper's quadrotor depend on the tuning of LS-CDE.

    python -m benchmarks.lscde_widths STUDY [--runs 5]

STUDY is a folder from `prs study`, whose training sets and test flights are used again.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import print_table
from prs_ros.core.dynamics import ConstantVelocity
from prs_ros.core.types import Array
from prs_ros.density.least_squares import assemble, fit_lscde, least_squares_weights
from prs_ros.density.lscde import Lscde
from prs_ros.evaluation.study.folder import StudyFolder
from prs_ros.evaluation.study.scores import SHOWN_RESAMPLES, SHOWN_STEPS
from prs_ros.evaluation.study.tasks import ALPHA, DEGREE, WORLD
from prs_ros.fitting.paper import paper_sets
from prs_ros.sets.wrapping import fit_shapes
from prs_ros.sim.quadrotor import STATE_NAMES

MOTION = ConstantVelocity(STATE_NAMES, WORLD.dt)
TEST_BATCHES = 20
SHRINKAGES = (2, 4, 10, 20)
RIDGE = 0.01


def pairs(flights: Array) -> tuple[Array, Array]:
    """The contexts and disturbances of flights (flights, rows, 4)."""
    states = flights[:, :-1].reshape(-1, 4)
    return states, MOTION.disturbance(states, flights[:, 1:].reshape(-1, 4))


def densities(flights: Array, rng: np.random.Generator) -> Iterator[tuple[str, Lscde]]:
    """LS-CDE as tuned, then with all its widths divided by each of the `SHRINKAGES`."""
    contexts, values = pairs(flights)
    count, groups = len(values), np.arange(len(values)) // WORLD.episode_steps
    for centers in (300, count):
        tuned = fit_lscde(contexts, values, groups, centers=centers, rng=rng)
        yield f"Tuned, b = {centers:,}", tuned
    rows = np.hstack([contexts, values])
    for shrinkage in SHRINKAGES:
        widths = np.append(1 / tuned.inverse_widths[0], tuned.value_factors[0].diagonal())
        widths /= shrinkage
        weights = least_squares_weights(rows / widths, rows / widths, 4, RIDGE)
        narrow = assemble(rows, weights, 1 / widths[:4], widths[4:])
        yield f"Widths / {shrinkage}", narrow


def main() -> None:
    """Print the means over the runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    folder, rng = StudyFolder(arguments.study), np.random.default_rng(0)
    test = np.concatenate([folder.load("test", n, "states") for n in range(TEST_BATCHES)])
    positions = test[:, SHOWN_STEPS, :2].transpose(1, 0, 2)
    reference = fit_shapes(positions, ALPHA, DEGREE).volumes()

    results = defaultdict(list)
    for run in range(arguments.runs):
        for name, density in densities(folder.load("training", run, "states"), rng):
            states = [np.tile(test[0, 0], (SHOWN_RESAMPLES, 1))]
            for _ in range(SHOWN_STEPS[-1]):
                states.append(MOTION.step(states[-1], density.sample(states[-1], rng)))
            clouds = np.array([states[step][:, :2] for step in SHOWN_STEPS])
            family, limits, _ = paper_sets("proposed", clouds, ALPHA, DEGREE)
            sets, likelihood = family.sets(limits), density.log_density(*pairs(test[:20])).mean()
            risks = np.mean(sets.values(positions) > 1, axis=1)
            results[name].append([likelihood, *risks, *sets.volumes() / reference])

    rows = []
    for name, runs in results.items():
        cells = [f"{mean:.2f}" for mean in np.mean(runs, axis=0)]
        rows.append([name, cells[0], ", ".join(cells[1:5]), ", ".join(cells[5:])])
    header = ["Kernels", "Test log-likelihood", "Risk", "Area ratio"]
    print_table(f"Steps {SHOWN_STEPS}, means of {arguments.runs} runs", header, rows)


if __name__ == "__main__":
    main()
