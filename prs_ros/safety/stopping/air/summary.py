"""An aircraft's model in an engineer's terms."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from prs_ros.safety.stopping.air import constants as c
from prs_ros.safety.stopping.air.dynamics import GRAVITY

if TYPE_CHECKING:
    from prs_ros.safety.stopping.air.model import AirModel

ENOUGH_SECONDS = 300
"""s of flight. A shorter one has met few gusts."""
CALM = 1.0
"""Degrees of lean. A badly levelled autopilot shows as much in still air."""
FRAMES = {"world": "in the world's frame", "heading": "that turn with its heading"}


def lean(model: AirModel, wind: float) -> float:
    """Degrees by which the aircraft leans at a hover, in a wind given as an acceleration."""
    return math.degrees(math.atan(wind * (1 + model.constants[c.SQUARE_DRAG] * wind) / GRAVITY))


def describe(model: AirModel) -> str:
    """What was learned, and what the flight lacks."""
    k, alpha, (weakest, strongest) = model.constants, model.usual_alpha, model.winds.tolist()
    level, up, down, turn = (model.speeds * model.gains[[0, 2, 2, 3]]).tolist()
    ramps = f", ramped at {k[c.RAMP]:.1f} m/s²" * bool(k[c.SMOOTHS])
    lines = [
        ("flight", f"{model.seconds / 60:.1f} minutes in the air"),
        ("aircraft", f"it flies, by commands {FRAMES[model.command_frame]}"),
        ("delay", f"{model.delay:.2f} s, then a lag of {1 / k[c.GAIN]:.2f} s{ramps}"),
        ("tilt", f"up to {math.degrees(math.atan(k[c.TILT])):.0f}°"),
    ]
    for name, axis, speed in (("level", 0, level), ("climbing", 2, up), ("sinking", 2, -down)):
        path, margins = model.stop(speed * np.eye(3)[axis], weakest, alpha)
        far = f"{abs(path[:, axis]).max():.2f} m, plus {margins[axis]:.2f} m"
        lines.append(("stops", f"{name} from {abs(speed):.2f} m/s in {far}"))
    for wind in (weakest, strongest):
        side, _, vertical = model.stop(np.zeros(3), wind, alpha)[1]
        room = f"{side:.2f} m beside it and {vertical:.2f} m above and below"
        lines.append(("hovers", f"leaning {lean(model, wind):.1f}° into the wind, with {room}"))
    held = f"{level:.2f} m/s level, {up:.2f} up, {down:.2f} down, {turn:.2f} rad/s"
    lines.append(("allows", held))
    smallest = model.smallest_alpha * 1.05
    lines.append(("calibrated", f"for alpha ≥ {smallest:.2g}; margins at {alpha:.2g}"))
    if not k[c.SHOWS_LEAN]:
        lines.append(("lacks", "no tilt in the odometry, so a steady wind goes unseen"))
    elif lean(model, strongest) - lean(model, weakest) < CALM:
        lines.append(("lacks", "one kind of weather: fit again with a flight in stronger wind"))
    if model.seconds < ENOUGH_SECONDS:
        lines.append(("lacks", "a short flight: ten minutes give margins that are surer"))
    names = [name for name, _ in lines]
    return "\n".join(
        f"{name if names.index(name) == row else '':<15} {text}"
        for row, (name, text) in enumerate(lines)
    )
