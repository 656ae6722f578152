"""From a test drive to the guard's model: the base, the floors, the spread, then calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from prs_ros.core import limits
from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.types import Array, Indices, Progress, silent
from prs_ros.density.rows import FOLDS, thin
from prs_ros.fitting.calibration import Calibration
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.coverage import (
    check_drive,
    check_twists,
    hard_stops,
    known_speeds,
    obeys_sideways,
)
from prs_ros.safety.stopping.drive import STEP, STILL, Drive, joined, pace
from prs_ros.safety.stopping.floors import Evidence, uniform, with_worse_floor
from prs_ros.safety.stopping.identification import MOST_STARTS, SPAN, STEPS, Excerpts, states_of
from prs_ros.safety.stopping.model import USUAL_RISK, GuardModel
from prs_ros.safety.stopping.motion import Plant
from prs_ros.safety.stopping.record import Record, stop_rows
from prs_ros.safety.stopping.stretches import UNEXPLAINED, usable
from prs_ros.safety.stopping.summary import ENOUGH_STOPS

DELAYS = (0.02, 0.08, 0.15, 0.25, 0.4, 0.6, 0.9)
"""s. The cost has many minima in the delay, so the fit starts from the best of these."""
TIMEOUTS = (math.inf, 1.0, 0.5, 0.25)
"""s of silence after which a base may stop by itself."""
CLEAR_GAIN = 0.03
"""The share of the cost that a richer model must save: less is the optimiser's own noise."""
FLOOR_ROUNDS = (8, 0.35), (8, 0.6), (12, 0.7)
"""The effort of each fit with a new floor, and the share of its slips that must be borne out."""
STRETCHES = 4 * FOLDS
"""Enough that each fold meets every floor and load, and few enough to be long."""
IDLE_WEIGHT = 3.0
"""Stops are what the guard relies on, and a small part of a drive."""
_STAGES = 4 + FOLDS


class Effort(NamedTuple):
    """The most predictions that a fit compares, its share of the rounds, and constants to try."""

    starts: int = MOST_STARTS
    share: float = 1.0
    guess: Array | None = None

    def fit(self, excerpts: Excerpts, plant: Plant, rounds: int) -> Plant:
        return excerpts.fit(plant, math.ceil(self.share * rounds))


def fit_guard(drive: Drive | Sequence[Drive], progress: Progress = silent) -> GuardModel:
    """Learn how the robot obeys and stops, and calibrate that on held-out stretches.

    Several recordings of one robot make one model, which then has no map of the floors.
    """
    return fit_with(drive, Effort(), progress)


def fit_with(
    drive: Drive | Sequence[Drive], effort: Effort, progress: Progress = silent
) -> GuardModel:
    """`fit_guard`, for a caller that fits again and again, and can spend less on each."""
    drive, left_out = usable(drive if isinstance(drive, Drive) else joined(drive))
    check_drive(drive)
    check_twists(drive)
    dt = max(STEP, round(float(np.median(np.diff(drive.times))), 2))
    progress("Finding the delay and the base", 0, _STAGES)
    drive, timeout, plant = _identify(drive, dt, effort)
    progress("Looking for slippery places", 2, _STAGES)
    rows = drive.every(dt)
    plant, evidence = _find_floors(drive, rows, plant, effort)
    floors, speeds = int(plant.floors.max()) + 1, known_speeds(drive, plant)
    log_inverse_mass = states_of(drive, plant)[
        pace(drive.twists) > 0.5 * speeds.max(), m.LOG_INVERSE_MASS
    ]
    loads = np.quantile(log_inverse_mass, [0.03, 0.97]) if len(log_inverse_mass) else np.zeros(2)
    top_speed = float(np.quantile(np.hypot(*drive.steady[:, :2].T), 0.999))
    bare = GuardModel(
        dt,
        limits.HORIZON.high,
        *plant,
        speeds,
        loads,
        np.zeros(spread.SOURCES),
        (),
        drive.seconds,
        top_speed,
    )
    horizon = bare.longest_stop()

    stops = stop_rows(drive, dt)
    scored = np.union1d(thin(rows, STEPS * MOST_STARTS), stops)
    fold, records = _folds(drive), []
    for held in range(FOLDS):
        progress("Calibrating", 4 + held, _STAGES)
        times = drive.times[fold == held]
        after = np.append(times, np.inf)[np.searchsorted(times, drive.times - horizon * dt)]
        clear = after > drive.times + horizon * dt
        member = effort.fit(Excerpts.among(drive, rows[clear[rows]], effort.starts), plant, 3)
        if evidence:
            member = evidence.kept(clear[evidence.rows]).mapped(member, floors)
        records.append(Record.of(drive, member, scored[fold[scored] == held], dt, horizon))
    sizes, calibrations = _calibrate(drive, records, stops, dt, effort)
    progress("Calibrating", _STAGES, _STAGES)
    if evidence:
        if drive.wheels is not None:  # The map is for use in the odometry's frame.
            evidence = replace(evidence, places=drive.wheels[evidence.rows, :2])
        mapped = len(drive.starts) == 1
        plant = evidence.mapped(plant, floors) if mapped else uniform(plant, 0, floors - 1)
    model = replace(
        bare,
        horizon=horizon,
        floors=plant.floors,
        grid=plant.grid,
        sizes=sizes,
        calibrations=calibrations,
        timeout=timeout if math.isfinite(timeout) else 0.0,
        stamp_lag=drive.stamp_lag,
        left_out=left_out,
    )
    return _with_wheels(model, drive, thin(rows, MOST_STARTS))


