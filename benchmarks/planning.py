"""Touches against flight time: the planner's learned margins beside simpler ones.

Every setting flies the same seeded flights, with the same feedback and the same program. Each is
kept in `--folder` once it is done, so a stopped run resumes; delete that after changing the code.
All settings centre their margins on the expected error. The context-free sets are ellipses by the
paper's SCA, with the feedback as its known dynamics, stretched and checked as the learned ones are.
The best fixed margin is the fastest one tried that touched no more than the learned sets.
"""

from __future__ import annotations

import argparse
import io
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.stats import binomtest

from benchmarks.timing import print_table
from prs_ros import Dataset, Dynamics, Episode, FitOptions, Model, Predictor, fit
from prs_ros.core.types import Array
from prs_ros.logs.storage.atomic import replace_atomically
from prs_ros.sim.planned.flights import PlannedQuadrotor
from prs_ros.sim.planned.learning import learn
from prs_ros.sim.planned.margins import (
    SET_RISK,
    ErrorSets,
    Margins,
    closed_loop,
    discs,
    fixed_sets,
    learned_sets,
)
from prs_ros.sim.quadrotor_config import WORLDS, QuadrotorConfig

OURS, SCA, FIXED = "Learned sets", "Context-free sets", "Fixed margin"
RISKS = 0.2, 0.05, 0.01
# The corridors admit margins below 0.141 m and 0.283 m.
MARGINS = {"paper": (0, 0.15, 0.2, 0.3), "windy": (0, 0.2, 0.28, 0.29, 0.35, 0.42, 0.5)}
_STYLES = {FIXED: ("#e69f00", "s"), SCA: ("#009e73", "^"), OURS: ("#0072b2", "o")}
_SHOWN = 60


@dataclass(frozen=True, eq=False)
class Result:
    """One setting. `value` is a risk, or a margin in metres."""

    world: str
    method: str
    value: float
    flights: dict[str, Array]

    def mean(self, name: str) -> float:
        """The mean of a figure over the flights."""
        return float(self.flights[name].mean())

    def interval(self) -> tuple[float, float]:
        """The 95% interval of the share that touches."""
        touched = self.flights["touched"]
        low, high = binomtest(int(touched.sum()), len(touched)).proportion_ci()
        return low, high

    def lead(self, other: Result) -> str:
        """The mean of the steps saved, flight by flight, and its 95% interval."""
        saved = other.flights["steps"] - self.flights["steps"]
        return f"{saved.mean():.2f} ± {1.96 * saved.std(ddof=1) / math.sqrt(len(saved)):.2f}"


def context_free_sets(model: Model, config: QuadrotorConfig) -> ErrorSets:
    """The paper's SCA on the model's rows: the known feedback, and pooled disturbances."""
    loop, table = closed_loop(config), model.table
    episodes = [Episode(rows) for rows in np.split(table.states, np.cumsum(table.lengths)[:-1])]
    dynamics = Dynamics(lambda e, w: e @ loop.T + w, lambda e, later: later - e @ loop.T)
    options = FitOptions(method="sca", degree=1)
    pooled = fit(Dataset(episodes, model.dt, model.state_names), model.horizon, options, dynamics)
    predictor = Predictor(pooled, SET_RISK, samples=10_000)
    predictor.observe(0.0, np.zeros(4))
    return fixed_sets(predictor.predict().sets, config)


def settings() -> Iterator[tuple[str, str, float]]:
    """Each world, method and value."""
    for world, margins in MARGINS.items():
        yield from ((world, OURS, risk) for risk in RISKS)
        yield from ((world, SCA, risk) for risk in RISKS[:2] if world == "windy")
        yield from ((world, FIXED, margin) for margin in margins)


def fly(world: str, method: str, value: float, count: int, seed: int) -> dict[str, Array]:
    """Learn a setting as `prs simulate` does, and record `count` fresh flights."""
    config, checks = WORLDS[world], 0
    margins = Margins(discs(value, config))
    if method != FIXED:
        sets_of = learned_sets if method == OURS else context_free_sets
        learned = learn(config, value, seed, sets_of=sets_of)
        margins, checks = learned.margins, learned.checks
    flights = list(PlannedQuadrotor(config, margins, seed).flights(count, method))
    paths = np.full((count, config.longest_flight + 1, 2), np.nan)
    for path, flight in zip(paths, flights, strict=True):
        path[: flight.steps + 1] = np.array(flight.states)[:, :2]
    names = "touched", "arrived", "steps", "braked", "wind"
    return {name: np.array([getattr(flight, name) for flight in flights]) for name in names} | {
        "corridor": np.nanmax(abs(np.diff(paths)), axis=(1, 2)) < 2,
        "seconds": np.concatenate([flight.seconds for flight in flights]),
        "paths": paths[:_SHOWN],
        "checks": np.array(checks),
    }


