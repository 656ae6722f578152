"""From a model of a plan's error, the plan and regions to linear constraints for each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.planning.arrays import checked
from prs_ros.planning.obstacles import Obstacles
from prs_ros.planning.supports import stack_supports
from prs_ros.prediction.streaming import Predictor
from prs_ros.safety.regions import Region
from prs_ros.sets.sublevel import SetStack


@dataclass(frozen=True, eq=False)
class Constraints:
    """`normals[k] @ p <= bounds[k]`, for the planned position `p` after `k + 1` steps."""

    normals: Array
    """(steps, walls, axes)."""
    bounds: Array
    """(steps, walls)."""
    tube: SetStack
    """The sets that hold the errors of all steps at once."""
    familiar: bool
    """False when the error or the environment lies outside the model's training data."""
    extrapolated: bool = False
    """True when the risk is past what calibration supports, and rests on a fitted tail."""

    def on(self, positions: Any) -> list[Any]:
        """The inequalities on `positions` (steps, axes), an expression of CVXPY or CasADi."""
        steps, _, axes = self.normals.shape
        if getattr(positions, "shape", None) != (steps, axes):
            raise PrsError(
                f"the positions have shape {getattr(positions, 'shape', ())}; give "
                f"{(steps, axes)}: the coming steps, without the present one."
            )
        return [
            sum(positions[step, axis] * normals[:, axis] for axis in range(axes)) <= bounds
            for step, (normals, bounds) in enumerate(zip(self.normals, self.bounds, strict=True))
            if len(bounds)
        ]


def tighten(
    model: Model,
    plan: ArrayLike,
    polygons: Sequence[Region],
    alpha: float,
    *,
    error: ArrayLike | None = None,
    environment: ArrayLike = (),
    radius: float = 0.0,
    keep_in: Region | None = None,
    extrapolate: bool = False,
) -> Constraints:
    """Constraints under which a robot touches `polygons` with probability `alpha` at most.

    The states of `model` are the robot's less the planned ones, logged under the feedback that
    will follow the plan. `plan` is a guess of the positions (1 + steps, axes) from the present one
    on, and decides on which side each polygon is passed. `error` is the model's state now, by
    default zero. `environment` has a row for each coming step, of which the last is held. The robot
    is a disc or a ball of `radius`, which moves straight from step to step. Each of `polygons` may
    be a prism, and so may the fence `keep_in`, whose heights are a floor and a ceiling.
    """
    axes = len(model.axes)
    if axes != 2 and model.axes != ("x", "y", "z"):
        raise PrsError(
            f"the model's sets cover {', '.join(model.axes)}; fit it over two axes, or x, y, z."
        )
    positions = checked("plan", plan)
    if positions.shape[1:] != (axes,) or len(positions) < 2:
        raise PrsError(
            f"the plan has shape {positions.shape}; give the present position and at least one "
            f"more, as rows of {'two' if axes == 2 else 'three'} numbers."
        )
    if not 0 <= radius < np.inf:
        raise PrsError(f"the radius is {radius}; give zero or more metres.")
    obstacles = Obstacles.of(polygons, radius, keep_in, axes)
    rows = np.atleast_2d(checked("environment", environment))
    predictor = Predictor(
        model, alpha, horizon=len(positions) - 1, adapt=False, extrapolate=extrapolate
    )
    predictor.observe(0.0, np.zeros(len(model.state_names)) if error is None else error, rows[:1])
    prediction = predictor.predict(rows)
    tube = prediction.tube()
    supports = stack_supports(tube, obstacles.normals)
    walls = obstacles.tightened(positions[0] + prediction.origin, positions[1:], supports)
    return Constraints(*walls, tube, prediction.familiar, prediction.extrapolated)
