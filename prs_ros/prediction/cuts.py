"""One window's prediction, to be cut at any risk: by calibration, or as the paper does."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array, Mask, Progress, silent
from prs_ros.estimators.windows import Windows
from prs_ros.fitting.calibration import Calibration
from prs_ros.fitting.model import Model, Stage
from prs_ros.fitting.paper import paper_sets
from prs_ros.prediction.adaptation import Adaptation
from prs_ros.sets.family import Family
from prs_ros.sets.sublevel import SetStack


class Cut(NamedTuple):
    """Nested sets, with the scores (steps) of the sets and (risks, steps) of the tubes."""

    family: Family
    limits: Array
    tube_limits: Array

    def placed(self, shapes: SetStack) -> Cut:
        """With the same polynomials at other centres and transforms."""
        return self._replace(family=Family(shapes, self.family.knots))


class Uncut(NamedTuple):
    """One window, rolled forward."""

    cut: Callable[[float, Array], Cut]
    """From the sets' risk and the tubes' risks."""
    familiar: bool
    widening: float
    """The factor on the limits that this context takes."""
    shapes: SetStack | None
    """Those of every cut, unless they depend on the risk, as the paper's do."""


def roll_forward(
    model: Model,
    stage: Stage,
    windows: Windows,
    steps: int,
    degree: int,
    samples: int,
    adaptation: Adaptation,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> list[Uncut]:
    """Roll each window forward. The paper's methods ignore `adaptation`."""
    familiar, widenings = stage.assess(windows)
    if model.method != "default":
        each = (windows[index : index + 1] for index in range(len(windows)))
        clouds = [stage.estimator.rollouts(window, steps, samples, rng) for window in each]
        cuts = [partial(_as_in_paper, model.method, rollouts, degree) for rollouts in clouds]
        widenings = np.ones(len(windows))
        shapes: list[SetStack | None] = [None] * len(windows)
    else:
        calibration = model.calibration(stage, degree, samples, progress)
        factors = adaptation.factors
        families = stage.estimator.families(windows, steps, degree, samples, rng)
        shapes = [family.shapes for family in families]
        cautions = widenings * adaptation.caution(calibration.spread)
        cuts = [
            partial(_calibrated, family, calibration, factors * caution)
            for family, caution in zip(families, cautions, strict=True)
        ]
    return list(map(Uncut, cuts, familiar.tolist(), widenings.tolist(), shapes))


def _calibrated(
    family: Family, calibration: Calibration, factors: Array, alpha: float, risks: Array
) -> Cut:
    steps = len(family.knots)
    limits = (calibration.limits(alpha) * factors[:-1])[:steps]
    return _cut(family, limits, calibration.tube_limits(risks, steps) * factors[-1], risks <= alpha)


def _as_in_paper(method: str, rollouts: Array, degree: int, alpha: float, risks: Array) -> Cut:
    family, limits, own = paper_sets(method, rollouts, alpha, degree)
    return _cut(family, limits, own.tube_limits(risks, len(rollouts)), risks <= alpha)


def _cut(family: Family, limits: Array, tubes: Array, safer: Mask) -> Cut:
    """A tube that is at least as safe as the sets holds them."""
    return Cut(family, limits, np.maximum(tubes, limits, out=tubes, where=safer[:, None]))