def report(results: Sequence[Result]) -> None:
    """Print every setting, the leads at equal touches, and the time to plan."""
    header = ["Margins", "Setting", "Touched", "95% interval", "Mean steps", "Corridor"]
    header += ["Arrived", "Braked steps", "Touched in the corridor", "Checks"]
    for world in MARGINS:
        print_table(world, header, [_cells(each) for each in results if each.world == world])
    ours, rows = [each for each in results if each.method == OURS], []
    for result in ours:
        rivals = [each for each in results if each.world == result.world]
        safer = [each for each in rivals if each.method == OURS and each.value < result.value]
        cells = [result.lead(safer[0]) if safer else ""]
        for method in (FIXED, SCA):
            best = _best([each for each in rivals if each.method == method], result)
            cells.append(f"{result.lead(best)} (at {best.value:g})" if best else "")
        rows.append([result.world, f"{result.value:g}", *cells])
    header = ["World", "Risk", "The next smaller risk", FIXED, SCA]
    print_table("Steps saved, against the fastest setting that touches no more", header, rows)
    seconds = np.concatenate([each.flights["seconds"] for each in ours])
    times = [f"{1e3 * time:.1f}" for time in np.quantile(seconds, [0.5, 0.99, 1])]
    print_table("Processor time to plan a step (ms)", ["Median", "p99", "Longest"], [times])


def plot(results: Sequence[Result], path: Path) -> None:
    """The windy world: each setting as a point, and some flights at a risk of 0.05."""
    figure = Figure(figsize=(10, 4.3), layout="constrained")
    curves, flights = figure.subplots(1, 2, width_ratios=(1.25, 1))
    windy = [each for each in results if each.world == "windy"]
    for method, (color, marker) in _STYLES.items():
        own = [each for each in windy if each.method == method]
        steps, shares = ([each.mean(name) for each in own] for name in ("steps", "touched"))
        bars = abs(np.array([each.interval() for each in own]).T - shares)
        style = {"color": color, "marker": marker, "markersize": 5, "ls": "", "elinewidth": 1}
        curves.errorbar(steps, 100 * np.array(shares), 100 * bars, label=method, **style)
    for each in windy:
        if each.method == OURS or (each.method == FIXED and not each.value):
            label = f"risk {each.value:g}" if each.value else "no margin"
            place = each.mean("steps"), 100 * each.mean("touched")
            curves.annotate(label, place, (7, 2), textcoords="offset points", size=9)
    ticks = [0, 1, 2, 5, 10, 20, 50]
    curves.set_yscale("symlog", linthresh=2, linscale=0.6)
    curves.set_yticks(ticks, map(str, ticks))
    curves.set(xlabel="Mean steps to the goal", ylabel="Flights that touch (%)", ylim=(-0.2, 80))
    curves.set_title("Lower and farther left is better; bars are 95% intervals", size=10)
    curves.grid(alpha=0.3)
    curves.legend(loc="upper right")
    _draw_flights(flights, next(e for e in windy if (e.method, e.value) == (OURS, 0.05)))
    figure.savefig(path, dpi=110)


def main() -> None:
    """Fly the settings that are not yet done, and print and plot all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path("out/planning"))
    parser.add_argument("--plot", type=Path, default=Path("planning.png"))
    arguments, results = parser.parse_args(), []
    for setting in settings():
        task = *setting, arguments.flights, arguments.seed
        kept = arguments.folder / ("_".join(map(str, task)).replace(" ", "-").lower() + ".npz")
        if not kept.exists():
            content = io.BytesIO()
            np.savez(content, **fly(*task))
            with replace_atomically(kept) as file:
                file.write(content.getvalue())
        with np.load(kept) as arrays:
            results.append(Result(*setting, dict(arrays)))
        print(setting[0], *_cells(results[-1]), sep=" | ", file=sys.stderr)
    report(results)
    plot(results, arguments.plot)


def _best(rivals: Sequence[Result], ours: Result) -> Result | None:
    """The fastest that touches no more than `ours`, or else the safest."""
    allowed = [each for each in rivals if each.mean("touched") <= ours.mean("touched")]
    safest = min(rivals, key=lambda each: each.mean("touched"), default=None)
    return min(allowed, key=lambda each: each.mean("steps"), default=safest)


def _cells(result: Result) -> list[str]:
    flights, (low, high) = result.flights, result.interval()
    return [
        result.method,
        f"{result.value:g} m" if result.method == FIXED else f"risk {result.value:g}",
        f"{result.mean('touched'):.1%}",
        f"{100 * low:.1f} to {100 * high:.1f}",
        f"{result.mean('steps'):.2f}",
        f"{result.mean('corridor'):.0%}",
        f"{result.mean('arrived'):.1%}",
        str(flights["braked"].sum()),
        f"{flights['touched'][flights['corridor']].sum()} of {flights['corridor'].sum()}",
        str(flights["checks"]),
    ]


def _draw_flights(axes: Axes, result: Result) -> None:
    config, paths = WORLDS[result.world], result.flights["paths"]
    for polygon in config.obstacles:
        axes.fill(*np.transpose(polygon), color="0.8")
    lines = LineCollection(paths, array=result.flights["wind"][: len(paths)], linewidths=0.7)
    axes.add_collection(lines)
    axes.plot(*config.goal, "k*")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title(f"{len(paths)} flights with learned sets, risk {result.value:g}", size=10)
    axes.figure.colorbar(lines, label="Wind (m/s)")


if __name__ == "__main__":
    main()
