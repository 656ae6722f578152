"""What `prs fit --guard` learned of an aircraft."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.fitting.calibration import Calibration, futures_needed
from prs_ros.safety.stopping.air import constants as c
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air import spread
from prs_ros.safety.stopping.air.summary import describe
from prs_ros.safety.stopping.drive import HOLD

USUAL_RISK = 0.05
"""Higher than on the ground: a miss is nearly always a gust, in any direction, and the guard then
flies against it long before the envelope is used up."""
RESTING = 0.25
"""m/s. Gusts keep a hovering aircraft moving; backing away outruns this drift twice over."""


@dataclass(frozen=True, eq=False)
class AirModel:
    """How one aircraft obeys and stops, with the spread of that."""

    dt: float
    constants: Array
    variances: Array
    """(steps, sources). No stop may take more steps."""
    calibration: Calibration
    speeds: Array
    """The largest commands that the flight vouches for: level, up, down, and the yaw rate."""
    winds: Array
    """The weakest and the strongest wind of the flight, as the acceleration that it gives."""
    seconds: float
    stamp_lag: float = 0.0
    """s: the steady part of the odometry's arrival minus its stamp."""

    def __post_init__(self) -> None:
        # The kernels check no bounds, and these arrays may come from a file.
        numbers = self.constants, self.variances, self.speeds, self.winds
        shapes = [c.START.shape, (len(self.calibration.scores), spread.SOURCES), (4,), (2,)]
        if not (
            [np.shape(each) for each in numbers] == shapes
            and all(np.isfinite(each).all() and (each >= 0).all() for each in numbers)
            and ((self.constants >= c.LOW / 2) & (self.constants <= 2 * c.HIGH)).all()
            and self.speeds.all()
            and 0.01 <= self.dt <= 1
            and math.isfinite(self.stamp_lag)
        ):
            raise PrsError("the guard's model is damaged; fit it again.")
        limits.HORIZON.check(self.horizon)

    @property
    def horizon(self) -> int:
        """The most steps that a stop may take."""
        return len(self.variances)

    @property
    def delay(self) -> float:
        """s from a command to the autopilot's loop."""
        return float(self.constants[c.DELAY])

    @property
    def command_frame(self) -> str:
        """`heading` if level commands are forward and left, or `world`."""
        return "heading" if self.constants[c.TURNS_WITH_HEADING] else "world"

    @cached_property
    def gains(self) -> Array:
        """The steady twist over the command, for each of its four numbers."""
        return np.asarray(self.constants[[c.SPEED_GAIN, c.SPEED_GAIN, c.CLIMB_GAIN, c.TURN_GAIN]])

    @cached_property
    def reaction(self) -> int:
        """The steps until a command that backs away has taken effect. No envelope is shorter."""
        return min(reaction_steps(self.constants, self.dt), self.horizon)

    @property
    def smallest_alpha(self) -> float:
        """The smallest risk that the flight supports, for stops of up to twice the reaction.

        Longer ones take the largest score that the flight had.
        """
        return self.calibration.smallest_risk(2 * self.reaction)

    @property
    def usual_alpha(self) -> float:
        """The guard's default risk."""
        return max(USUAL_RISK, self.smallest_alpha)

    def summary(self) -> str:
        """What was learned and what the flight lacks, for people to read."""
        return describe(self)

    def limits(self, alpha: float, extrapolate: bool = False) -> Array:
        """By its steps less one, the score that a share `alpha` of paths passes at some step."""
        smallest = self.calibration.smallest_risk(2 * self.reaction, extrapolate)
        if limits.check_risk(alpha) < smallest * (1 - 1e-9):
            have, need = futures_needed(self.smallest_alpha), futures_needed(alpha)
            raise NotEnoughDataError(
                f"alpha = {alpha:g} needs {need:,} separate stretches of flight, and the test has "
                f"{have:,}; record {self.seconds * (need / have - 1) / 60:,.0f} minutes more, or "
                f"use alpha ≥ {smallest * 1.05:.2g}."
                + " The option extrapolate (--extrapolate) goes further, with no guarantee."
                * (not extrapolate)
            )
        return np.maximum.accumulate(self.calibration.limits(alpha))

    def stop(self, velocity: Array, wind: float, alpha: float) -> tuple[Array, Array]:
        """The path (steps, 3) from a steady velocity to rest, and the margins along x, y and z.

        The wind blows along y, with the gusts that the flight had on average.
        """
        path, context = braking(self.constants, velocity, wind, self.dt, self.horizon)
        steps = min(steps_to_rest(path, self.reaction), self.horizon)
        spreads = spread.covariances(context[None], self.variances)[0, :steps]
        deviations = np.sqrt(spreads.diagonal(0, 1, 2).max(axis=0))
        return path[:steps, :3], self.limits(alpha)[steps - 1] * deviations


def reaction_steps(constants: Array, dt: float) -> int:
    """The delay, the hold, and the lags of the velocity loop and of the attitude."""
    k = constants
    lags = 1 / k[c.GAIN] + 2 * k[c.DAMPING] / k[c.AGILITY] + k[c.SMOOTHS] * k[c.SMOOTHING]
    return math.ceil(float(k[c.DELAY] + HOLD + lags) / dt)


@jit
def steps_to_rest(path: Array, reaction: int) -> int:
    """Until a path (steps, 7) rests or turns back: at least `reaction`, one too many for never."""
    x = y = z = 0.0
    for step in range(len(path)):
        vx, vy, vz = path[step, 3], path[step, 4], path[step, 5]
        if step < reaction and vx * vx + vy * vy + vz * vz > x * x + y * y + z * z:
            x, y, z = vx, vy, vz
        onward = vx * x + vy * y + vz * z > RESTING * math.sqrt(x * x + y * y + z * z)
        if step + 1 >= reaction and not onward:
            return step + 1
    return len(path) + 1


def braking(k: Array, velocity: Array, wind: float, dt: float, steps: int) -> tuple[Array, Array]:
    """The path and its context, if steady flight is held for `HOLD` and then told to hover."""
    state, reading = np.empty((1, d.STATE_SIZE)), np.zeros(d.READING_SIZE)
    air = np.array([0, wind, 0]) - k[c.DRAG] * velocity
    air *= 1 + k[c.SQUARE_DRAG] * np.linalg.norm(air)
    reading[d.VELOCITY : d.LEAN] = velocity
    d.start(state[0], reading, k)
    state[0, d.WIND : d.GUST] = 0, wind, 0
    state[0, d.THRUST : d.JERK] = state[0, d.TRIM : d.WIND] = -air
    command = np.append(velocity / k[[c.SPEED_GAIN, c.SPEED_GAIN, c.CLIMB_GAIN]], 0)
    sent = d.Setpoints(np.array([-10.0, HOLD]), np.array([command, np.zeros(4)]))
    paths, context = spread.look_ahead(state, np.zeros(1), dt, steps, sent, k)
    return paths[0], context[0]
