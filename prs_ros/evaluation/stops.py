"""A guard's model against the real stops of another drive."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from prs_ros.core.errors import NotEnoughDataError
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.evaluation.intervals import MissRate, miss_rate
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.coverage import check_twists
from prs_ros.safety.stopping.drive import STILL, Drive, pace
from prs_ros.safety.stopping.identification import commands_of, states_of
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Plant
from prs_ros.safety.stopping.record import Record, stop_rows
from prs_ros.safety.stopping.stretches import usable

_PIECE, _LEAD = 240.0, 60.0
"""s that are scored at a time, to bound the memory, and s before that for the observer."""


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
    left_out: tuple[str, ...] = ()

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
                *(f"left out     {text}" for text in self.left_out),
            ]
        )


def evaluate_stops(
    model: GuardModel, drive: Drive, alpha: float, fixed_frame: bool, extrapolate: bool = False
) -> BrakingReview:
    """Predict as a guard that has adapted nothing would."""
    limit, plant, dt = model.limit(alpha, extrapolate), model.plant(fixed_frame), model.dt
    check_twists(drive)
    drive, left_out = usable(drive.timing_out(model.timeout or math.inf))
    regular = np.isin(np.arange(len(drive.times)), drive.every(2 * dt))
    parts = [
        _review(model, plant, limit, drive.kept(rows), own, np.flatnonzero(own & regular[rows]))
        for rows, own in _pieces(drive, model.horizon * dt)
    ]
    table, moving = map(np.concatenate, zip(*parts, strict=True))
    if not len(table):
        raise NotEnoughDataError(
            "the drive has no stop; cut the command to zero in motion, and let the robot rest."
        )
    return BrakingReview(
        alpha,
        bool(alpha < model.smallest_alpha),
        table[:, 0],
        table[:, 1],
        table[:, 2:4].clip(0),
        table[:, 4] > limit,
        miss_rate(moving, max(model.horizon // 4, 1)),
        left_out,
    )


def _pieces(drive: Drive, ahead: float) -> Iterator[tuple[Indices, Mask]]:
    """The rows of overlapping pieces, and those of each that no other scores."""
    numbers = np.floor((drive.times - drive.times[0]) / _PIECE)
    for number in np.unique(numbers):
        first, last = drive.times[numbers == number][[0, -1]]
        rows = np.arange(*np.searchsorted(drive.times, [first - _LEAD, last + 2 * ahead]))
        if len(rows) > 1:
            yield rows, numbers[rows] == number


def _review(
    model: GuardModel, plant: Plant, limit: float, drive: Drive, own: Mask, regular: Indices
) -> tuple[Array, Array]:
    """For each stop its speed, distance, band and score; and which predictions in motion missed."""
    dt, stops = model.dt, stop_rows(drive, model.dt)
    stops = stops[own[stops]]
    if not len(wanted := np.union1d(stops, regular)):
        return np.empty((0, 5)), np.empty(0)
    record = Record.of(drive, plant, wanted, dt, model.horizon)
    stops = record.ended(stops)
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
        score = scores[np.searchsorted(rows, row)]
        measured.append((np.hypot(*drive.twists[row, :2]), farthest @ along, *band, score))
    return np.reshape(measured, (-1, 5)), np.where(moving, scores > limit, np.nan)
