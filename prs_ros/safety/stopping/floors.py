"""Finds floors with less grip, and maps where each may lie.

Only a wheel that is asked for more than the worse floor gives tells the two apart. Each such
moment is one piece of evidence, and a place takes after the evidence nearest to it, so a patch of
any shape is found if the robot slipped on it. Where the evidence leaves doubt, the map keeps both.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.drive import APART, STEP, STILL, Drive
from prs_ros.safety.stopping.identification import SPACING, TYPICAL_ERROR, commands_of, states_of
from prs_ros.safety.stopping.motion import Plant, roll_each

GRIPS = (0.3, 0.5, 0.8, 1.3, 2.0, 3.0)
"""m/s², from ice to a wet floor. A new floor starts from the best of these."""
FEWEST_SLIPS = 4
"""One slide gives at least so many pieces of evidence, and a bump fewer."""
SAME_PLACE = 0.4
"""m: about a robot's width, within which two passes meet the same floor."""
DOUBT, BLUR = 2.0, 0.15
"""A place is in doubt unless one floor's evidence is so many times nearer, and by so many m: the
way between two pieces of evidence."""
CELL, MOST_CELLS = 0.1, 400
"""m, which is finer than the evidence, and the cells on a side that keep a model file small."""
_RIM = 10 * CELL
"""m of map around the drive, so that a stop at its edge still lies on it."""


def uniform(plant: Plant, best: int, worst: int) -> Plant:
    """The plant with no map: anywhere may be any floor from `best` to `worst`."""
    return plant._replace(floors=np.array([best, worst], np.int8).reshape(2, 1, 1))


@dataclass(frozen=True, eq=False)
class Evidence:
    """At the drive's `rows` and `places`, the floor was between `best` and `worst`."""

    rows: Indices
    times: Array
    places: Array
    best: Indices
    worst: Indices

    @classmethod
    def gather(cls, drive: Drive, plant: Plant, floors: int) -> Evidence:
        rows, misfits = _misfits(drive, plant, [uniform(plant, k, k) for k in range(floors)])
        fits = misfits < _tolerated(misfits.min(axis=0))
        best, worst = fits.argmax(axis=0), floors - 1 - fits[::-1].argmax(axis=0)
        # A late command looks like a slip too, but only for a moment.
        padded = np.pad(best, 1)
        best = np.minimum(best, np.maximum(padded[:-2], padded[2:]))
        # A robot that does not get going is stalled more likely than it slips.
        best *= np.hypot(*drive.at(drive.times[rows] + SPACING)[:, 3:5].T) > 2 * STILL
        times = drive.times[rows] + SPACING / 2
        return cls(rows, times, drive.at(times)[:, :2], best, worst)

    def kept(self, mask: Mask) -> Evidence:
        return Evidence(*(getattr(self, name)[mask] for name in self.__dataclass_fields__))

    def agreement(self, floor: int) -> float:
        """The share of slips on `floor` that other passes bear out, as a payload's are not."""
        slips, holds = self.kept(self.best >= floor), self.kept(self.worst < floor)
        if len(slips.rows) < FEWEST_SLIPS or not len(holds.rows):
            return 0.0
        votes = [
            [
                np.count_nonzero(abs(side.times[near] - time) > APART)
                for time, near in zip(
                    slips.times,
                    scipy.spatial.KDTree(side.places).query_ball_point(slips.places, SAME_PLACE),
                    strict=True,
                )
            ]
            for side in (slips, holds)
        ]
        agreeing, contradicting = np.array(votes)
        if not (judged := agreeing + contradicting > 0).any():
            return 1.0
        return float(np.mean((agreeing >= contradicting)[judged]))

    def mapped(self, plant: Plant, floors: int, doubting: bool = True) -> Plant:
        """The plant with this evidence as its map."""
        low, high = self.places.min(axis=0) - _RIM, self.places.max(axis=0) + _RIM
        cell = max(CELL, float((high - low).max()) / MOST_CELLS)
        xs, ys = (np.arange(a, b, cell) + cell / 2 for a, b in zip(low, high, strict=True))
        centers = np.stack(np.meshgrid(xs, ys), axis=-1)
        cells = np.zeros((2, *centers.shape[:2]), np.int8)
        doubt, blur = (DOUBT, BLUR) if doubting else (1.0, 0.0)
        for floor in range(1, floors):
            slips = _distances(self.places[self.best >= floor], centers)
            holds = _distances(self.places[self.worst < floor], centers)
            cells[0][doubt * slips + blur < holds] = floor
            cells[1][slips < doubt * holds + blur] = floor
        if doubting:  # Past the drive's edge nothing is known.
            cells[:, [0, -1]] = cells[:, :, [0, -1]] = np.array([0, floors - 1])[:, None, None]
        return Plant(plant.constants, cells, np.array([*low, cell]))


def with_worse_floor(drive: Drive, plant: Plant, floors: int) -> Plant:
    """The plant with constants for one more floor: those that explain most of what is left."""
    last, options = c.GRIP + c.PER_FLOOR * (floors - 1), []
    for grip, others in itertools.product(GRIPS, (1.0, np.inf)):
        constants = plant.constants.copy()
        grips = np.minimum(np.array([1, others, 3 * others]) * grip, constants[last : last + 3])
        constants[last + c.PER_FLOOR :][: c.PER_FLOOR] = (
            *grips,
            *constants[last + 3 : last + c.PER_FLOOR],
        )
        constants[c.LOAD_SPREAD] = min(constants[c.LOAD_SPREAD], 0.05)  # It may hide the floor.
        options.append(plant._replace(constants=constants))
    _, misfits = _misfits(
        drive, options[0], [plant, *(uniform(p, floors, floors) for p in options)]
    )
    gains = np.maximum(misfits[0] - _tolerated(misfits[1:]), 0).sum(axis=1)
    return options[int(gains.argmax())]


def _misfits(drive: Drive, observed: Plant, plants: list[Plant]) -> tuple[Indices, Array]:
    """Rows, and how far (plants, rows) each plant's velocity is off a moment after them."""
    rows = drive.every(STEP)
    rows = rows[drive.times[rows] + SPACING <= drive.ends[rows]]
    states, times = states_of(drive, observed)[rows], drive.times[rows]
    if observed.constants[c.LOAD_SPREAD] <= 0.05:
        states[:, m.LOG_INVERSE_MASS] = 0
    ends = [roll_each(states, times, SPACING, 1, commands_of(drive), p)[:, 0, 3:5] for p in plants]
    return rows, np.linalg.norm(np.array(ends) - drive.at(times + SPACING)[:, 3:5], axis=-1)


def _tolerated(misfits: Array) -> Array:
    return 1.5 * misfits + 2 * TYPICAL_ERROR


def _distances(places: Array, centers: Array) -> Array:
    """The mean distance to the nearest few places, so that a lone wrong one decides nothing."""
    if not len(places):
        return np.full(centers.shape[:-1], np.inf)
    nearest = list(range(1, min(FEWEST_SLIPS, len(places) + 1)))
    return np.asarray(scipy.spatial.KDTree(places).query(centers, nearest)[0].mean(axis=-1))
