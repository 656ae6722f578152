"""Refuses a request that cannot end in reasonable time, before any of it is done.

Nearly all the time goes into fitting sets. It is estimated from counts and not from a clock, so
that every machine refuses the same requests.
"""

from __future__ import annotations

from prs_ros.core import limits
from prs_ros.density.rows import FOLDS
from prs_ros.estimators.direct import RESIDUAL_ROWS
from prs_ros.estimators.protocol import HELD_OUT_ROLLOUTS
from prs_ros.estimators.stepwise import MOST_SHAPING, Stepwise
from prs_ros.fitting.model import Model
from prs_ros.sets.polynomials import monomial_exponents


def check_effort(model: Model, horizon: int, degree: int, samples: int) -> None:
    """Refuse sets of `degree` from `samples` rollouts if they would take too long."""
    axes, paper, prediction, calibration = len(model.axes), model.method != "default", 0.0, 0.0
    for stage in model.stages:
        if paper:
            prediction = horizon * _fit_seconds(samples, axes, degree)
            continue
        rows = stage.calibration.scores.shape[1] if stage.calibration else 0
        if isinstance(stage.estimator, Stepwise):
            prediction = horizon * _fit_seconds(min(samples // 2, MOST_SHAPING), axes, degree)
            step = rows * _fit_seconds(min(samples, HELD_OUT_ROLLOUTS) // 2, axes, degree)
        else:
            step = (FOLDS + 1) * _fit_seconds(min(rows, RESIDUAL_ROWS), axes, degree)
        calibration += model.horizon * step * (degree != model.degree)
    limits.CALIBRATION_SECONDS.check(round(calibration))
    limits.PREDICTION_SECONDS.check(round(prediction))


def _fit_seconds(points: int, axes: int, degree: int) -> float:
    """For one set, within a factor of two on a desktop core. The solver adds probes of its own."""
    size = len(monomial_exponents(axes, degree))
    probes = max(min(points // 2, 4096), 40 * axes * size) if degree > 1 and axes <= 4 else 0
    return 2.5e-9 * (points + probes) * size**2 * (1 + size / 100)
