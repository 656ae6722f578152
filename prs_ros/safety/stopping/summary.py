"""A guard's model in an engineer's terms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from prs_ros.fitting.model import counted
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping.coverage import FEWEST_SECONDS, STRETCH
from prs_ros.safety.stopping.drive import LEVER, MOVING
from prs_ros.safety.stopping.record import STANDING

if TYPE_CHECKING:
    from prs_ros.safety.stopping.model import GuardModel

ENOUGH_STOPS = 20
"""Of so many stops, the worst vouches for a risk of 5%."""
MOST_PLACES = 4
"""Lines of one kind that a reader will look at."""


def describe(model: GuardModel) -> str:
    """What was learned, and what the drive lacks."""
    p, limit = model.constants, model.limit(model.usual_alpha)
    forward, backward, sideways, turning = model.speeds.tolist()
    lines = [
        ("drive", f"{model.seconds / 60:.1f} minutes, with {counted(model.stops, 'stop')} to rest"),
        ("base", c.BASES[int(p[c.BASE])]),
        ("delay", f"{model.delay:.2f} s, then a lag of {p[c.BRAKE_LAG] + p[c.FORCE_LAG]:.2f} s"),
        ("horizon", f"up to {counted(model.horizon, 'step')} of {model.dt:g} s"),
    ]
    if model.seen:
        text = f"showed {model.seen:.0%} of the motion; wheels were up to {model.slip:.2f} m off"
        lines += [("scans", f"{text} in a second")]
        lines += [("scans", f"margins grow {model.blind_factor:.1f}-fold where they show nothing")]
    if model.timeout:
        lines.append(("timeout", f"the base stops after about {model.timeout:g} s of no command"))
    if (ratio := float(np.exp(np.ptp(model.loads)))) > 1.2:
        lines.append(
            ("payload", f"changes the response {ratio:.1f}-fold; it is felt while driving")
        )
    for floor in range(model.worst_floor + 1):
        for speed in np.linspace(0, forward / STRETCH, 5)[1:]:
            twist = np.array([speed, 0, 0])
            (_, long, deviation), (_, short, _) = (model.stop(twist, floor, k) for k in model.loads)
            span = f"{short:.2f} to " if long - short > 0.1 * long else ""
            text = f"from {speed:.2f} m/s in {span}{long:.2f} m, plus {limit * deviation:.2f} m"
            lines.append((f"stops, floor {floor + 1}" if model.worst_floor else "stops", text))
        if floor:
            lines += [(f"floor {floor + 1}", place) for place in _places(model, floor)]
    if (drift := model.drift(limit)) > 0.05:
        lines.append(("drift", f"up to {drift:.2f} m in {STANDING:g} s of being told to stand"))
    held = f"{forward:.2f} m/s forward, {backward:.2f} backward, "
    held += f"{sideways:.2f} sideways, " * bool(sideways) + f"{turning / LEVER:.2f} rad/s"
    lines.append(("allows", held))
    smallest = f"{model.smallest_alpha * 1.05:.2g}"
    lines.append(
        (
            "calibrated",
            f"for alpha ≥ {smallest}; margins at {max(model.usual_alpha, float(smallest)):.2g}",
        )
    )
    lines += [("left out", text) for text in model.left_out[:MOST_PLACES]]
    if more := len(model.left_out[MOST_PLACES:]):
        lines.append(("left out", f"and {more} more"))
    lines += [("lacks", text) for text in _lacks(model)]
    names = [name for name, _ in lines]
    return "\n".join(
        f"{name if names.index(name) == row else '':<15} {text}"
        for row, (name, text) in enumerate(lines)
    )


def _places(model: GuardModel, floor: int) -> list[str]:
    """Boxes about the largest areas that are, or may be, this floor."""
    labels = ndimage.label(model.floors[1, 1:-1, 1:-1] >= floor)[0]
    if (model.floors[0] >= floor).any():
        labels = ndimage.label(model.floors[0, 1:-1, 1:-1] >= floor)[0]
    boxes, (x, y, cell) = ndimage.find_objects(labels), model.grid
    largest = np.argsort(-np.bincount(labels.ravel())[1:])[:MOST_PLACES]
    return [
        f"has less grip, about x {x + cell * (across.start + 1):.1f} to "
        f"{x + cell * (across.stop + 1):.1f} and y {y + cell * (up.start + 1):.1f} to "
        f"{y + cell * (up.stop + 1):.1f} m"
        for up, across in (boxes[index] for index in largest)
    ]


def _lacks(model: GuardModel) -> list[str]:
    forward, backward, _, turning = model.speeds.tolist()
    lacks = []
    if model.seen < 0.5:
        lacks.append("no matched scans, so slides count only if the odometry itself shows them")
    if model.top_speed > 1.05 * forward:
        stopped = f" above {forward / STRETCH:.1f} m/s" if forward > MOVING else ""
        lacks.append(f"no hard stop{stopped}, though the robot reached {model.top_speed:.1f} m/s")
    if backward <= MOVING < forward:
        lacks.append("no reversing, so the robot may only crawl backward")
    if turning <= MOVING:
        lacks.append("no turns, so the robot may only turn slowly")
    if model.stops < ENOUGH_STOPS:
        lacks.append(
            f"few stops, so margins are wider: cut the command to zero {ENOUGH_STOPS} times"
        )
    if model.seconds < 10 * FEWEST_SECONDS:
        lacks.append("a short drive: ten minutes give margins that are surer")
    return lacks
