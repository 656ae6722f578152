"""The demo of `quadrotor3d`: what its monitor did, its picture and its animation."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import contourpy
import numpy as np
import shapely
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial.transform import Rotation

from prs_ros.core.types import Array, Progress, silent
from prs_ros.evaluation.demo.flights import FAULT, Flight, miss_rates, miss_summary
from prs_ros.evaluation.demo.pictures import ACTIONS, TIME, add_time_scale, animate, save_figure
from prs_ros.evaluation.scores import Check
from prs_ros.sets.sublevel import PolynomialSet
from prs_ros.sim.hall import world
from prs_ros.sim.hall.config import Quadrotor3dConfig
from prs_ros.sim.hall.rigid_body import outline

_CONFIG = Quadrotor3dConfig()
_HOVER = round(_CONFIG.hover_time / _CONFIG.dt)
_CAMERA = Rotation.from_euler("zx", [-38, -68], degrees=True).as_matrix().T
_SHOWN = np.array([(3.0, 0.0), (9.0, 8.0)])  # of the floor
_DRAWN_STEPS = (15, 11, 8, 6, 4)


def first_stop(flight: Flight) -> int | None:
    """The row at which the monitor ended the mission, if it did."""
    stops = (row for row, action in enumerate(flight.actions) if action in ("stop", FAULT))
    return next((row for row in stops if row >= _HOVER), None)


def summary(flights: Sequence[Flight]) -> str:
    """The demo's result in a few lines."""
    lines = miss_summary(flights)
    for number, flight in enumerate(flights, start=1):
        outcome, room = "let it finish", min(map(world.clearance, flight.episode.states))
        if (row := first_stop(flight)) is not None:
            cause = "stale sets" if flight.actions[row] == FAULT else "a contact ahead"
            outcome = f"stopped it after {row * _CONFIG.dt:.1f} s for {cause}"
        gap = room - _CONFIG.radius
        ending = f"it kept {gap:.2f} m clear" if gap > 0 else "it touched something"
        lines.append(f"Flight {number}: the monitor {outcome}; {ending}.")
    return "\n".join(lines)


def save_picture(path: Path, flights: Sequence[Flight]) -> None:
    """Left: the sets on the way over the wall. Right: all flights, by the monitor's action."""
    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    for axes in (left, right):
        _draw_hall(axes)

    def crossing(scene: tuple[Flight, Check]) -> float:
        now, soon = scene[1].prediction.origin, scene[1].prediction.sets.centers[-1]
        return float(abs(soon[0] - now[0]) - now[1])

    flight, check = max(((f, check) for f in flights for check in f.checks), key=crossing)
    _draw_moment(left, flight, check)
    alpha, measured = check.prediction.alpha, miss_rates(flights)[0].rate
    left.set_title(f"Misses: {alpha:.0%} requested, {measured:.1%} measured")
    add_time_scale(figure, left, check.prediction)

    seen = set()
    for flight in flights:
        states, actions = flight.episode.states[_HOVER:], flight.actions[_HOVER:]
        right.plot(*_seen(states).T, color="0.5", linewidth=0.5)
        sizes = [60 if action == "stop" else 8 for action in actions]
        colors = [ACTIONS[action][0] for action in actions]
        right.scatter(*_seen(states).T, c=colors, s=sizes, linewidths=0, zorder=3)
        seen.update(actions)
    keys = [
        Line2D([], [], color=color, marker="o", linestyle="", label=label)
        for action, (color, label) in ACTIONS.items()
        if action in seen
    ]
    right.legend(handles=keys, loc="upper left", frameon=False)
    right.set_title("What the monitor did")
    save_figure(path, figure)


def save_animation(path: Path, flights: Sequence[Flight], progress: Progress = silent) -> None:
    """A GIF of the longest flight, and of one that the monitor stopped for a contact."""
    stopped = [f for f in flights if (row := first_stop(f)) and f.actions[row] != FAULT]
    shown = dict.fromkeys([max(flights, key=lambda flight: len(flight.checks)), *stopped[:1]])
    scenes = [(f, check) for f in shown for check in f.checks if check.row >= _HOVER]
    figure = Figure(figsize=(6.6, 4.4), dpi=90)
    axes = figure.add_axes((0.0, 0.0, 0.9, 1.0))
    _draw_hall(axes)
    add_time_scale(figure, axes, scenes[0][1].prediction)
    animate(path, figure, lambda scene: _draw_moment(axes, *scene), scenes, _CONFIG.dt, progress)


