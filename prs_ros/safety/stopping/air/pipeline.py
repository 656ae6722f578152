"""From a test flight to an aircraft's model: the constants, the spread, then calibration."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.types import Array, Indices, Progress, silent
from prs_ros.density.rows import FOLDS, thin
from prs_ros.fitting.calibration import Calibration
from prs_ros.safety.stopping.air import constants as c
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air import spread
from prs_ros.safety.stopping.air.flight import Flight
from prs_ros.safety.stopping.air.identification import STRIDE, STRIDES, Excerpts, identify
from prs_ros.safety.stopping.air.model import (
    RESTING,
    AirModel,
    braking,
    reaction_steps,
    steps_to_rest,
)
from prs_ros.safety.stopping.coverage import SLOWEST_ODOMETRY, STRETCH
from prs_ros.safety.stopping.drive import STEP

FEWEST_SECONDS = 60.0
"""s of flight. Less leaves each fold of the calibration only a few horizons."""
SPARE = 1.0
"""s of horizon beyond the longest stop in still air, for late odometry and a tail wind."""
MOST_ROWS, MOST_STEPS = 3000, 100
"""The most predictions that are scored, and steps in one. They bound the fit's time."""


def fit_aircraft(
    flight: Flight, command_frame: str | None = None, progress: Progress = silent
) -> AirModel:
    """Learn how the aircraft obeys and strays. By default the flight shows the commands' frame."""
    check_flight(flight)
    command_frame = command_frame or flight.command_frame
    turns = command_frame == "heading" if command_frame else flight.turns_with_heading()
    progress("Finding the autopilot's response", 0, 3)
    excerpts = Excerpts.among(flight, _starts(flight, STRIDE, STRIDE * STRIDES))
    constants = identify(excerpts, turns)
    states = flight.states(constants)
    _hold_to_flight(constants, states[flight.flown])
    gains = constants[[c.SPEED_GAIN, c.CLIMB_GAIN, c.CLIMB_GAIN, c.TURN_GAIN]]
    speeds = _speeds(flight.readings[flight.flown])
    horizon = _horizon(constants, speeds)

    progress("Calibrating", 2, 3)
    rows = thin(_starts(flight, 2 * STEP, horizon * STEP), MOST_ROWS)
    errors, context = errors_of(flight, constants, rows, STEP, horizon)
    variances = spread.fit_variances(errors, context, 50)
    # The constants are few, and thousands of predictions settle them; only the spread is refitted.
    fold, scores = np.arange(len(rows)) * 4 * FOLDS // len(rows) % FOLDS, np.empty(errors.shape[:2])
    for held in (fold == each for each in range(FOLDS)):
        member = spread.fit_variances(errors[~held], context[~held], 15, variances)
        scores[held] = spread.scores(errors[held], spread.covariances(context[held], member))
    separate = (flight.seconds / (STEP * np.arange(1, horizon + 1))).astype(np.int64)
    worst = np.maximum.accumulate(scores, axis=1).T.astype(np.float32)
    winds = np.quantile(np.hypot(*states[rows, d.WIND : d.WIND + 2].T), [0.02, 0.98])
    progress("Calibrating", 3, 3)
    return AirModel(
        STEP,
        constants,
        variances,
        Calibration(worst, separate),
        speeds / gains,
        winds,
        flight.seconds,
        flight.stamp_lag,
    )


def errors_of(
    flight: Flight, constants: Array, rows: Indices, dt: float, steps: int
) -> tuple[Array, Array]:
    """Real less predicted places (rows, steps, 3) under the real commands, and their context."""
    states = flight.states(constants)[rows]
    paths, context = spread.look_ahead(
        states, flight.times[rows], dt, steps, flight.sent, constants
    )
    return flight.after(rows, dt, steps)[..., :3] - paths[..., :3], context


def check_flight(flight: Flight, fewest: float = FEWEST_SECONDS) -> None:
    """Refuse a flight that says too little, or whose velocities are not those of its places."""
    if (period := float(np.median(np.diff(flight.times)))) > SLOWEST_ODOMETRY:
        raise PrsError(f"the odometry comes at {1 / period:.2g} Hz; record it at 10 Hz or more.")
    if flight.seconds < fewest:
        raise NotEnoughDataError(
            f"the log has {flight.seconds:.0f} s in the air under velocity setpoints, and at least "
            f"{fewest:.0f} are needed; record about ten minutes of dashes, climbs and stops."
        )
    paths = flight.after(_starts(flight, 0.5, 0.6), 0.1, 6)
    seen, told = paths[:, -1, :3] - paths[:, 0, :3], 0.5 * paths[..., 3:6].mean(axis=1)
    if abs(seen - told).sum() > 0.3 * abs(seen).sum() + 0.03 * len(paths):
        raise PrsError(
            "the odometry's velocity disagrees with its poses; give twists in the tilted body "
            "frame, in m/s (for a bag with world-frame twists, --twist-frame world)."
        )


def _starts(flight: Flight, every: float, ahead: float) -> Indices:
    if len(rows := flight.starts(every, ahead)) < 4 * FOLDS:
        raise NotEnoughDataError(
            f"the flight seldom lasts {ahead:.1f} s without a gap in the odometry or the "
            "setpoints; record both at 10 Hz or more."
        )
    return rows


def _hold_to_flight(constants: Array, states: Array) -> None:
    """A gentle flight never meets the limits, so credit the brakes with no more than it shows."""
    x, y, z = states[:, d.THRUST : d.JERK].T
    seen = (np.hypot(x, y) / (d.GRAVITY + z).clip(1)).max(), z.max(), -z.min()
    for limit, most in zip((c.TILT, c.LIFT, c.SINK), seen, strict=True):
        constants[limit] = max(min(constants[limit], STRETCH * most), c.LOW[limit])


def _speeds(readings: Array) -> Array:
    x, y, z = readings[:, d.VELOCITY : d.LEAN].T
    seen = np.quantile([np.hypot(x, y), z, -z, abs(readings[:, d.TURNING])], 0.995, axis=1)
    return np.asarray(np.maximum(STRETCH * seen, RESTING))


def _horizon(constants: Array, speeds: Array) -> int:
    most, (level, up, down, _) = MOST_STEPS, speeds
    reaction = reaction_steps(constants, STEP)
    steps = max(
        steps_to_rest(braking(constants, np.array(velocity), 0.0, STEP, most)[0], reaction)
        for velocity in ((level, 0, -down), (0, 0, up), (0, 0, -down))
    )
    return min(steps + math.ceil(SPARE / STEP), most)
