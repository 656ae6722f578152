"""Both estimators score a row only with what never saw it."""

from dataclasses import replace

import numpy as np
import pytest
from fitting.systems import HORIZON, drifting_model

from prs_ros.density.disturbance import LocationScale, Pooled
from prs_ros.density.rows import FOLDS
from prs_ros.density.training import Examples, Recipe, train
from prs_ros.estimators import direct
from prs_ros.estimators.stepwise import transitions


def spoiled(network, member):
    """With one member's outputs far off."""
    last = network.last.copy()
    last[member, 0, -1] += 50
    return replace(network, last=last)


def high_scores_by_fold(estimator, table):
    rows, rng = table.sample(0, 200), np.random.default_rng(0)
    scores = estimator.held_out(table, rows, np.array([1]), 1, rng).scores[0]
    return [bool(np.median(scores[table.fold(rows) == fold]) > 5) for fold in range(FOLDS)]


@pytest.mark.parametrize("member", [0, 3])
def test_each_fold_is_scored_by_its_own_member_alone(member):
    expected = [fold == member for fold in range(FOLDS)]
    model = drifting_model("direct")
    estimator = model.stages[-1].estimator
    broken = replace(estimator, network=spoiled(estimator.network, member))
    assert high_scores_by_fold(broken, model.table) == expected

    estimator = drifting_model("stepwise").stages[-1].estimator
    density = estimator.density
    residuals = list(density.held_out_residuals)
    residuals[member] = Pooled(np.full((density.basis.shape[1], 1), 50.0))
    for change in (
        {"network": spoiled(density.network, member)},
        {"held_out_residuals": residuals},
    ):
        broken = replace(estimator, density=replace(density, **change))
        assert high_scores_by_fold(broken, model.table) == expected


def test_a_member_learns_nothing_of_its_own_fold():
    """The features name the fold, and only fold 1 is shifted: who saw it predicts the shift."""
    rng, fold = np.random.default_rng(0), np.arange(800) % FOLDS
    folds = fold == np.arange(FOLDS)[:, None]
    targets = (5 * folds[1] + rng.normal(0, 0.1, 800))[None, None]
    examples = Examples(folds[1:2].astype(float), targets, np.ones((1, 800), bool), fold, ~folds)
    means = train(examples, Recipe(tail=8, power=1, steps=200), rng)(np.ones((1, 1)))[:, 0, 0, 0]
    assert (means > 4).tolist() == [True, False, True, True]


def test_a_fold_s_residuals_are_drawn_from_the_other_folds():
    model = drifting_model("stepwise")
    table, stepwise = model.table, model.stages[-1].estimator
    examples = transitions(table, table.starts()[::10], stepwise.context, stepwise.dynamics)
    density = LocationScale.fit(examples, False, np.random.default_rng(0))
    for fold in range(FOLDS):
        own = density.residual.values[0, examples.fold == fold]
        assert not np.isin(own, density.member(fold).residual.values).any()


def test_the_examples_carry_the_table_s_embargo():
    model = drifting_model("stepwise")
    table, stepwise = model.table, model.stages[-1].estimator
    rows, steps = table.starts(), np.arange(1, HORIZON + 1)
    for examples in (
        transitions(table, rows, stepwise.context, stepwise.dynamics),
        direct._examples(table, rows, stepwise.context, model.axes, steps),
    ):
        assert (examples.training == table.training(rows)).all()
        assert (examples.fold == table.fold(rows)).all()
