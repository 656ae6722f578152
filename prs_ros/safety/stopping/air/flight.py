"""A test flight: the odometry in space, and the velocity setpoints that the autopilot was given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.stopping.air import dynamics as d

GROUND_EFFECT = 0.3
"""m above a flight's lowest point, within which the aircraft may stand on the floor."""
SILENCE = 1.0
"""s without a setpoint after which something else flies the aircraft: PX4's COM_OF_LOSS_T."""
RESPONSE = 0.6
"""s. Roughly when a velocity shows its command, for telling what kind of robot this is."""
STEEPEST = 0.2
"""The least cosine of the tilt that is believed, which keeps the lean finite."""


def readings_of(places: Array, quaternions: Array, twists: Array, body_twist: bool) -> Array:
    """Rows for `dynamics.observe`, from (x, y, z), (x, y, z, w) and linear and angular twists."""
    x, y, z, w = quaternions.T
    scale = 2 / (x * x + y * y + z * z + w * w + 1e-300)  # An unset quaternion is no rotation.
    nose = 1 - scale * (y * y + z * z), scale * (x * y + z * w), scale * (x * z - y * w)
    left = scale * (x * y - z * w), 1 - scale * (x * x + z * z), scale * (y * z + x * w)
    up = scale * (x * z + y * w), scale * (y * z - x * w), 1 - scale * (x * x + y * y)
    a, b, c, _, _, turn = twists.T
    if body_twist:
        a, b, c = (nose[i] * a + left[i] * b + up[i] * c for i in range(3))
    upright = np.maximum(up[2], STEEPEST)
    heading = np.arctan2(nose[1], nose[0])
    return np.array([*places.T, a, b, c, up[0] / upright, up[1] / upright, heading, turn]).T


@dataclass(frozen=True, eq=False)
class Flight:
    """Times are seconds on one clock, and rise. `breaks` lists the rows after a gap or a jump."""

    times: Array
    readings: Array
    sent: d.Setpoints
    breaks: Sequence[int] = ()
    notes: Sequence[str] = ()
    stamp_lag: float = 0.0
    """s: the steady part of the odometry's arrival minus its stamp."""
    command_frame: str = ""
    """`world` or `heading`, if the log tells."""

    @classmethod
    def joined(cls, flights: Sequence[Flight]) -> Flight:
        """One after the other. No prediction reaches from one into the next."""
        times: list[Array] = []
        moments, breaks, end = [], [], 0.0
        for each in flights:
            shift = end - min(each.times[0], each.sent.times[0])
            before = sum(len(part) for part in times)
            breaks += [before + row for row in (0, *each.breaks)]
            times.append(each.times + shift)
            moments.append(each.sent.times + shift)
            end = max(times[-1][-1], moments[-1][-1]) + 10 * SILENCE
        sent = d.Setpoints(np.concatenate(moments), np.vstack([f.sent.values for f in flights]))
        readings = np.vstack([each.readings for each in flights])
        readings[:, 2] -= np.concatenate([0 * f.times + f.readings[:, 2].min() for f in flights])
        lag, frames = min(f.stamp_lag for f in flights), {f.command_frame for f in flights}
        frame = frames.pop() if len(frames) == 1 else ""
        return cls(np.concatenate(times), readings, sent, breaks, (), lag, frame)

    @cached_property
    def flown(self) -> Mask:
        """The rows in which the aircraft was in the air, and setpoints were coming."""
        newest = np.searchsorted(self.sent.times, self.times, side="right") - 1
        fed = newest >= 0
        if np.median(np.diff(self.sent.times)) < SILENCE / 2:  # Else they are sent on a change.
            fed &= self.times - self.sent.times[newest] < SILENCE
        return np.asarray(fed & (self.readings[:, 2] > self.readings[:, 2].min() + GROUND_EFFECT))

    @cached_property
    def fresh(self) -> Mask:
        """Whether each row starts a run."""
        fresh = np.diff(self.flown, prepend=False)
        fresh[[0, *self.breaks]] = True
        return np.asarray(fresh)

    @cached_property
    def ends(self) -> Array:
        """When each row's run ends."""
        lasts = np.append(np.flatnonzero(self.fresh)[1:], len(self.times)) - 1
        return np.asarray(self.times[lasts][np.cumsum(self.fresh) - 1])

    @property
    def seconds(self) -> float:
        """The time that was flown."""
        return float((self.ends - self.times)[self.fresh & self.flown].sum())

    def starts(self, every: float, ahead: float) -> Indices:
        """A flown row in each span of `every` seconds, whose run lasts `ahead` seconds more."""
        rows = np.unique(np.floor(self.times / every + 0.01), return_index=True)[1]
        return np.asarray(rows[self.flown[rows] & (self.times[rows] + ahead <= self.ends[rows])])

    def after(self, rows: Indices, dt: float, steps: int) -> Array:
        """What `dynamics.roll` predicts, as it really was."""
        times = self.times[rows, None] + dt * np.arange(1, steps + 1)
        yaws = np.unwrap(self.readings[:, d.HEADING])
        found = [np.interp(times, self.times, each) for each in (*self.readings.T[:6], yaws)]
        found[6] += (self.readings[rows, d.HEADING] - yaws[rows])[:, None]
        return np.stack(found, axis=-1)

    def states(self, constants: Array) -> Array:
        """The observer's state at each row."""
        return d.follow(self.times, self.readings, self.fresh, self.sent, constants)

    def asked(self) -> Array:
        """For each row, the command that its velocity should show."""
        newest = np.searchsorted(self.sent.times, self.times - RESPONSE, side="right") - 1
        return np.asarray(self.sent.values[newest.clip(0)])

    def flies(self) -> bool:
        """Whether climbs were asked for, and the height followed."""
        asked = self.asked()[:, 2]
        rises = np.diff(self.readings[:, 2], append=self.readings[-1, 2])
        rises[np.array(self.breaks, int) - 1] = 0
        spans = np.diff(self.times, append=self.times[-1]).clip(0, SILENCE)
        wanted = float(asked**2 @ spans)
        return bool(asked @ rises > 0.2 * wanted > 0 and np.ptp(rises.cumsum()) > GROUND_EFFECT)

    def turns_with_heading(self) -> bool:
        """Whether level commands are forward and left, and not along the odometry's x and y."""
        rows = self.readings[self.flown]
        asked, seen = self.asked()[self.flown, :2] @ (1, 1j), rows[:, 3:5] @ np.array([1, 1j])
        turned = asked * np.exp(1j * rows[:, d.HEADING])
        world, heading = (float(np.vdot(each, seen).real) for each in (asked, turned))
        if abs(world - heading) <= 0.1 * max(abs(world), abs(heading)):
            raise PrsError(
                "the aircraft hardly turned, so the flight does not show whether its commands turn "
                "with it; give --command-frame world (as MAVROS takes them) or heading."
            )
        return heading > world
