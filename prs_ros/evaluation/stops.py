"""A guard's model against the real stops of another drive."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from prs_ros.core.errors import NotEnoughDataError
from prs_ros.core.types import Array, Mask
from prs_ros.evaluation.intervals import MissRate, miss_rate
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.coverage import check_twists
from prs_ros.safety.stopping.drive import STILL, Drive, pace
from prs_ros.safety.stopping.identification import commands_of, states_of
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.record import Record, stop_rows


@dataclass(frozen=True, eq=False)
class BrakingReview:
    """One entry for each real stop. Distances (m) count from one step before the zero command."""

    alpha: float
    extrapolated: bool
    speeds: Array
    distances: Array
    bands: Array
    """(stops, 2): the shortest and longest distance that the region allowed."""
    missed: Mask
    moving: MissRate
    """Of predictions from anywhere in motion, under the commands that followed."""

    @property
    def rate(self) -> MissRate:
        """Of the stops, which are taken to be independent."""
        low, high = binomtest(int(self.missed.sum()), len(self.missed)).proportion_ci()
        return MissRate(float(self.missed.mean()), float(low), float(high), len(self.missed))

    def as_text(self) -> str:
        rate, moving = self.rate, self.moving
        return "\n".join(
            [
                f"alpha        {100 * self.alpha:.3g}%" + ", extrapolated" * self.extrapolated,
                f"stops        {self.missed.sum()} of {rate.checked} left their region: "
                f"{rate.rate:.1%} ({rate.low:.1%} to {rate.high:.1%})",
                f"all motion   {moving.rate:.1%} ({moving.low:.1%} to {moving.high:.1%}) "
                f"of {moving.checked:,} predictions did",
                f"overshoot    {(self.distances > self.bands[:, 1]).sum()} went too far; "
                f"the median had {np.median(self.bands[:, 1] - self.distances):.2f} m to spare",
            ]
        )


def evaluate_stops(
    model: GuardModel, drive: Drive, alpha: float, fixed_frame: bool, extrapolate: bool = False
) -> BrakingReview:
    """Predict as a guard that has adapted nothing would."""
    limit, plant, dt = model.limit(alpha, extrapolate), model.plant(fixed_frame), model.dt
    check_twists(drive)
    drive = drive.timing_out(model.timeout or math.inf)
    stops, regular = stop_rows(drive, dt), drive.every(2 * dt)
    record = Record.of(drive, plant, np.union1d(stops, regular), dt, model.horizon)
    stops = record.ended(stops)
    if not len(stops):
        raise NotEnoughDataError(
            "the drive has no stop; cut the command to zero in motion, and let the robot rest."
        )
    rows, scores = record.worst_scores(model.sizes)
    moving = np.isin(rows, regular) & (pace(drive.twists[rows]) > STILL)
    states, lengths = states_of(drive, plant), np.bincount(record.rows[record.braking])
    measured = []
    for row in stops.tolist():
        time, steps = drive.times[row], int(lengths[row])
        paths, effects = spread.look_ahead(
            states[row], time, dt, steps, commands_of(drive), plant, 1.0
        )
        moves = drive.at(time + dt * np.arange(steps + 1))[:, :2] - drive.poses[row, :2]
        farthest = moves[np.hypot(*moves.T).argmax()]
        along = farthest / max(np.hypot(*farthest), 1e-9)
        expected = (paths[..., :2] - drive.poses[row, :2]) @ along
        margins = limit * np.sqrt(
            spread.covariances(effects, model.sizes)[:, :2, :2] @ along @ along
        )
        band = (expected - margins).max(axis=1).min(), (expected + margins).max()
        measured.append((np.hypot(*drive.twists[row, :2]), farthest @ along, *band))
    table = np.array(measured)
    return BrakingReview(
        alpha,
        bool(alpha < model.smallest_alpha),
        table[:, 0],
        table[:, 1],
        table[:, 2:].clip(0),
        scores[np.searchsorted(rows, stops)] > limit,
        miss_rate(np.where(moving, scores > limit, np.nan), max(model.horizon // 4, 1)),
    )
