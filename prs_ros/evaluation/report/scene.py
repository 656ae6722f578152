"""What the report's time slider draws: the paths, and the sets from places along them.

The plane is that of the first two axes. Sets over x, y and z are drawn from above and from the
side. A single axis is drawn upwards, against time.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely

from prs_ros.core.types import Array
from prs_ros.evaluation.scores import Check, Evaluation
from prs_ros.sets.outlines import outlines
from prs_ros.sets.polynomials import monomial_exponents, monomials
from prs_ros.sets.sublevel import PolynomialSet

_DRAWN_STEPS = 5
_MAP_POINTS = 10_000
_BAR_TICKS = 400
_SPACE = ("x", "y", "z")


def scene(evaluation: Evaluation) -> dict[str, Any]:
    """The scene as plain numbers."""
    dataset, axes = evaluation.dataset, drawn_axes(evaluation.axes)[:3]
    columns = [dataset.state_names.index(axis) for axis in axes]
    paths = {episode: episode.states[:, columns] for episode in dataset.episodes}
    # Browsers draw in single precision, which map coordinates would exhaust.
    anchor = paths[dataset.episodes[0]][0]
    paths = {episode: path - anchor for episode, path in paths.items()}
    if len(axes) == 1:
        ends = np.cumsum([len(episode) for episode in paths])
        clocks = np.split(dataset.dt * np.arange(dataset.rows), ends[:-1])
        paths = {e: np.c_[clock, paths[e]] for e, clock in zip(paths, clocks, strict=True)}
    parts = range(1, _DRAWN_STEPS + 1)
    steps = sorted({math.ceil(evaluation.horizon * part / _DRAWN_STEPS) for part in parts})
    stride = math.ceil(dataset.rows / _MAP_POINTS)
    return {
        "ahead": [step * dataset.dt for step in steps],
        "steps": steps,
        "timeline": len(axes) == 1,
        "unit": " m" if set(axes[:2]) <= set(_SPACE) else "",
        "paths": [_rounded(path[::stride, :2]) for path in paths.values()],
        "frames": [_frame(check, steps, paths[check.episode]) for check in evaluation.checks],
        "opening": _opening(evaluation.checks),
    }


def drawn_axes(axes: tuple[str, ...]) -> tuple[str, ...]:
    """`axes`, with x, y and z first if all three are there."""
    if not set(_SPACE) <= set(axes):
        return axes
    return (*_SPACE, *(axis for axis in axes if axis not in _SPACE))


def section(region: PolynomialSet, point: Array, plane: Array) -> PolynomialSet:
    """The slice of `region` through `point`, over `p @ plane` for two orthonormal columns.

    On that plane the local coordinates are affine in two others, so the set's monomials are a
    linear map of theirs. Interpolation on a grid finds that map exactly.
    """
    basis, transform = np.linalg.qr(region.transform @ plane)
    away = point - region.center
    offset = region.transform @ (away - plane @ (away @ plane))
    ticks = np.cos(np.linspace(0, np.pi, region.degree + 1))
    grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    exponents = monomial_exponents(2, region.degree)
    theirs = monomials(grid @ basis.T + offset, region.exponents)
    linear = np.linalg.lstsq(monomials(grid, exponents), theirs, rcond=None)[0]
    return PolynomialSet(
        region.center @ plane, transform, exponents, linear @ region.gram @ linear.T
    )


def _opening(checks: list[Check]) -> int:
    """A brisk moment, though not the fastest, among those whose future is known the farthest."""
    longest = max(len(check.path) for check in checks)
    whole = [index for index, check in enumerate(checks) if len(check.path) == longest]
    predictions = [checks[index].prediction for index in whole]
    distances = np.linalg.norm([p.sets.centers[-1] - p.origin for p in predictions], axis=1)
    # Ranked by the predicted way, since a log may stand still for most of its time.
    order = np.argsort(distances)
    travelled = distances[order].cumsum()
    return whole[int(order[np.searchsorted(travelled, travelled[-1] / 2)])]


def _frame(check: Check, steps: list[int], path: Array) -> dict[str, Any]:
    """One place of the slider. All but `at` and `z` is relative to the robot."""
    prediction, row = check.prediction, check.row
    axes = drawn_axes(prediction.axes)
    units = np.eye(len(axes))[[prediction.axes.index(axis) for axis in axes]]
    frame = {
        "episode": check.episode.name,
        "time": round(row * prediction.dt, 3),
        "familiar": bool(prediction.familiar),
        "at": _rounded(path[row, :2]),
        **_view(check, steps, path[:, :2], units[:2].T),
    }
    if axes[:3] == _SPACE:
        x, y = units[:2] @ (prediction.sets.centers[-1] - prediction.origin)
        heading = math.atan2(y, x)
        along = np.array([[math.cos(heading), 0], [math.sin(heading), 0], [0, 1]])
        frame["side"] = _view(check, steps, path @ along, units[:3].T @ along)
        frame["z"] = round(float(units[2] @ prediction.origin), 3)
    return frame


def _view(check: Check, steps: list[int], path: Array, plane: Array) -> dict[str, Any]:
    """The sets on `plane`, with the episode's `path` as it is seen there."""
    row, horizon, misses = check.row, steps[-1], check.misses(check.prediction.sets)
    return {
        "trail": _rounded(path[max(row - horizon, 0) : row + 1] - path[row]),
        "future": _rounded(path[row + 1 : row + 1 + horizon] - path[row]),
        "sets": [
            {
                "rings": list(map(_rounded, _rings(check, step, plane))),
                "missed": bool(misses[step - 1] > 0),
            }
            for step in steps
        ],
    }


def _rings(check: Check, step: int, plane: Array) -> list[Array]:
    region, origin = check.prediction.sets[step - 1], check.prediction.origin @ plane
    if region.dimension == 1:
        times = check.prediction.dt * (step + np.array([-1, 1, 1, -1, -1]) / 4)
        return [np.c_[times, ends[[0, 0, 1, 1, 0]] - origin] for ends in _intervals(region)]
    if region.dimension > 2:
        through = check.path[step - 1] if step <= len(check.path) else region.center
        region = section(region, through, plane)
    islands = outlines(region, resolution=48)
    lines = [shapely.LineString(ring - origin) for out, holes in islands for ring in (out, *holes)]
    return [shapely.get_coordinates(line.simplify(line.length / 2500)) for line in lines]


def _intervals(region: PolynomialSet) -> Array:
    """The ends (intervals, 2) of a set over one axis."""
    edges = np.linspace(*region.bounds(), _BAR_TICKS + 1)
    inside = region.contains((edges[:-1] + edges[1:]) / 2)
    return np.asarray(edges[np.diff(inside, prepend=False, append=False)].reshape(-1, 2))


def _rounded(points: Array) -> Any:
    """Five digits of each coordinate's largest number, which keeps the page small."""
    largest = np.abs(np.atleast_2d(points)).max(axis=0, initial=1e-9)
    scale = 10 ** (4 - np.floor(np.log10(largest)).clip(max=4))
    return (np.round(points * scale) / scale).tolist()