def _identify(drive: Drive, dt: float, effort: Effort) -> tuple[Drive, float, Plant]:
    """The base, the command timeout and the constants that suit the drive best, on one floor."""
    excerpts = Excerpts.among(drive, drive.every(dt), effort.starts)
    if len(excerpts.rows) < 100:
        raise NotEnoughDataError(
            "the drive has under 10 s of unbroken motion; record about ten minutes."
        )
    drives = {timeout: drive.timing_out(timeout) for timeout in TIMEOUTS}
    few = {key: Excerpts(each, thin(excerpts.rows, 400)) for key, each in drives.items()}

    def timeout_for(plant: Plant) -> float:
        return TIMEOUTS[_first_good([each.cost(plant) for each in few.values()])]

    def fitted(base: int) -> tuple[float, float, Plant]:
        options = []
        for delay in DELAYS:
            constants = c.starting_values(base)
            constants[c.DELAY] = delay
            options.append(Plant(constants, np.zeros((2, 1, 1), np.int8), np.array([0, 0, 1.0])))
        if effort.guess is not None and effort.guess[c.BASE] == base:
            options.append(options[0]._replace(constants=effort.guess))
        timeout = timeout_for(options[1])
        plant = effort.fit(few[timeout], min(options, key=few[timeout].cost), 10)
        timeout = timeout_for(plant)
        return few[timeout].cost(plant), timeout, plant

    bases = [c.HOLONOMIC] if obeys_sideways(drive) else [c.DIFFERENTIAL]
    spins = (abs(drive.twists[:, 2]) > 0.2) & (abs(drive.twists[:, 0]) < STILL / 2)
    if bases == [c.DIFFERENTIAL] and spins.mean() < 0.005:
        bases += [c.CAR, c.CAR_BY_ANGLE]
    fits = [fitted(base) for base in bases]
    _, timeout, plant = fits[_first_good([cost for cost, _, _ in fits])]
    if few[timeout].unexplained(plant) > UNEXPLAINED:
        raise PrsError(
            "the commands do not explain how the robot moved; give the topic that reaches the "
            "motors, with --commands, and odometry on the same clock."
        )
    return drives[timeout], timeout, effort.fit(replace(excerpts, drive=drives[timeout]), plant, 20)


def _first_good(costs: list[float]) -> int:
    """The first option stands unless another is clearly better."""
    return int(np.argmin(costs)) if min(costs) < (1 - CLEAR_GAIN) * costs[0] else 0


