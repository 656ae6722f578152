"""The demo's picture and animation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, patches
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Shape
from PIL import Image

from prs_ros.core.types import Progress, silent
from prs_ros.evaluation.demo.flights import CAUTION, FAULT, Flight, miss_rates
from prs_ros.evaluation.scores import Check
from prs_ros.logs.storage.atomic import replace_atomically
from prs_ros.prediction.result import Prediction
from prs_ros.sets.outlines import outlines
from prs_ros.sim.quadrotor import QuadrotorConfig

TIME = ListedColormap(colormaps["plasma_r"](np.linspace(0.1, 0.85, 64)))
ACTIONS = {
    "pass": ("#1a9850", "pass"),
    CAUTION: ("#4393c3", "slow, as a caution"),
    "slow": ("#f39c12", "slow, contact ahead"),
    "stop": ("#d73027", "stop, contact soon"),
    FAULT: ("#999999", "stop, stale sets"),
}
_DRAWN_SETS = 8
_ANIMATED_FLIGHTS = 3


def save_picture(path: Path, flights: Sequence[Flight], world: QuadrotorConfig) -> None:
    """Left: one prediction over the obstacles and all flown paths. Right: the monitor's actions."""
    figure = Figure(figsize=(11.5, 5.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for axes in (left, right):
        _draw_world(axes, world)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        for flight in flights:
            axes.plot(*flight.episode.states.T, color="0.6", linewidth=0.5, alpha=0.6)

    # Early in a flight all flights are still alike, so the other paths test the sets by eye.
    check = min((c for flight in flights for c in flight.checks), key=lambda c: c.row)
    _draw_sets(left, check.prediction)
    left.plot(*check.episode.states.T, ".-", color="black", linewidth=1, markersize=4, zorder=4)
    alpha, measured = check.prediction.alpha, miss_rates(flights)[0].rate
    left.set_title(f"Sets at take-off. Misses: {alpha:.0%} requested, {measured:.1%} measured")
    add_time_scale(figure, left, check.prediction)

    for flight in flights:
        colors = [ACTIONS[action][0] for action in flight.actions]
        right.scatter(*flight.episode.states.T, c=colors, s=9, linewidths=0, zorder=3)
    seen = {action for flight in flights for action in flight.actions}
    keys = [
        Line2D([], [], color=color, marker="o", linestyle="", label=label)
        for action, (color, label) in ACTIONS.items()
        if action in seen
    ]
    right.legend(handles=keys, loc="lower right", frameon=False)
    right.set_title("What the monitor advised (the quadrotor flies on)")
    save_figure(path, figure)


def save_figure(path: Path, figure: Figure) -> None:
    """Write `figure` in the format that the name ends in."""
    with replace_atomically(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)


def save_animation(
    path: Path, flights: Sequence[Flight], world: QuadrotorConfig, progress: Progress = silent
) -> None:
    """A GIF of the sets moving ahead of the vehicle, on the flights with the fewest holes."""
    shown = sorted(flights, key=lambda flight: flight.late_rows)[:_ANIMATED_FLIGHTS]
    scenes = [(flight, check) for flight in shown for check in flight.checks]
    figure = Figure(figsize=(5.4, 4.6), dpi=90)
    axes = figure.add_axes((0.01, 0.02, 0.9, 0.96))
    _draw_world(axes, world)
    axes.set(xticks=[], yticks=[])
    add_time_scale(figure, axes, scenes[0][1].prediction)
    # A little slower than life, to be followed.
    animate(
        path, figure, lambda scene: _draw_moment(axes, *scene), scenes, 1.5 * world.dt, progress
    )


def animate(
    path: Path,
    figure: Figure,
    draw: Callable[[Any], list[Any]],
    scenes: Sequence[Any],
    seconds: float,
    progress: Progress,
) -> None:
    """A GIF that shows each scene for `seconds`. `draw` adds a scene's artists and returns them."""
    canvas: Any = FigureCanvasAgg(figure)
    frames = []
    for scene in scenes:
        artists = draw(scene)
        canvas.draw()
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
        for artist in artists:
            artist.remove()
        progress("Animating", len(frames), len(scenes))
    # With one palette for all frames, a GIF stores only what changes.
    palette = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[::4]]))
    palette = palette.quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    with replace_atomically(path) as file:
        milliseconds = round(1000 * seconds)
        first.save(file, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)


def _draw_moment(axes: Axes, flight: Flight, check: Check) -> list[Any]:
    trail, action = flight.episode.states[: check.row + 1], flight.actions[check.row]
    (color, state), share = ACTIONS[action], 1 - check.prediction.alpha
    caption: dict[str, Any] = {
        "transform": axes.transAxes,
        "verticalalignment": "top",
        "fontsize": 11,
    }
    return [
        *_draw_sets(axes, check.prediction),
        *axes.plot(*trail.T, color="black", linewidth=1.3, zorder=4),
        *axes.plot(*trail[-1], "o", color=color, markeredgecolor="black", markersize=9, zorder=5),
        axes.text(0.03, 0.97, f"{share:.0%} reachable sets", **caption),
        axes.text(0.03, 0.91, f"monitor: {state}", color=color, fontweight="bold", **caption),
    ]


def _draw_world(axes: Axes, world: QuadrotorConfig) -> None:
    for polygon in world.obstacles:
        # The walls lie on top, or the paths would hide the narrow corridor between them.
        axes.add_patch(patches.Polygon(polygon, facecolor="#d5d9e0", zorder=1))
        axes.add_patch(patches.Polygon(polygon, fill=False, edgecolor="#3c4250", zorder=3.5))
    axes.plot(*world.goal, "*", color=ACTIONS["pass"][0], markersize=15, zorder=4)
    low, high = min(world.start) - 1.0, max(world.goal) + 2.0
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")


def _draw_sets(axes: Axes, prediction: Prediction) -> list[Any]:
    steps, drawn = len(prediction.sets), []
    for step in range(steps, 0, -int(np.ceil(steps / _DRAWN_SETS))):
        color = TIME(step / steps)
        for island in outlines(prediction.sets[step - 1]):
            shape = Shape.make_compound_path(*map(Shape, (island.shell, *island.holes)))
            patch = patches.PathPatch(shape, facecolor=(*color[:3], 0.3), edgecolor=color, zorder=3)
            drawn.append(axes.add_patch(patch))
    return drawn


def add_time_scale(figure: Figure, axes: Axes, prediction: Prediction) -> None:
    """The key to the sets' colours."""
    scale = ScalarMappable(Normalize(0, len(prediction.sets) * prediction.dt), TIME)
    figure.colorbar(scale, ax=axes, label="seconds ahead", shrink=0.7, fraction=0.05, pad=0.02)
