"""Draws the pictures of docs/architecture.md from real fits: `python -m benchmarks.pictures`."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.figure import Figure

from prs_ros import Dataset, Episode, FitOptions, Guard, Predictor, fit, fit_guard, outlines
from prs_ros.sim.driver import guard_drive
from prs_ros.sim.rover import RoverConfig

IMAGES = Path(__file__).parents[1] / "docs/images"
DT, STEPS, WIND = 0.1, 15, 4.0
FOOTPRINT = [(0.4, 0.3), (0.4, -0.3), (-0.4, -0.3), (-0.4, 0.3)]
GREY, GREEN, RED = "0.45", "#1a9850", "#d73027"


def log_to_sets() -> Figure:
    """A vehicle flies east at 1 m/s, and gusts that grow with the wind push it north."""
    rng, episodes = np.random.default_rng(0), []
    for wind in rng.uniform(0, 5, 60):
        gusts = 0.004 * rng.normal(size=(50, 2))
        gusts += wind * np.column_stack([0.003 * rng.normal(size=50), rng.gamma(1, 0.008, 50)])
        episodes.append(Episode(np.cumsum(np.add(gusts, (DT, 0)), axis=0), np.full((50, 1), wind)))
    choices = {"position": False, "frame": "world", "history": 0, "degree": 1}
    options = FitOptions(estimator="stepwise", environment=("wind",), **choices)
    predictor = Predictor(fit(Dataset(episodes, DT, ("x", "y"), ("wind",)), STEPS, options))
    predictor.observe(0.0, (0.0, 0.0), (WIND,))
    futures, sets = predictor.rollouts(), predictor.predict().sets

    figure = Figure(figsize=(11, 2.7), layout="constrained")
    log, density, sampled, wrapped = figure.subplots(1, 4)
    for each in episodes:
        log.plot(*each.states.T, color=GREY, lw=0.5)
        density.plot(each.environment[1:], np.diff(each.states[:, 1]), ".", color=GREY, ms=1)
    sampled.plot(futures[:, :80, 0], futures[:, :80, 1], color=GREY, lw=0.4)
    for step in (2, 6, 10, 14):
        wrapped.plot(*futures[step, :300].T, ".", color=GREY, ms=1)
        for island in outlines(sets[step]):
            wrapped.fill(*island.shell.T, color=colormaps["plasma"](0.85 - step / 20), alpha=0.45)
    titles = (
        "1. The log",
        "2. Its disturbances",
        f"3. Futures in {WIND:g} m/s of wind",
        "4. Sets that hold 90%",
    )
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
    density.set(xlabel="wind (m/s)", ylabel="step in y (m)")
    for axes in (sampled, wrapped):
        axes.set(xlim=(0, 1.7), ylim=(-0.05, 0.85))
    return figure


def request_to_command() -> Figure:
    """A robot at 1 m/s is asked for 1.3 m/s, and a wall is near."""
    floor = RoverConfig(dt=0.05, patch_grip=RoverConfig.grip, solid=False)
    model, request, verdicts = fit_guard(guard_drive(floor, 300)), (1.3, 0.0, 0.0), []
    for obstacles in ([], [[(0.95, -2), (1.3, -2), (1.3, 2), (0.95, 2)]]):
        guard = Guard(model, FOOTPRINT)
        guard.applied(-5.0, (1.0, 0.0, 0.0))
        for step, time in enumerate(np.linspace(-1.8, 0, 37)):
            guard.observe(time, (time, 0.0, 0.0), (1.0, 0.0, 0.0))
            if step % 6 == 0 and step < 36:  # Asked every 0.3 s, the envelope is the one drawn.
                guard.filter(time, (1.0, 0.0, 0.0))
        guard.set_obstacles(obstacles)
        verdicts.append(guard.filter(0.0, request))

    figure = Figure(figsize=(8, 2.6), layout="constrained")
    words = "The request, {:.1f} m/s, might end in the wall", "The command, {:.1f} m/s, stops clear"
    for axes, verdict, title, color in zip(
        figure.subplots(1, 2), verdicts, words, (RED, GREEN), strict=True
    ):
        axes.axvspan(0.95, 1.3, color="0.8")
        axes.fill(*shapely.get_coordinates(verdict.swept().convex_hull).T, color=color, alpha=0.4)
        axes.fill(*np.transpose(FOOTPRINT), facecolor="white", edgecolor="black")
        for x, y, text in ((0, 0, "robot →"), (0.64, 0, "envelope"), (1.12, 0.45, "wall")):
            axes.text(x, y, text, ha="center", va="center")
        axes.set(xlim=(-0.6, 1.3), ylim=(-0.55, 0.55), aspect=1, xlabel="m", yticks=[])
        axes.set_title(title.format(verdict.command[0]), fontsize=10)
    return figure


if __name__ == "__main__":
    for draw in (request_to_command, log_to_sets):
        draw().savefig(IMAGES / f"{draw.__name__}.png", dpi=90)
