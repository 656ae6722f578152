"""Checks of what a program hands to the filter."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.safety.stopping.air.model import AirModel
from prs_ros.safety.stopping.model import GuardModel


def checked_model(model: GuardModel) -> GuardModel:
    if isinstance(model, AirModel):
        raise PrsError("this is an aircraft's model, and Guard knows the plane; use a Supervisor.")
    if not isinstance(model, GuardModel):
        raise PrsError(
            "this is not a guard's model; make one with prs fit --guard, and open it with "
            "load_model."
        )
    return model


def triple(name: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.shape != (3,):
        parts = "x, y and yaw" if name == "pose" else "vx, vy and the yaw rate"
        raise PrsError(f"the {name} is not three numbers; give {parts}.")
    return array


def seconds(time: float) -> float:
    try:
        return float(time)
    except (TypeError, ValueError) as error:
        raise PrsError(f"the time is {time!r}; give seconds.") from error
