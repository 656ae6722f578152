"""One window's forecast, to be cut at any risk: by calibration, or as the paper does."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from prs_ros.core.calibration import Calibration
from prs_ros.core.family import Family
from prs_ros.core.model import Model, Stage
from prs_ros.core.published import published_sets
from prs_ros.core.types import Array, Mask
from prs_ros.core.windows import Windows


class Cut(NamedTuple):
    """Nested sets, with the scores (steps) of the sets and (risks, steps) of the tubes."""

    family: Family
    limits: Array
    tube_limits: Array


Forecast: TypeAlias = Callable[[float, Array], Cut]
"""From the sets' risk and the tubes' risks."""


def forecast(
    model: Model,
    stage: Stage,
    window: Windows,
    steps: int,
    degree: int,
    samples: int,
    factors: Array,
    rng: np.random.Generator,
) -> Forecast:
    """Roll the window forward. `factors` are `Adaptation`'s, which the paper's methods ignore."""
    if model.method != "default":
        rollouts = stage.forecaster.rollouts(window, steps, samples, rng)
        return partial(_published, model.method, rollouts, degree)
    family = stage.forecaster.family(window, steps, degree, samples, rng)
    return partial(_calibrated, family, model.calibration(stage, degree), factors)


def _calibrated(
    family: Family, calibration: Calibration, factors: Array, alpha: float, risks: Array
) -> Cut:
    steps = len(family.knots)
    limits = (calibration.limits(alpha) * factors[:-1])[:steps]
    return _cut(family, limits, calibration.tube_limits(risks, steps) * factors[-1], risks <= alpha)


def _published(method: str, rollouts: Array, degree: int, alpha: float, risks: Array) -> Cut:
    family, limits, own = published_sets(method, rollouts, alpha, degree)
    return _cut(family, limits, own.tube_limits(risks, len(rollouts)), risks <= alpha)


def _cut(family: Family, limits: Array, tubes: Array, safer: Mask) -> Cut:
    """A tube that is at least as safe as the sets holds them."""
    return Cut(family, limits, np.maximum(tubes, limits, out=tubes, where=safer[:, None]))
