"""The figures of the paper's study."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from prs_ros.core.types import Array
from prs_ros.evaluation.study.scores import SHOWN_RESAMPLES, SHOWN_STEPS, Scores, objectives
from prs_ros.evaluation.study.tasks import ALPHA, RESAMPLES, STEPS, WORLD
from prs_ros.logs.storage.atomic import replace_atomically
from prs_ros.sets.outlines import outlines
from prs_ros.sets.sublevel import PolynomialSet

NAMES = {"proposed": "Proposed", "rsa": "RSA", "sca": "SCA", "default": "Default"}
COLORS = {"proposed": "#0072b2", "rsa": "#e69f00", "sca": "#cc79a7", "default": "#009e73"}
QUANTITIES = ("Risk", "Objective, -log det M", "Area / reference area")
REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
DRAWN_FLIGHTS = 500
LEGEND_INCHES = 0.4


def write_figures(scores: Scores, folder: Path) -> None:
    """Write regions.png, resamples.png and steps.png."""
    for name, draw in (("regions", _regions), ("resamples", _by_resamples), ("steps", _by_step)):
        figure = draw(scores)
        handles = [Line2D([], [], color=COLORS[m], label=NAMES[m]) for m in scores.tables]
        handles.append(Line2D([], [], label="Reference: fitted on the test flights", **REFERENCE))
        figure.legend(handles=handles, loc="lower center", ncols=5, frameon=False)
        strip = LEGEND_INCHES / figure.get_figheight()
        figure.set_layout_engine("constrained", rect=(0, strip, 1, 1 - strip))
        with replace_atomically(folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=90)


def _regions(scores: Scores) -> Figure:
    """Above, each method in the whole world; below, all methods near each step's positions."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    figure.suptitle(f"Sets of run 0 ({SHOWN_RESAMPLES:,} rollouts) over true positions, in metres")
    above, below = figure.subplots(2, len(SHOWN_STEPS))
    shown = [STEPS.index(step) for step in SHOWN_STEPS]

    for axes in above[len(scores.examples) :]:
        axes.remove()
    for axes, (method, sets) in zip(above, scores.examples.items(), strict=False):
        axes.set_title(f"{NAMES[method]}: steps {', '.join(map(str, SHOWN_STEPS))}")
        _draw_world(axes, scores.positions[shown])
        for index in shown:
            _draw_set(axes, sets[index], color=COLORS[method])
        low, high = np.min(axes.viewLim.min), np.max(axes.viewLim.max)
        axes.set(xlim=(low, high), ylim=(low, high))

    for axes, index in zip(below, shown, strict=True):
        positions = scores.positions[index]
        _draw_world(axes, positions[None])
        for method, sets in scores.examples.items():
            _draw_set(axes, sets[index], color=COLORS[method])
        _draw_set(axes, scores.reference[index], **REFERENCE)
        (x, y), reach = positions.mean(axis=0), 7 * positions.std(axis=0).max()
        axes.set(
            title=f"Step {STEPS[index]}", xlim=(x - reach, x + reach), ylim=(y - reach, y + reach)
        )
    return figure


def _draw_world(axes: Axes, positions: Array) -> None:
    axes.set_aspect("equal")
    for obstacle in WORLD.obstacles:
        axes.fill(*np.transpose(obstacle), color="0.88")
    x, y = positions[:, :DRAWN_FLIGHTS].reshape(-1, 2).T
    axes.plot(x, y, ".", color="0.45", markersize=1.5, markeredgewidth=0)


def _draw_set(axes: Axes, region: PolynomialSet, **style: Any) -> None:
    for outline in outlines(region):
        for ring in (outline.shell, *outline.holes):
            axes.plot(*ring.T, **style)


def _by_resamples(scores: Scores) -> Figure:
    figure = Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle(f"{_runs(scores)}, by the number of rollouts")
    grid = figure.subplots(len(QUANTITIES), len(SHOWN_STEPS), sharex=True, sharey="row")
    for column, step in zip(grid.T, SHOWN_STEPS, strict=True):
        _draw_means(column, scores, np.array(RESAMPLES), np.s_[:, :, STEPS.index(step)])
        column[0].set_title(f"Step {step}")
        column[-1].set_xlabel("Rollouts, $N_r$")
    for axes, quantity in zip(grid[:, 0], QUANTITIES, strict=True):
        axes.set_ylabel(quantity)
    return figure


def _by_step(scores: Scores) -> Figure:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    figure.suptitle(f"{_runs(scores)}, by step, with {SHOWN_RESAMPLES:,} rollouts")
    row = figure.subplots(1, len(QUANTITIES))
    _draw_means(row, scores, np.array(STEPS), np.s_[:, RESAMPLES.index(SHOWN_RESAMPLES)])
    for axes, quantity in zip(row, QUANTITIES, strict=True):
        axes.set(xlabel="Step", ylabel=quantity)
    return figure


def _draw_means(panels: Any, scores: Scores, ticks: Array, cut: Any) -> None:
    """One panel per quantity, along the line that `cut` takes from a summary."""
    for method in scores.tables:
        means, halves = (table[cut] for table in scores.summary(method))
        for axes, mean, half in zip(panels, means, halves, strict=True):
            axes.plot(ticks, mean, ".-", color=COLORS[method])
            axes.fill_between(ticks, mean - half, mean + half, color=COLORS[method], alpha=0.25)
    reference = np.empty((len(QUANTITIES), len(RESAMPLES), len(STEPS)))
    reference[0], reference[1], reference[2] = ALPHA, objectives(scores.reference), 1
    for axes, line in zip(panels, reference[cut], strict=True):
        axes.plot(ticks, line, **REFERENCE)
        axes.grid(color="0.92")
    panels[0].set_ylim(-0.03, 1.03)
    panels[2].set_yscale("log")


def _runs(scores: Scores) -> str:
    runs = next(iter(scores.tables.values())).shape[1]
    return f"Means of {runs:,} runs with 99% intervals" if runs > 1 else "One run"
