"""Where a command leads by itself: the check for what the sets know nothing of."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from prs_ros.safety.monitor.contact import Outlook, clearances, leading
from prs_ros.safety.monitor.sweep import ROUNDING, leg_gaps


@dataclass(frozen=True)
class OpenLoop:
    """A command, obeyed exactly for as long as the tube lasts."""

    time_to_contact: float = math.inf
    contact: tuple[float, ...] | None = None
    gain: float = -math.inf
    """The clearance (m) that its first step gains; minus infinity if it loses, or may lose, any."""


def follow(
    outlook: Outlook, velocity: complex, turn: float, heading: float | None, climb: float = 0.0
) -> OpenLoop:
    """The path of a level `velocity` whose x axis points along `heading` and turns at `turn`.

    With no heading it may point anywhere. Only sets in space can `climb`. A first run of steps
    that come no nearer touches nothing.
    """
    start, dt, steps = outlook.sweep.path[0], outlook.prediction.dt, len(outlook.gaps)
    climb = climb if len(start) == 3 else 0.0
    if not ((velocity or climb) and outlook.layers):
        return OpenLoop(gain=0.0)
    if heading is None and velocity:
        room = float(clearances(outlook.layers, start[None])[0]) - outlook.radius
        time = max(room, 0.0) / math.hypot(abs(velocity), climb)
        return OpenLoop(time, tuple(start.tolist())) if time < steps * dt else OpenLoop()
    moves = velocity * dt * np.exp(1j * ((heading or 0) + turn * dt * (np.arange(steps) + 0.5)))
    places, heights = np.append(0.0, np.cumsum(moves)), climb * dt * np.arange(steps + 1)
    path = start + np.column_stack([places.real, places.imag, heights])[:, : len(start)]
    gaps, rooms = leg_gaps(outlook.layers, path), clearances(outlook.layers, path)
    # A step that ends farther off may still have passed through a thin wall.
    away = leading(np.minimum(rooms[1:], gaps) >= rooms[:-1] - ROUNDING)
    if np.isinf(rooms[0]):  # There are no regions.
        return OpenLoop(gain=0.0)
    gain = float(rooms[1] - rooms[0]) if away else -math.inf
    touching = np.flatnonzero(gaps[away:] <= outlook.radius)
    if not touching.size:
        return OpenLoop(gain=gain)
    step = away + int(touching[0])
    return OpenLoop(step * dt, tuple(path[step + 1].tolist()), gain)
