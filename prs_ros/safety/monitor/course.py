"""Where a command leads by itself: the check for what the sets know nothing of."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.monitor.contact import Outlook, clearances, leading
from prs_ros.safety.monitor.sweep import leg_gaps


@dataclass(frozen=True)
class Course:
    """A command, obeyed exactly for as long as the tube lasts."""

    time_to_contact: float = math.inf
    contact: tuple[float, float] | None = None
    gaining: bool = False
    """Whether its first step leads away from the nearest region."""


def follow(outlook: Outlook, velocity: complex, turn: float, heading: float | None) -> Course:
    """The course of a planar `velocity` whose x axis points along `heading` and turns at `turn`.

    With no heading it may point anywhere. A first run of steps that lead away touches nothing.
    """
    start, dt, steps = outlook.sweep.path[0], outlook.prediction.dt, len(outlook.gaps)
    if not (velocity and outlook.layers):
        return Course()
    if heading is None:
        room = float(clearances(outlook.layers, start[None])[0]) - outlook.radius
        time = max(room, 0.0) / abs(velocity)
        return Course(time, _point(start)) if time < steps * dt else Course()
    moves = velocity * dt * np.exp(1j * (heading + turn * dt * (np.arange(steps) + 0.5)))
    places = np.append(0.0, np.cumsum(moves))
    path = start + np.column_stack([places.real, places.imag])
    gaps, rooms = leg_gaps(outlook.layers, path), clearances(outlook.layers, path)
    # A step that ends farther off may still have passed through a thin wall.
    away = leading((rooms[1:] > rooms[:-1]) & (gaps >= rooms[:-1] - 1e-9))
    touching = np.flatnonzero(gaps[away:] <= outlook.radius)
    if not touching.size:
        return Course(gaining=away > 0)
    step = away + int(touching[0])
    return Course(step * dt, _point(path[step + 1]), away > 0)


def _point(place: Array) -> tuple[float, float]:
    return float(place[0]), float(place[1])
