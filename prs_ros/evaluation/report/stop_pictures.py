"""A picture of each stop: what the wheels said, what the lidar saw, and what the model predicts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.density.rows import thin
from prs_ros.safety.sensing.poses import Places
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.coverage import hard_stop_rows
from prs_ros.safety.stopping.drive import Drive
from prs_ros.safety.stopping.identification import commands_of, states_of
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.record import until

MOST_STOPS = 120
_WHEELS, _LIDAR, _MODEL = "#ef6c00", "#1b2430", "#1565c0"
_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 220, 150, 8, 20, 16


class Stop(NamedTuple):
    """Distances (m) along the way that the robot was going, at `seconds` after the cut."""

    time: float
    speed: float
    seconds: Array
    wheels: Array
    lidar: Array | None
    paths: Array
    """(2, steps): the shortest and the longest that the model expects, over its floors."""
    margins: Array
    drive: int = 0
    """Which of several it was in, counted from 1."""


def stops_of(model: GuardModel, drive: Drive, number: int = 0) -> list[Stop]:
    """The drive's hard stops, predicted without the map."""
    drive, plant, dt = drive.timing_out(model.timeout or math.inf), model.plant(False), model.dt
    rows, stops = thin(hard_stop_rows(drive), MOST_STOPS), []
    states, commands = states_of(drive, plant), commands_of(drive)
    wheels = drive.poses if drive.wheels is None else drive.wheels
    for row in rows.tolist():
        time, state = drive.times[row], states[row]
        stopping = until(commands, time, model.delay + 2 * dt)
        steps = spread.steps_to_rest(state, time, dt, model.horizon, stopping, plant, 1.0)
        if (steps := min(steps, int((drive.ends[row] - time) / dt))) < 2:
            continue
        paths, effects = spread.look_ahead(state, time, dt, steps, commands, plant, 1.0)
        seconds, velocity = dt * np.arange(steps + 1), drive.steady[row, :2] @ (1, 1j)
        counted, seen = (
            _ahead(
                np.interp(time + seconds, drive.times, poses[:, :2] @ (1, 1j)),
                poses[row, 2] + np.angle(velocity),
            )
            for poses in (wheels, drive.poses)
        )
        heading = state[2] + np.angle(velocity)
        expected = _ahead(paths[..., :2] @ (1, 1j), heading)
        way = np.array([math.cos(heading), math.sin(heading)])
        deviations = np.sqrt(spread.covariances(effects, model.sizes)[:, :2, :2] @ way @ way)
        confirmed = drive.seen is not None and drive.seen[row]
        stops.append(
            Stop(
                float(time),
                float(abs(velocity)),
                seconds,
                counted,
                seen if confirmed else None,
                np.array([expected.min(axis=0), expected.max(axis=0)]),
                model.limit(model.usual_alpha) * deviations,
                number,
            )
        )
    return stops


def stops_section(stops: Sequence[Stop]) -> str:
    """A section of a page, with the fastest stop first."""
    keys = (_WHEELS, "the wheels said"), (_LIDAR, "the lidar saw"), (_MODEL, "the model predicts")
    legend = ", ".join(f'<b style="color: {colour}">{text}</b>' for colour, text in keys)
    text = (
        f"Distance against time since the command was cut: what {legend}. The model has a line for "
        "its best floor and its worst, and the band is its margin."
    )
    pictures = "".join(map(_picture, sorted(stops, key=lambda stop: -stop.speed)))
    grid = "display: grid; gap: 14px; grid-template-columns: repeat(auto-fill, minmax(200px, 1fr))"
    return (
        f"<section><h2>Each stop</h2><p>{text if stops else 'There was no hard stop.'}</p>"
        f'<div style="{grid}">{pictures}</div></section>'
    )


def _ahead(places: Places, heading: float) -> Array:
    return np.asarray(((places - places[..., :1]) * np.exp(-1j * heading)).real)


def _picture(stop: Stop) -> str:
    low, high = stop.paths[0] - stop.margins, stop.paths[1] + stop.margins
    real = stop.wheels if stop.lidar is None else stop.lidar
    top, floor = max(high.max(), stop.wheels.max(), real.max(), 0.01), _HEIGHT - _BOTTOM
    xs = _LEFT + (_WIDTH - 2 * _LEFT) * stop.seconds / stop.seconds[-1]

    def points(values: Array, order: int = 1) -> str:
        ys = floor - (floor - _TOP) * values.clip(0) / top
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs[::order], ys[::order], strict=True))

    lines = [(_MODEL, path, 1.0) for path in stop.paths] + [(_WHEELS, stop.wheels, 3.0)]
    lines += [] if stop.lidar is None else [(_LIDAR, stop.lidar, 1.5)]
    title = f"From {stop.speed:.2f} m/s, at {stop.time:.1f} s"
    title += f" of drive {stop.drive}" * bool(stop.drive)
    told = f"wheels {stop.wheels.max():.2f} m"
    told += ", no scan" if stop.lidar is None else f", lidar {real.max():.2f} m"
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}: {told}" '
        'font-size="11" fill="#5b6675">'
        f'<polygon points="{points(high)} {points(low, -1)}" fill="{_MODEL}" opacity="0.15"/>'
        f'<path d="M{_LEFT},{_TOP}V{floor}H{_WIDTH - _LEFT}" fill="none" stroke="#aab2bd"/>'
        + "".join(
            f'<polyline points="{points(ys)}" fill="none" stroke="{colour}" stroke-width="{wide}"/>'
            for colour, ys, wide in lines
        )
        + f'<text x="{_LEFT}" y="11" font-weight="600" fill="{_LIDAR}">{title}</text>'
        f'<text x="{_LEFT + 3}" y="{_TOP + 8}">{top:.2f} m</text>'
        f'<text x="{_LEFT}" y="{_HEIGHT - 3}">{told}</text>'
        f'<text x="{_WIDTH - _LEFT}" y="{_HEIGHT - 3}" text-anchor="end">'
        f"{stop.seconds[-1]:.1f} s</text></svg>"
    )
