"""A test drive: the odometry, and the commands that the robot was given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices, Mask

LEVER = 0.4
"""Metres: weighs a turn rate against a speed, where no footprint is known."""
STILL = 0.05
"""m/s. A slower robot is at rest: that is about the noise of a twist."""
MOVING = 3 * STILL
"""m/s: the least that is clearly motion. It is allowed even where the drive shows nothing."""
STEP = 0.1
"""s between the poses of a prediction: the period at which most robots are commanded."""
HOLD = 0.3
"""s. A command must also be clear if it holds this long, so that braking starts gently, and the
next two decisions can still mend an error or answer a gust."""
APART = 5.0
"""s and m that set two passes or recordings apart: more than any delay, and than any stop."""


def pace(twists: Array) -> Array:
    """One speed (m/s) for each twist (..., 3), turning included."""
    return np.asarray(np.linalg.norm(twists * (1, 1, LEVER), axis=-1))


@dataclass(frozen=True, eq=False)
class Drive:
    """Times are in seconds on one clock, and rise.

    `poses` are (x, y, yaw) in a fixed frame. `twists` and `commands` are (vx, vy, yaw rate) in the
    body frame. A command holds until the next. `breaks` lists the rows that follow a gap or a jump.
    """

    times: Array
    poses: Array
    twists: Array
    command_times: Array
    commands: Array
    breaks: Sequence[int] = ()
    notes: Sequence[str] = ()
    """What the reader chose, dropped or split."""
    stamp_lag: float = 0.0
    """s: the steady part of the odometry's arrival minus its stamp."""
    starts: Sequence[float] = (0.0,)
    """Where each recording's time counts from, if several were joined."""
    wheels: Array | None = None
    """The odometry's own poses and twists (rows, 6), where the others come from scans."""
    seen: Mask | None = None
    """With `wheels`: whether scans confirmed each row."""

    def __post_init__(self) -> None:
        for clock, names in (("times", ("poses", "twists")), ("command_times", ("commands",))):
            times = self._numbers(clock)
            if times.ndim != 1 or len(times) < 2 or (np.diff(times) < 0).any():
                raise PrsError(f"the drive's {clock} are too few or run back; give rising seconds.")
            for name in names:
                if self._numbers(name).shape != (limits.ROWS.check(len(times)), 3):
                    raise PrsError(f"the drive's {name} need 3 numbers for each of its {clock}.")
        if not all(0 <= row < len(self.times) for row in self.breaks):
            raise PrsError("the drive's breaks lie outside it; give row numbers.")
        self.poses[:, 2] = np.unwrap(self.poses[:, 2])

    def _numbers(self, name: str) -> Array:
        try:
            values = np.array(getattr(self, name), dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise PrsError(f"the drive's {name} are no array; give numbers.") from error
        if not np.isfinite(values).all():
            raise PrsError(f"the drive's {name} hold NaN or infinity; drop those rows.")
        object.__setattr__(self, name, values)
        return values

    @cached_property
    def fresh(self) -> Mask:
        """Whether each row starts a run."""
        fresh = np.zeros(len(self.times), bool)
        fresh[[0, *self.breaks]] = True
        return fresh

    @cached_property
    def ends(self) -> Array:
        """When each row's run ends."""
        lasts = np.append(np.flatnonzero(self.fresh)[1:], len(self.times)) - 1
        return np.asarray(self.times[lasts][np.cumsum(self.fresh) - 1])

    @property
    def seconds(self) -> float:
        """The length of all runs."""
        return float((self.ends - self.times)[self.fresh].sum())

    @property
    def seen_share(self) -> float:
        """The share of the motion that scans confirmed."""
        moving = pace(self.twists) > STILL
        return float(self.seen[moving].mean()) if self.seen is not None and moving.any() else 0.0

    def slips(self, span: float) -> Array:
        """How far (m) the wheels were off, over the `span` seconds after each row of motion."""
        first = np.flatnonzero((self.times + span <= self.ends) & (pace(self.twists) > STILL))
        last = np.searchsorted(self.times, self.times[first] + span)
        true, counted = (
            ((poses[last, :2] - poses[first, :2]) @ (1, 1j)) * np.exp(-1j * poses[first, 2])
            for poses in (self.poses, self.poses if self.wheels is None else self.wheels)
        )
        return np.asarray(np.abs(true - counted))

    def every(self, seconds: float) -> Indices:
        """The first row in each span of `seconds`."""
        spans = np.floor((self.times - self.times[0]) / seconds + 0.01)
        return np.unique(spans, return_index=True)[1]

    def at(self, times: Array) -> Array:
        """Poses and twists (..., 6), interpolated."""
        return np.stack([np.interp(times, self.times, each) for each in self._columns], axis=-1)

    @cached_property
    def _columns(self) -> Array:
        """Contiguous, or `np.interp` would copy them at each call."""
        return np.ascontiguousarray(np.vstack([self.poses.T, self.twists.T]))

    @cached_property
    def steady(self) -> Array:
        """The twists, averaged over two steps: a single one can be a quarter off."""
        rows = 2 * round(STEP / max(float(np.median(np.diff(self.times))), 1e-3)) + 1
        from scipy.ndimage import uniform_filter1d  # The monitor starts without SciPy.

        return np.asarray(uniform_filter1d(self.twists, rows, axis=0, mode="nearest"))

    def commands_at(self, times: Array) -> Array:
        """The commands in force."""
        newest = np.searchsorted(self.command_times, times, side="right") - 1
        return np.asarray(self.commands[newest] * (newest >= 0)[:, None])

    def kept(self, rows: Indices) -> Drive:
        """These rising rows alone. A run ends wherever others are left out."""
        breaks = np.flatnonzero(self.fresh[rows][1:] | (np.diff(rows) > 1)) + 1
        whole = {n: getattr(self, n) for n in ("times", "poses", "twists", "wheels", "seen")}
        arrays = {name: values[rows] for name, values in whole.items() if values is not None}
        return replace(self, **arrays, breaks=breaks.tolist())

    def without(self, spans: Array) -> Drive:
        """The drive less the rows between each first and last time (spans, 2)."""
        outside = np.searchsorted(spans.ravel(), self.times, side="right") % 2 == 0
        return self if outside.all() else self.kept(np.flatnonzero(outside))

    def idle_for(self, times: Array) -> Array:
        """For how long after each time the command stays zero."""
        active = np.asarray(self.commands.any(axis=1))
        newest = np.searchsorted(self.command_times, times, side="right") - 1
        resumes = np.append(self.command_times[active], np.inf)
        waits = resumes[np.searchsorted(resumes, times, side="right")] - times
        return np.where(active[newest] & (newest >= 0), 0.0, waits)

    def timing_out(self, timeout: float) -> Drive:
        """The drive as a base sees it that stops after `timeout` seconds without a command."""
        silent = np.diff(self.command_times, append=np.inf) > timeout
        after = np.flatnonzero(silent & self.commands.any(axis=1))
        if not (len(after) and np.isfinite(timeout)):
            return self
        times = np.insert(self.command_times, after + 1, self.command_times[after] + timeout)
        return replace(
            self, command_times=times, commands=np.insert(self.commands, after + 1, 0, 0)
        )


def joined(drives: Sequence[Drive]) -> Drive:
    """Recordings of one robot as one drive: one after the other, and side by side.

    They share no frame, so they are set so far apart that no place of one is near another's.
    """
    if not drives:
        raise PrsError("there is no drive; give at least one.")
    if len(drives) == 1:
        return drives[0]
    parts, starts, breaks = [], [], list[int]()
    time, left, rows = 0.0, 0.0, 0
    for each in drives:
        first = min(each.times[0], each.command_times[0])
        last = max(each.times[-1], each.command_times[-1])
        starts.append(start := float(time - first))
        poses = each.poses - (each.poses[:, 0].min() - left, each.poses[:, 1].min(), 0)
        # No command outlasts its recording.
        sent = np.append(each.command_times, last + STEP), np.vstack([each.commands, np.zeros(3)])
        parts.append((each.times + start, poses, each.twists, sent[0] + start, sent[1]))
        breaks += [rows + row for row in np.flatnonzero(each.fresh).tolist()]
        time, left, rows = last + start + APART, poses[:, 0].max() + APART, rows + len(poses)
    times, poses, twists, command_times, commands = map(np.concatenate, zip(*parts, strict=True))
    lag = max(each.stamp_lag for each in drives)  # The fit takes each one's as steady.
    whole = Drive(times, poses, twists, command_times, commands, breaks[1:], (), lag, starts)
    if all(each.wheels is None for each in drives):
        return whole
    wheels = [np.c_[d.poses, d.twists] if d.wheels is None else d.wheels for d in drives]
    seen = [np.zeros(len(d.times), bool) if d.seen is None else d.seen for d in drives]
    return replace(whole, wheels=np.vstack(wheels), seen=np.concatenate(seen))
