"""From a dataset to a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from prs_ros.core import limits
from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.dynamics import Dynamics
from prs_ros.core.errors import NotEnoughDataError
from prs_ros.core.types import Progress, silent
from prs_ros.estimators.augmentation import can_vary
from prs_ros.estimators.direct import Direct
from prs_ros.estimators.windows import Table
from prs_ros.fitting.bias_features import usual_moments
from prs_ros.fitting.candidates import FEWEST_FUTURES, Candidates
from prs_ros.fitting.familiarity import Familiarity
from prs_ros.fitting.model import Model, Stage
from prs_ros.fitting.options import FitOptions
from prs_ros.fitting.paper import DEGREE, fit_paper
from prs_ros.fitting.selection import select
from prs_ros.sets.polynomials import monomial_exponents
from prs_ros.sets.wrapping import fit_set

__all__ = ["FitOptions", "fit"]

FEWEST_ROWS = 100
SHORT_HISTORIES = (0, 1, 4)
"""An episode's first rows get models of their own, since a made-up past would not be calibrated."""


def fit(
    dataset: Dataset,
    horizon: int = 30,
    options: FitOptions | None = None,
    dynamics: Dynamics | None = None,
    progress: Progress = silent,
) -> Model:
    """Learn and calibrate a model that looks `horizon` steps ahead.

    Without `dynamics`, positions move on at their velocity and all else is disturbance.
    """
    options = options or FitOptions()
    axes = options.checked_axes(dataset)
    monomial_exponents(len(axes), options.degree or 1)  # refuses too many
    limits.HORIZON.check(horizon)
    if dataset.rows < FEWEST_ROWS:
        needed = max(FEWEST_ROWS, FEWEST_FUTURES * horizon + 1)
        raise NotEnoughDataError(
            f"the log has {dataset.rows} rows at a step of {dataset.dt:g} s; "
            f"at least {needed - dataset.rows:,} more are needed for a horizon of {horizon} steps."
        )
    table = Table.of(dataset, horizon, axes)
    _check_futures(table, options.history or 0, dataset.dt)
    described = dataset.dt, dataset.state_names, dataset.environment_names
    candidates = Candidates(table, *described, options, dynamics)

    if options.method == "default":
        selection = select(candidates, progress)
        best, degree, compared = selection.candidate, selection.degree, selection.compared
    else:
        best, degree, compared = candidates.first("stepwise"), options.degree or DEGREE, 0
    chosen = best.context.history
    histories = [*(history for history in SHORT_HISTORIES if history < chosen), chosen]
    stages = []
    for done, history in enumerate(histories):
        progress("Fitting", done, len(histories))
        if options.method == "default":
            candidate = best if history == chosen else candidates.shortened(best, history)
            estimator = candidates.build(candidate, np.arange(1, horizon + 1))
            if isinstance(estimator, Direct):
                estimator = estimator.trusting(selection.trust, table)
            stages.append(Stage.calibrated(estimator, table, degree, options.seed))
        else:
            context = best.changed(history=history).context
            paper = fit_paper(candidates, context)
            stages.append(Stage(paper, Familiarity.fit(table, context), None))
    if options.method == "default" and can_vary(best.context):
        habits = usual_moments(stages[-1].estimator, table, np.random.default_rng(options.seed))
        stages[-1] = replace(stages[-1], habits=habits, reshapes=True)
    progress("Fitting", len(histories), len(histories))
    return Model(*described, options.method, degree, tuple(stages), table, compared)


def compile_kernels() -> None:
    """Compile what a fit needs, in the order that it does, so that a first fit finds it cached."""
    path = np.random.default_rng(0).standard_normal((FEWEST_ROWS, 2))
    fit_set(path, 0.1)
    options = FitOptions(estimator="stepwise", position=False, frame="world", history=1, degree=2)
    fit(Dataset([Episode(path)], 1.0, ("x", "y")), 1, options)


def _check_futures(table: Table, history: int, dt: float) -> None:
    found, horizon = int(table.independent(history)[-1]), table.horizon
    if found < FEWEST_FUTURES:
        missing = (FEWEST_FUTURES - found) * horizon
        raise NotEnoughDataError(
            f"the log holds {found} separate stretches of {horizon} steps in motion, and a fit "
            f"needs {FEWEST_FUTURES}; log about {missing:,} more rows ({missing * dt:,.3g} s) in "
            f"episodes of at least {horizon + history + 1} rows, or shorten the horizon."
        )