def _seen(points: Any) -> Array:
    """Where points (..., 3) lie in the picture."""
    return np.asarray(np.asarray(points) @ _CAMERA[:, :2])


def _silhouette(region: PolynomialSet) -> list[Any]:
    """The outlines of a set in the picture: where its least value along the line of sight is 1."""
    turned = replace(region, center=region.center @ _CAMERA, transform=region.transform @ _CAMERA)
    low, high = turned.bounds()
    ticks = np.linspace(low - (high - low) / 20, high + (high - low) / 20, 18).T
    least = turned.value(np.stack(np.meshgrid(*ticks), axis=-1)).min(axis=-1)
    heights = np.maximum(least, 0) ** (0.5 / region.degree)
    return list(contourpy.contour_generator(ticks[0], ticks[1], heights).lines(1.0))


def _draw_hall(axes: Axes) -> None:
    (west, south), (east, north) = _SHOWN
    lines = [[(x, south, 0), (x, north, 0)] for x in np.arange(west, east + 1)]
    lines += [[(west, y, 0), (east, y, 0)] for y in np.arange(south, north + 1)]
    axes.add_collection(LineCollection(list(_seen(lines)), colors="0.85", linewidths=0.7, zorder=0))
    # The wall is drawn as glass, so that the vehicle shows on either side.
    for side in (0, 1):
        faces = [shapely.box(*box[0, 1:], *box[1, 1:]) for box in world.BOXES]
        for ring in shapely.get_rings(shapely.union_all(faces)):
            across = np.insert(np.array(ring.coords), 0, world.BOXES[0, side, 0], axis=1)
            axes.plot(*_seen(across).T, color="#5b6475", linewidth=0.5 + side / 2, zorder=1)
    for box in world.BOXES:
        shadow = shapely.MultiPoint(_seen(list(itertools.product(*box.T)))).convex_hull
        axes.add_patch(patches.Polygon(shadow.exterior.coords, color="#dde1e8", zorder=0.5))
    axes.set(aspect="equal")
    axes.margins(0.01)
    axes.autoscale_view()
    axes.autoscale(False)
    axes.set_axis_off()


def _draw_moment(axes: Axes, flight: Flight, check: Check) -> list[Any]:
    row, sets, stop = check.row, check.prediction.sets, first_stop(flight)
    trail, goal = flight.episode.states[: row + 1], flight.episode.environment[row]
    color, state = ACTIONS[flight.actions[row if stop is None else min(row, stop)]]
    drawn = []
    for step in (step for step in _DRAWN_STEPS if step <= len(sets)):
        shade = TIME(step / len(sets))
        for island in _silhouette(sets[step - 1]):
            style: dict[str, Any] = {
                "facecolor": (*shade[:3], 0.3),
                "edgecolor": shade,
                "zorder": 3,
            }
            drawn.append(axes.add_patch(patches.Polygon(island, **style)))
    body = trail[-1] + Rotation.from_quat(flight.attitudes[row]).apply(outline(_CONFIG))
    frame = LineCollection(list(_seen(body).reshape(-1, 2, 2)), colors="black", zorder=5)
    caption: dict[str, Any] = {"transform": axes.transAxes, "va": "top", "fontsize": 11}
    return [
        *drawn,
        axes.add_collection(frame),
        *axes.plot(*_seen(trail * (1, 1, 0)).T, color="0.7", linewidth=1.5, zorder=0.7),
        *axes.plot(*_seen([trail[-1], trail[-1] * (1, 1, 0)]).T, ":", color="0.5", linewidth=1),
        *axes.plot(*_seen(trail).T, color="0.25", linewidth=0.9, zorder=4),
        *axes.plot(*_seen(goal), "*", color=ACTIONS["pass"][0], markersize=10, zorder=4),
        axes.text(0.02, 0.98, f"{1 - check.prediction.alpha:.0%} reachable sets", **caption),
        axes.text(0.02, 0.92, f"monitor: {state}", color=color, fontweight="bold", **caption),
    ]