def _find_floors(
    drive: Drive, rows: Indices, plant: Plant, effort: Effort
) -> tuple[Plant, Evidence | None]:
    """Add worse floors while their slips go with places, and explain the drive there."""
    excerpts, found = Excerpts.among(drive, rows, effort.starts), None
    for floors in range(2, c.MOST_FLOORS + 1):
        richer = with_worse_floor(drive, plant, floors - 1)
        for rounds, agreement in FLOOR_ROUNDS:
            evidence = Evidence.gather(drive, richer, floors)
            if evidence.agreement(floors - 1) < agreement:
                return plant, found
            # A small patch has few rows, and all of them are needed.
            slips = Excerpts.among(drive, evidence.rows[evidence.best == floors - 1])
            both = replace(excerpts, rows=np.union1d(excerpts.rows, thin(slips.rows, 100)))
            richer = effort.fit(both, evidence.mapped(richer, floors, doubting=False), rounds)
        if not len(slips.rows) or slips.cost(richer) > 0.6 * slips.cost(plant):
            break
        plant, found = richer, evidence
    return plant, found


def _folds(drive: Drive) -> Indices:
    """Each row's fold. Stretches share the motion equally."""
    moved = np.cumsum(pace(drive.twists) > STILL)
    return np.asarray(np.minimum(moved * STRETCHES // moved[-1], STRETCHES - 1) % FOLDS)


def _calibrate(
    drive: Drive, records: list[Record], stops: Indices, dt: float, effort: Effort
) -> tuple[Array, tuple[Calibration, ...]]:
    """The spread's sizes, and the scores of all motion and of real stops, each held out."""

    def sizes_from(record: Record, start: Array | None) -> Array:
        certain = record.certain if record.certain.mean() > 0.3 else record.steps > 0
        record = record.kept(thin(np.flatnonzero(certain), 2 * STEPS * effort.starts))
        weights = np.where(record.idle, IDLE_WEIGHT, 1.0)
        return spread.fit_sizes(record.errors, record.effects, weights, start)

    whole = Record.joined(records)
    sizes = sizes_from(whole, None)
    parts = [
        record.worst_scores(sizes_from(Record.joined(records[:k] + records[k + 1 :]), sizes))
        for k, record in enumerate(records)
    ]
    rows, scores = map(np.concatenate, zip(*parts, strict=True))
    # Standing still is easy to predict, and would hide the misses of a moving robot.
    moving = pace(drive.twists[rows]) > STILL
    lengths = np.bincount(whole.rows[whole.braking])
    seconds = drive.seconds * np.mean(pace(drive.twists) > STILL)
    separate = int(seconds / (dt * lengths[rows[moving]].mean()))
    stopped = np.isin(rows, whole.ended(stops))
    groups = (scores[moving], separate), (scores[stopped], int(stopped.sum()))
    caution = _caution(len(hard_stops(drive)))
    return sizes, tuple(
        Calibration((caution * s[None]).astype(np.float32), np.array([n])) for s, n in groups if n
    )


def _caution(stops: int) -> float:
    """The factor on the margins for few stops: Student's t over the normal, at 95%."""
    return float(stdtrit(stops + 1, 0.95) / ndtri(0.95)) if stops < ENOUGH_STOPS else 1.0


def _with_wheels(model: GuardModel, drive: Drive, rows: Indices) -> GuardModel:
    """The model, with how much worse it predicts from `rows` by the wheels' twists alone."""
    if drive.wheels is None:
        return model
    plant, rows = model.plant(False), rows[pace(drive.twists[rows]) > STILL]
    by_scans, by_wheels = (
        np.quantile(
            Record.of(each, plant, rows, model.dt, model.horizon).worst_scores(model.sizes)[1],
            1 - USUAL_RISK,
        )
        for each in (drive, replace(drive, twists=drive.wheels[:, 3:]))
    )
    # A slide would go unnoticed too, so even wheels that never slipped are not fully believed.
    factor = max(float(by_wheels) / max(float(by_scans), 1.0), 1 / spread.WEAKER)
    slip = float(drive.slips(SPAN).max(initial=0.0))
    return replace(model, seen=drive.seen_share, slip=slip, blind_factor=factor)
