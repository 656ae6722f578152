"""The paper's three methods, as published: no choice of context, and no calibration.

Proposed   plain LS-CDE; least -log det M that holds a share 1 - alpha_s of the rollouts
RSA        the same rollouts; least -log det M that holds them all
SCA        as Proposed, with disturbances drawn from the whole log whatever the context
"""

from __future__ import annotations

import numpy as np

from prs_ros.core.types import Array
from prs_ros.density.disturbance import Density, Kernels, Pooled
from prs_ros.density.least_squares import fit_lscde
from prs_ros.density.rows import thin
from prs_ros.estimators.context import Context
from prs_ros.estimators.stepwise import Stepwise, transitions
from prs_ros.fitting.calibration import Calibration
from prs_ros.fitting.candidates import MOST_TRANSITIONS, Candidates
from prs_ros.sets.family import Family
from prs_ros.sets.sublevel import SetStack
from prs_ros.sets.wrapping import enclose, fit_shapes, stack_values

DEGREE = 2
CENTERS = 3_000
SAMPLE_RISK = 0.235 / 0.25
"""alpha_s / alpha: the paper's ratio, kept at every risk."""


def fit_paper(candidates: Candidates, context: Context) -> Stepwise:
    """The density of the method named in the options."""
    table, options = candidates.table, candidates.options
    rows = thin(table.starts(context.history), MOST_TRANSITIONS)
    examples = transitions(table, rows, context, candidates.motion)
    contexts, values = examples.features.T, examples.targets[0]
    density: Density = Pooled(values)
    if options.method != "sca":
        rng, groups = np.random.default_rng(options.seed), table.blocks(rows)
        density = Kernels(fit_lscde(contexts, values.T, groups, centers=CENTERS, rng=rng))
    return Stepwise(context, candidates.axes, candidates.motion, density)


def paper_sets(
    method: str, rollouts: Array, alpha: float, degree: int
) -> tuple[Family, Array, Calibration]:
    """The method's sets, their scores, and the rollouts' own scores, from which tubes are cut."""
    if method == "rsa":
        each = [enclose(cloud, degree) for cloud in rollouts]
        centers, transforms, grams = (
            np.array([getattr(one, name) for one in each])
            for name in ("center", "transform", "gram")
        )
        shapes = SetStack(centers, transforms, each[0].exponents, grams)
    else:
        shapes = fit_shapes(rollouts, SAMPLE_RISK * alpha, degree, "logdet")
    family, (steps, count, _) = Family.rank(shapes, rollouts), rollouts.shape
    scores = family.scores_at(stack_values(shapes, rollouts))
    return (
        family,
        family.scores_at(np.ones((steps, 1)))[:, 0],
        Calibration(scores, np.full(steps, count)),
    )
