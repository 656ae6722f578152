"""Whether the dynamics given with a model file are those that it was fitted with.

A file holds no code. It holds its training log, and the disturbances that the dynamics found on
some of its rows. Other dynamics find others, and their sets would miss without a warning.
"""

from __future__ import annotations

import numpy as np
import scipy

from prs_ros.core.dynamics import Dynamics
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices
from prs_ros.density.disturbance import Kernels, LocationScale, Pooled
from prs_ros.density.rows import thin
from prs_ros.estimators.stepwise import Stepwise, logged_disturbances
from prs_ros.estimators.windows import Table
from prs_ros.fitting.model import Model

PROBES = 500
TOLERANCE = 0.01
"""In standard deviations of the disturbance: another solver of the same equations passes."""
OLD_ROWS, OLD_TOLERANCE = 60_000, 1e-5
"""Formats 1 and 2 were fitted on so many steps. Errors cancel in a mean, so it must agree well."""


def own_estimator(model: Model) -> Stepwise | None:
    """One that rolls the user's dynamics forward, if any does."""
    for stage in model.stages:
        if isinstance(stage.estimator, Stepwise) and isinstance(stage.estimator.dynamics, Dynamics):
            return stage.estimator
    return None


def probe(table: Table, estimator: Stepwise) -> tuple[Indices, Array]:
    """Rows from all over the log, and their disturbances."""
    rows = thin(table.starts(), PROBES)
    return rows, logged_disturbances(table, rows, estimator.dynamics)


def check_dynamics(table: Table, estimator: Stepwise, stored: tuple[Indices, Array] | None) -> None:
    """Refuse dynamics that do not give the `stored` result of `probe`."""
    rows = stored[0] if stored else thin(table.starts(estimator.context.history), OLD_ROWS)
    found = logged_disturbances(table, rows, estimator.dynamics)
    then = stored[1] if stored else _kept_by(estimator)
    if found.shape[1] != then.shape[1]:
        raise PrsError(f"their disturbance has {found.shape[1]} columns, not {then.shape[1]}.")
    rounding = 1e-7 * abs(table.states).max() + 1e-12
    if stored:
        gaps = abs(found - then) / (TOLERANCE * then.std(axis=0) + rounding)
    else:
        unit = OLD_TOLERANCE * (found.std(axis=0) + rounding) + 1e-5 * rounding
        gaps = scipy.spatial.distance.cdist(
            then / unit, np.vstack([found, found.mean(axis=0)]) / unit
        ).min(axis=1)
    if not (gaps <= 1).all():
        raise PrsError("they find other disturbances in its training log than the fit did.")


def _kept_by(estimator: Stepwise) -> Array:
    """Files before format 3 have no probe, but each density kept logged values or their mean."""
    density = estimator.density
    if isinstance(density, Kernels):
        return density.estimate.value_centers[:20]
    assert isinstance(density, Pooled | LocationScale)
    return (density.values[:, :20] if isinstance(density, Pooled) else density.origin).T
