"""The picture and the animation of the guard's demo."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from prs_ros.core.types import Progress, silent
from prs_ros.evaluation.demo.pictures import animate, save_figure
from prs_ros.evaluation.demo.room_runs import Moment, Run
from prs_ros.sim.room import ROOM, WALKER_RADIUS

_PASS, _SLOW, _STOP = "#1a9850", "#f39c12", "#d73027"
_WALKER, _SWEPT = "#8e5fd0", "#1f6fd0"
_STRIDE = 3  # steps between frames


def save_picture(path: Path, without: Sequence[Run], guarded: Sequence[Run]) -> None:
    """The same runs without the guard and with it, and one moment as the guard saw it."""
    figure = Figure(figsize=(11.5, 4.1), layout="constrained")
    left, right = figure.subplots(1, 2)
    for axes, runs, name in ((left, without, "Without"), (right, guarded, "With")):
        _draw_room(axes)
        for run in runs:
            if run.room.collided:
                _draw_collision(axes, run.moments[-1])
        for color, size in ((_PASS, 2), (_SLOW, 3.5), (_STOP, 5)):
            places = [m.pose[:2] for run in runs for m in run.moments if _color(m) == color]
            axes.plot(*np.reshape(places, (-1, 2)).T, ".", color=color, markersize=size, zorder=1)
        collisions = sum(run.room.collided for run in runs)
        axes.set_title(f"{name} the guard: {collisions} of {len(runs)} runs end in a collision")
    _draw_moment(right, max((m for run in guarded for m in run.moments), key=_interest))
    dots = {"passed": _PASS, "slowed": _SLOW, "stopped": _STOP, "lidar returns": "black"}
    lines = {"where the rover may go until at rest": _SWEPT, "where a walker may go": _WALKER}
    keys = [Line2D([], [], color=c, marker=".", ls="", label=name) for name, c in dots.items()]
    keys += [Line2D([], [], color=c, label=name) for name, c in lines.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    save_figure(path, figure)


def save_animation(path: Path, run: Run, progress: Progress = silent) -> None:
    """A GIF of one guarded run, at the speed of life."""
    figure = Figure(figsize=(7.2, 4.4), dpi=90)
    axes = figure.add_axes((0.01, 0.01, 0.98, 0.91))
    _draw_room(axes)

    def draw(step: int) -> list[Any]:
        now, trail = run.moments[step], np.array([m.pose[:2] for m in run.moments[: step + 1]])
        caption = figure.text(0.03, 0.935, f"guard: {now.reason}", color=_color(now), size=13)
        line = axes.plot(*trail.T, color="0.6", linewidth=1)
        return [*_draw_moment(axes, now), *line, caption]

    steps = range(0, len(run.moments), _STRIDE)
    animate(path, figure, draw, steps, _STRIDE * ROOM.dt, progress)


def _color(moment: Moment) -> str:
    return _PASS if moment.share > 0.99 else _SLOW if moment.share > 0.01 else _STOP


def _interest(moment: Moment) -> tuple[bool, float]:
    """Most for a long swept region with a contact, while a walker is within reach."""
    swept = moment.drawn.get("swept", moment.pose[None, :2])
    shown = {"contact", "agents"} <= set(moment.drawn)
    return shown, float(np.ptp(swept, axis=0).max())


def _draw_room(axes: Axes) -> None:
    axes.add_patch(patches.Polygon(ROOM.patch, facecolor="#dcefff", zorder=0))
    axes.text(
        ROOM.patch_box[0] + 0.08, ROOM.patch_box[1] + 0.1, "wet floor", color="#4a86b8", size=9
    )
    for wall in ROOM.walls:
        axes.add_patch(patches.Polygon(wall, facecolor="#aab0bb"))
    left, bottom, right, top = ROOM.room
    axes.set(xlim=(left - 0.1, right + 0.1), ylim=(bottom - 0.1, top + 0.1), aspect="equal")
    axes.set_axis_off()


def _draw_collision(axes: Axes, moment: Moment) -> None:
    gaps = np.linalg.norm(moment.walkers - moment.pose[:2], axis=1) - ROOM.radius
    _draw_moment(axes, replace(moment, walkers=moment.walkers[gaps < WALKER_RADIUS], drawn={}))
    axes.plot(*moment.pose[:2], "X", color=_STOP, markeredgecolor="black", markersize=11, zorder=6)


def _draw_moment(axes: Axes, moment: Moment) -> list[Any]:
    x, y, yaw = moment.pose.tolist()
    nose = [x, x + ROOM.radius * np.cos(yaw)], [y, y + ROOM.radius * np.sin(yaw)]
    discs = [patches.Circle(at, WALKER_RADIUS, color=_WALKER, zorder=3) for at in moment.walkers]
    discs.append(patches.Circle((x, y), ROOM.radius, fc=_color(moment), ec="black", zorder=3))
    artists: list[Any] = [*map(axes.add_patch, discs), *axes.plot(*nose, color="black", zorder=4)]
    for name, points in moment.drawn.items():
        if name in ("swept", "agents"):
            color, width = (_SWEPT, 1.8) if name == "swept" else (_WALKER, 0.7)
            lines = LineCollection(list(points.reshape(-1, 2, 2)), color=color, linewidth=width)
            artists.append(axes.add_collection(lines))
        elif name == "points":
            artists += axes.plot(*points.T, ".", color="black", markersize=2.5)
        elif name == "contact":
            artists += axes.plot(*points.T, "*", color=_STOP, markersize=11, zorder=5)
    return artists
