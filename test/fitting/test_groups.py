from dataclasses import replace

import numpy as np
import pytest
from fitting.systems import HORIZON, at_rest, drifting_model, positions

from prs_ros.estimators.context import Context
from prs_ros.estimators.windows import Table
from prs_ros.fitting.familiarity import Familiarity
from prs_ros.fitting.groups import fit_widenings, liveliness


def ratios(scales):
    """Scores of these scales, over their common limit."""
    scores = scales * np.random.default_rng(0).rayleigh(size=len(scales))
    return scores[None] / np.quantile(scores, 0.9)


def widened(scales_of):
    """The factor of each row of a model whose true scales are `scales_of(table, rows)`."""
    model = drifting_model("direct")
    table, stage = model.table, model.stages[-1]
    rows = table.starts()
    found = ratios(scales_of(table, rows))
    widenings = fit_widenings(table, rows, found, stage.familiarity)[0]
    stage = replace(stage, widenings=widenings, margins=None)
    return found[0], stage.assess(table.windows(rows, 0, HORIZON))[1], table, rows


def test_a_hard_corner_of_the_contexts_is_widened_and_little_else():
    def hard(table, rows):
        return (table.environment[rows, 0] > 2.5) & (table.states[rows, 2] > 0)

    found, factors, table, rows = widened(lambda *where: 1 + hard(*where))
    corner = hard(table, rows)
    assert np.mean(found[corner] > 1) > 0.4
    assert np.mean(found[corner] > factors[corner]) < 0.25
    assert np.median(factors[~corner]) == 1


@pytest.mark.parametrize("wild", [0, 2])
def test_neither_chance_nor_one_wild_stretch_widens_anything(wild):
    factors = widened(lambda table, rows: 1 + wild * (table.stretch(rows) == 3))[1]
    assert factors.mean() < 1.005


def test_hard_manoeuvres_are_widened():
    rng = np.random.default_rng(0)
    kicks = (
        rng.normal(size=(4000, 2)) * rng.choice([0.01, 0.01, 0.01, 0.1], 200).repeat(20)[:, None]
    )
    table = Table.of(positions([kicks.cumsum(0).cumsum(0)]), 2, ("x", "y"))
    rows, context = table.starts(4), Context(("x", "y"), position=False, history=4)
    lively = liveliness(table.windows(rows, 4, 1), table.axes)
    hard = lively > np.quantile(lively, 0.75)
    found = ratios(1.0 + hard)
    factors, threshold = fit_widenings(table, rows, found, Familiarity.fit(table, context))
    assert ((lively > threshold) == hard).all()
    assert np.mean(found[0, hard] > factors[1].min()) < 0.14 < 0.3 < np.mean(found[0, hard] > 1)


def test_a_prediction_takes_its_group_s_factor():
    model = drifting_model("direct")
    stage = model.stages[-1]
    doubled = replace(model, stages=(replace(stage, widenings=2 * stage.widenings),))
    usual, wide = (at_rest(each).predict().sets.volumes() for each in (model, doubled))
    assert wide == pytest.approx(4 * usual, rel=0.05)
