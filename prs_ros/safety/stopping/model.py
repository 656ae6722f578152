"""What `prs fit --guard` learned of a robot."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.types import Array, Indices
from prs_ros.fitting.calibration import Calibration, futures_needed
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import observer, spread
from prs_ros.safety.stopping.drive import LEVER
from prs_ros.safety.stopping.floors import uniform
from prs_ros.safety.stopping.motion import Commands, Plant
from prs_ros.safety.stopping.record import STANDING
from prs_ros.safety.stopping.summary import describe

USUAL_RISK = 0.01
"""The share of stops that may leave their region. A drive of a few minutes supports it."""


@dataclass(frozen=True, eq=False)
class GuardModel:
    """How one robot obeys and stops, with the spread of that."""

    dt: float
    horizon: int
    """The most steps that a stop may take."""
    constants: Array
    floors: Indices
    grid: Array
    speeds: Array
    """The fastest that the drive vouches for: see `coverage.known_speeds`."""
    loads: Array
    """The lowest and highest log inverse mass that was felt."""
    sizes: Array
    calibrations: tuple[Calibration, ...]
    """Of all motion, and then of the real stops, if there were any."""
    seconds: float
    top_speed: float
    """Of the drive, in m/s."""
    timeout: float = 0.0
    """s of silence after which the base stops by itself; 0 if it was not seen to."""
    stamp_lag: float = 0.0
    """s: the steady part of the odometry's arrival minus its stamp, which may be negative."""
    left_out: tuple[str, ...] = ()
    """The stretches of the drive that were not used, and why."""
    seen: float = 0.0
    """The share of the drive's motion that scans confirmed."""
    slip: float = 0.0
    """m: the most that the wheels were off in one second."""
    blind_factor: float = 1.0
    """On the margins, while the scans do not show the motion and the wheels must do."""

    def __post_init__(self) -> None:
        # The kernels check no bounds, and these arrays may come from a file.
        numbers = self.constants, self.grid, self.speeds, self.loads, self.sizes
        shapes = [(len(c.TABLE),), (3,), (4,), (2,), (spread.SOURCES,)]
        if not (
            [np.shape(each) for each in numbers] == shapes
            and all(np.isfinite(each).all() for each in numbers)
            and all(
                k.low / 2 <= v <= 2 * k.high for k, v in zip(c.TABLE, self.constants, strict=True)
            )
            and self.floors.ndim == 3
            and self.floors.size
            and len(self.floors) == 2
            and 0 <= self.floors.min() <= self.floors.max() < c.MOST_FLOORS
            and self.grid[2] > 0
            and math.isfinite(self.stamp_lag + self.blind_factor)
            and self.blind_factor >= 1
            and 0.01 <= self.dt <= 1
        ):
            raise PrsError("the guard's model is damaged; fit it again.")
        limits.HORIZON.check(self.horizon)

    @property
    def delay(self) -> float:
        """s from a command to the motors."""
        return float(self.constants[c.DELAY])

    @property
    def smallest_alpha(self) -> float:
        """The smallest risk that the drive supports."""
        return self.calibrations[0].smallest_risk(1)

    @property
    def usual_alpha(self) -> float:
        """The guard's default risk."""
        return max(USUAL_RISK, self.smallest_alpha)

    @property
    def worst_floor(self) -> int:
        return int(self.floors.max())

    @property
    def stops(self) -> int:
        """How many real stops were scored."""
        return sum(int(each.independent[0]) for each in self.calibrations[1:])

    def summary(self) -> str:
        """What was learned and what the drive lacks, for people to read."""
        if not self.seconds:
            self.limit(self.usual_alpha)  # A file's calibration is checked by using it.
            return (
                "assumed         not fitted or calibrated: the cautious model that learning starts "
                f"with\nallows          {self.speeds[0]:.2f} m/s forward"
            )
        return describe(self)

    def plant(self, fixed_frame: bool) -> Plant:
        """With the map, or else on a floor that may be any of the drive's."""
        mapped = Plant(self.constants, self.floors, self.grid)
        return mapped if fixed_frame else uniform(mapped, 0, self.worst_floor)

    def limit(self, alpha: float, extrapolate: bool = False) -> float:
        """The score that a share `alpha` of stops passes."""
        smallest = self.calibrations[0].smallest_risk(1, extrapolate)
        if limits.check_risk(alpha) < smallest * (1 - 1e-9):
            have, need = futures_needed(self.smallest_alpha), futures_needed(alpha)
            raise NotEnoughDataError(
                f"alpha = {alpha:g} needs {need:,} separate stretches of motion, and the drive has "
                f"{have:,}; record {self.seconds * (need / have - 1) / 60:,.0f} minutes more, or "
                f"use alpha ≥ {smallest * 1.05:.2g}."
                + " The option extrapolate (--extrapolate) goes further, with no guarantee."
                * (not extrapolate)
            )
        # The stops are few, and only vouch for a risk that their number supports.
        stops = self.calibrations[1:]
        risks = [alpha, *(max(alpha, each.smallest_risk(1)) for each in stops)]
        return max(
            float(each.limits(r)[0]) for each, r in zip(self.calibrations, risks, strict=True)
        )

    def drift(self, limit: float, seconds: float = STANDING) -> float:
        """How far (m) a robot at rest may stray in so many seconds, at this score."""
        plant, steps = uniform(self.plant(True), 0, 0), math.ceil(seconds / self.dt)
        idle = Commands(np.zeros(1), np.zeros((1, 3)))
        course = spread.look_ahead(np.zeros(m.STATE_SIZE), 0.0, self.dt, steps, idle, plant, 1.0)
        return limit * math.sqrt(spread.covariances(course.effects, self.sizes)[-1, 0, 0])

    def stop(self, twist: Array, floor: int, log_inverse_mass: float) -> tuple[int, float, float]:
        """The steps, distance (m) and its standard deviation, from a steady twist to rest."""
        plant, state = uniform(self.plant(True), floor, floor), np.empty(m.STATE_SIZE)
        observer.start(state, np.zeros(3), twist, plant)
        state[m.LOG_INVERSE_MASS], state[m.MASS_VARIANCE] = log_inverse_mass, 0.0
        commands = Commands(np.array([-10.0, 0.0]), np.array([twist / self.gains, np.zeros(3)]))
        steps = spread.steps_to_rest(state, 0.0, self.dt, self.horizon, commands, plant, 1.0)
        paths, effects = spread.look_ahead(state, 0.0, self.dt, steps, commands, plant, 1.0)
        variance = spread.covariances(effects, self.sizes)[-1, 0, 0]
        return steps, float(np.hypot(*paths[0, :, :2].T).max()), math.sqrt(variance)

    def longest_stop(self) -> int:
        """In steps, with room for a robot that brakes half as well as it ever did."""
        twists = np.diag([self.speeds[:2].max(), self.speeds[2], self.speeds[3] / LEVER])
        steps = max(self.stop(twist, self.worst_floor, self.loads[0])[0] for twist in twists)
        return min(2 * steps + math.ceil(0.5 / self.dt), limits.HORIZON.high)

    @cached_property
    def gains(self) -> Array:
        """The steady twist over the command, for each axis."""
        turning = self.constants[c.GRIP + 3 :: c.PER_FLOOR][: self.worst_floor + 1].max()
        gains = self.constants[[c.SPEED_GAIN, c.SIDE_GAIN, c.TURN_GAIN]] * (1, 1, turning)
        return np.asarray(gains)
