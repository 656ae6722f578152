"""The model of a robot of which nothing is known: anything from nimble to slow and weak.

The nimble robot is the model's best floor and the weak one its worst, so each envelope covers both
and all between them. The spread of the delay is the error source "a later command".
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from prs_ros.core import limits
from prs_ros.core.types import Array
from prs_ros.fitting.calibration import Calibration, futures_needed
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.model import USUAL_RISK, GuardModel

LONGEST_DELAY = 0.5
"""s from a command until the odometry shows it. Small bases take 0.1 to 0.3."""
WEAKEST_BRAKES = 0.5
"""m/s²: a twentieth of gravity, as of a loaded cart on small motors."""
WEAKEST_TURN_BRAKES = 1.5
"""rad/s²: the same at a third of a metre from the pivot."""
FIRST_SPEED = 0.3
"""m/s. If the assumptions hold, a stop from this speed takes a quarter of a metre."""
LEAST_TURN = 0.5
"""The share of a commanded turn that skidding leaves."""
SPEED_ERROR = 0.15
"""The share by which the distance driven may differ from the one commanded."""
TURN_ERROR, VEERING = 1.0, 0.3
"""The share by which a turn may be off, as a skid that stalls is; and rad for each metre driven."""
LAG = 0.1
"""s by which a change of speed may be smoothed, beside the delay: a usual velocity loop's."""
NOISE = 0.02
"""m and rad that the pose may be off at any time."""

ASSUMPTIONS = (
    f"the robot obeys within {LONGEST_DELAY:g} s and brakes at {WEAKEST_BRAKES:g} m/s² or better"
)
_LIMIT = 3.0
"""The score at which the spread reaches the bounds above. It only sets the unit of the sizes."""
_LATER, _ALONG, _ACROSS, _BENT = range(spread.VARIED + 1, spread.VARIED + 5)
_PLACE, _HEADING = spread.DIRECTED, spread.DIRECTED + spread.ROUND
_PER_METRE, _PER_SPEED_CHANGE, _PER_TURN_CHANGE = 2, 4, 5
"""Of `spread.look_ahead`'s sources that grow along the path."""


def cautious_model() -> GuardModel:
    """Its `seconds` are 0: the one calibration is assumed, and was not measured."""
    constants = c.starting_values(c.HOLONOMIC)
    constants[c.DELAY] = LONGEST_DELAY / 2
    constants[[c.SPEED_LAG, c.BRAKE_LAG, c.TURN_LAG]] = 0.08
    constants[[c.SPEED_LIMIT, c.BRAKE_LIMIT, c.TURN_LIMIT]] = 5.0, 5.0, 15.0
    constants[c.SIDE_LAG] = 0.02
    # What is felt through a wrong model would mislead, so only measurements count.
    constants[[c.SHARING, c.INTEGRAL, c.PUSH_GAIN, c.TURN_FEEL]] = 0.0
    for index in (c.SPEED_MEMORY, c.LOAD_SPREAD):
        constants[index] = c.TABLE[index].low
    weak = c.GRIP + c.PER_FLOOR
    # Wheels hold sideways far better than weak motors brake.
    constants[weak : weak + 4] = WEAKEST_BRAKES, 4 * WEAKEST_BRAKES, WEAKEST_TURN_BRAKES, LEAST_TURN
    sizes = np.zeros(spread.SOURCES)
    sizes[[_LATER, _ALONG, _ACROSS]] = LONGEST_DELAY / 2, SPEED_ERROR, SPEED_ERROR
    sizes[[_BENT, _HEADING + _PER_METRE]] = TURN_ERROR, VEERING
    sizes[[_PLACE + _PER_SPEED_CHANGE, _HEADING + _PER_TURN_CHANGE]] = LAG, LONGEST_DELAY / 2
    sizes[[_PLACE, _HEADING]] = NOISE
    count = futures_needed(USUAL_RISK)
    bare = GuardModel(
        dt=0.1,
        horizon=limits.HORIZON.high,
        constants=constants,
        floors=np.array([0, 1], np.int8).reshape(2, 1, 1),
        grid=np.array([0, 0, 1.0]),
        speeds=np.full(4, FIRST_SPEED),
        loads=np.zeros(2),
        sizes=sizes / _LIMIT,
        calibrations=(Calibration(np.full((1, count), _LIMIT, np.float32), np.array([count])),),
        seconds=0.0,
        top_speed=0.0,
    )
    return allowing(bare, bare.speeds)


def allowing(model: GuardModel, speeds: Array) -> GuardModel:
    """The model with these top speeds, and the horizon that stops from them need."""
    sideways = model.constants[c.BASE] == c.HOLONOMIC
    bare = replace(model, speeds=speeds * (1, 1, sideways, 1), horizon=limits.HORIZON.high)
    return replace(bare, horizon=bare.longest_stop())
