"""The stated risk where it is easily lost: stops, new habits, few rollouts and early stopping."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.timing import print_table
from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.types import Array
from prs_ros.estimators.direct import Direct
from prs_ros.estimators.windows import Table
from prs_ros.evaluation.scores import evaluate
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.prediction.streaming import Predictor

DT, ALPHA, DRAG = 0.1, 0.1, 0.9


def damped(kicks: Array) -> Array:
    """The velocities of a robot that is kicked, and slowed by drag."""
    return np.asarray(lfilter([1], [1, -DRAG], kicks, axis=0))


def wander(rows: int, noise: float, rng: np.random.Generator) -> Array:
    """The same under normal kicks."""
    return damped(noise * rng.standard_normal((rows, 2)))


def drive(velocities: Array) -> Dataset:
    """The log of a robot with these velocities."""
    states = np.hstack([DT * velocities.cumsum(axis=0), velocities])
    return Dataset([Episode(states)], DT, ("x", "y", "vx", "vy"))


def plain(estimator: str, degree: int = 1, seed: int = 0) -> FitOptions:
    """The context that `wander` needs, so that no time goes into the search."""
    return FitOptions(
        estimator=estimator, position=False, frame="world", history=0, degree=degree, seed=seed
    )


def parking(stops: int = 40) -> list[list[str]]:
    """Drive 5 s and stand 30 s, on a floor twice as noisy as in the log."""
    rng = np.random.default_rng(0)
    model = fit(drive(wander(4000, 0.1, rng)), 10, plain("direct"))
    log = drive(np.vstack([np.pad(wander(50, 0.2, rng), [(0, 300), (0, 0)]) for _ in range(stops)]))
    rows = []
    for adapt in (False, True):
        found = evaluate(Predictor(model, ALPHA, adapt=adapt), log)
        rates = found.steps[-1].miss.rate, found.tube_miss.rate
        rows.append(["On" if adapt else "Off", *(f"{rate:.3f}" for rate in rates)])
    return rows


def habits(rows: int = 6000) -> list[list[str]]:
    """The drag is as in the log, stronger, or changes between the two."""
    rng = np.random.default_rng(0)
    model = fit(drive(wander(4000, 0.1, rng)), 10, plain("direct"))
    uncentred = replace(model, stages=(replace(model.stages[-1], habits=None),))
    runs = {"As in the log": 0, "Five times the drag": rows, "Each by turns, for 30 s": 300}
    table = []
    for name, turn in runs.items():
        velocities = 0.1 * rng.standard_normal((rows, 2))
        for row in range(1, rows):
            velocities[row] += (0.5 if turn and row // turn % 2 == 0 else DRAG) * velocities[
                row - 1
            ]
        found = [evaluate(Predictor(m, ALPHA), drive(velocities)) for m in (uncentred, model)]
        before, after = (each.steps[-1] for each in found)
        rates = (f"{step.miss.rate:.3f}" for step in (before, after))
        table.append([name, *rates, f"{after.size / before.size:.2f}"])
    return table


def rollouts() -> list[list[str]]:
    """Sets of degree 2 from few rollouts, without adaptation."""
    rng = np.random.default_rng(0)
    model = fit(drive(wander(8000, 0.1, rng)), 10, plain("stepwise", degree=2))
    log, rows = drive(wander(5000, 0.1, rng)), []
    for samples in (50, 200, 1000):
        found = evaluate(Predictor(model, ALPHA, samples=samples, adapt=False), log)
        last = found.steps[-1]
        cells = f"{last.miss.rate:.3f}", f"{found.tube_miss.rate:.3f}", f"{last.size:.3f}"
        rows.append([f"{samples:,}", *cells])
    return rows


def stopping(logs: int = 40) -> list[list[str]]:
    """How much better the networks do on the rows that ended their training than on new ones."""
    rows = []
    for estimator, length in (("direct", 600), ("direct", 3000), ("stepwise", 600)):
        gaps = [_optimism(estimator, length, seed) for seed in range(logs)]
        error = 1.96 * np.std(gaps, ddof=1) / np.sqrt(logs)
        rows.append(
            [estimator.title(), f"{length:,}", f"{ALPHA + np.mean(gaps):.3f} ± {error:.3f}"]
        )
    return rows


def _optimism(kind: str, length: int, seed: int) -> float:
    """The same members score a new log, at the held-out quantile with no margin."""
    rng, horizon = np.random.default_rng(seed), 3
    model = fit(drive(wander(length, 0.1, rng)), horizon, plain(kind, seed=seed))
    estimator, steps = model.stages[-1].estimator, np.arange(1, horizon + 1)

    def scores(table: Table) -> Array:
        if isinstance(estimator, Direct):  # Its own scores would be scaled to the new log.
            found = estimator.trusting(estimator.trust, table)
            return np.where(found.valid, np.linalg.norm(found.residuals, axis=1), np.nan)
        return estimator.held_out(table, table.sample(0, length), steps, 1, rng).scores

    limits = np.nanquantile(scores(model.table), 1 - ALPHA, axis=1, keepdims=True)
    fresh = scores(Table.of(drive(wander(length, 0.1, rng)), horizon, model.axes))
    return float((fresh > limits).sum() / np.isfinite(fresh).sum() - ALPHA)


SECTIONS: dict[str, tuple[Callable[[], list[list[str]]], list[str]]] = {
    "parking": (parking, ["Adaptation", "Miss rate in motion", "Tube's"]),
    "habits": (habits, ["Run", "Miss rate, not centred", "Centred", "Area ratio"]),
    "rollouts": (rollouts, ["Rollouts", "Miss rate", "Tube's", "Area (m²)"]),
    "stopping": (stopping, ["Estimator", "Rows", "Miss rate on a new log"]),
}


def main() -> None:
    """Print the chosen tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.risk", description=__doc__)
    parser.add_argument("section", nargs="?", choices=list(SECTIONS), help="by default all")
    chosen = parser.parse_args().section
    for name in [chosen] if chosen else SECTIONS:
        measure, header = SECTIONS[name]
        print_table(name.title(), header, measure())


if __name__ == "__main__":
    main()
