"""Extrapolated sets against millions of true futures, under light, skewed and heavy tails."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import numpy as np

from benchmarks.risk import DRAG, DT, damped, drive, plain
from benchmarks.timing import print_table
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.fitting.pipeline import fit
from prs_ros.prediction.streaming import Predictor
from prs_ros.sets.wrapping import fit_set

ROWS, HORIZON, RISKS = 6000, 10, (1e-3, 1e-4)
STARTS, FUTURES = 100, 2_000_000

Law = Callable[[np.random.Generator, int], Array]
LAWS: dict[str, Law] = {
    "Light: normal": lambda rng, n: rng.standard_normal((n, 2)),
    "Skewed: exponential": lambda rng, n: rng.exponential(size=(n, 2)) - 1,
    "Heavy: Student's t, 3 degrees": lambda rng, n: rng.standard_t(3, (n, 2)),
    "Normal, with a jolt every 20 minutes": lambda rng, n: (
        rng.standard_normal((n, 2)) + 40 * (rng.random((n, 1)) < 1 / 12_000)
    ),
}
"""Of the kicks to the velocity."""


def measure(model: Model, risk: float, starts: Array, spread: Array) -> tuple[float, float]:
    """The miss rate and the mean area at the horizon. Each start gets a share of the futures."""
    predictor, found = Predictor(model, risk, extrapolate=True), []
    for start, kicked in zip(starts, np.split(spread, len(starts)), strict=True):
        predictor.reset()
        predictor.observe(0.0, start)
        region = predictor.predict().sets[-1]
        coasted = start[:2] + DT * start[2:] * (DRAG ** np.arange(1, HORIZON + 1)).sum()
        found.append((1 - region.contains(coasted + kicked).mean(), region.volume()))
    missed, area = np.mean(found, axis=0)
    return missed, area


def rows(name: str, law: Law, logs: int) -> list[list[str]]:
    """One for each risk. The logs go to the two estimators by turns."""
    rng, found = np.random.default_rng(0), []
    reaches = DT * np.cumsum(DRAG ** np.arange(HORIZON))
    spread = sum((0.1 * reach * law(rng, FUTURES) for reach in reaches), np.zeros(2))
    for number in range(logs):
        log, other = (drive(damped(0.1 * law(rng, ROWS))) for _ in range(2))
        model = fit(log, HORIZON, plain(("direct", "stepwise")[number % 2]))
        starts = other.episodes[0].states[:: ROWS // STARTS]
        found.append([measure(model, risk, starts, spread) for risk in RISKS])
    table = []
    for risk, (misses, areas) in zip(RISKS, np.transpose(found, (1, 2, 0)), strict=True):
        shape = fit_set(spread[:20_000], 0.01, degree=1)
        best = shape.scaled(np.quantile(shape.value(spread), 1 - risk)).volume()
        held = f"{np.sum(misses <= risk)} of {logs}"
        ratios = np.mean(misses) / risk, np.max(misses) / risk, np.median(areas) / best
        table.append([name, f"{risk:g}", held, *(f"{ratio:.2f}" for ratio in ratios)])
    return table


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tails", description=__doc__)
    parser.add_argument("--logs", type=int, default=8, help="of ten minutes, for each law")
    logs = parser.parse_args().logs
    header = ["Kicks", "Risk", "Logs that held it", "Mean miss rate / risk", "Worst", "Area ratio"]
    print_table("Tails", header, [row for law in LAWS.items() for row in rows(*law, logs)])


if __name__ == "__main__":
    main()
