from dataclasses import replace

import numpy as np
import pytest
from fitting.systems import NAMES, at_rest, drifting_model

from prs_ros.estimators.context import Context
from prs_ros.estimators.windows import Table, Windows
from prs_ros.fitting.margins import ERROR, FEWEST, Margins

CONTEXT, ROWS = Context(NAMES, environment=(0,)), 50


def fitted(winds, scales=1.0, speeds=1.0):
    """For episodes in these winds, whose scores have these scales. Each holds five futures."""
    winds, scales, speeds = (a.repeat(ROWS) for a in np.broadcast_arrays(winds, scales, speeds))
    states, lengths = np.outer(speeds, [0, 0, 1, 0]), np.full(len(winds) // ROWS, ROWS)
    table = Table(states, winds[:, None], lengths, 10, np.arange(2))
    scores = scales * np.random.default_rng(0).rayleigh(size=(1, len(winds)))
    margins = Margins.fit(table, np.arange(len(winds)), scores / 2.146, CONTEXT, [0])

    def factor(wind, speed=1.0):
        window = Windows(np.array([0, 0, speed, 0.0])[None, :, None], np.full((10, 1, 1), wind))
        return margins(window, CONTEXT)[0]

    return factor


def test_an_evenly_covered_range_is_left_as_it_is():
    factor = fitted(np.linspace(0, 10, 200))
    assert [factor(wind) for wind in (1, 5, 9)] == pytest.approx([1] * 3, abs=0.02)


def test_a_rare_value_gets_the_standard_error_of_its_few_futures():
    factor = fitted(np.ones(204), speeds=np.repeat([1.0, 5.0], [200, 4]))
    errors = ERROR / np.sqrt(np.array([0, 20, 1000]) + FEWEST)
    assert factor(1) == pytest.approx(1, abs=1e-3)
    assert np.log([factor(1, 50), factor(1, 5)]) == pytest.approx(errors[:2] - errors[2], rel=0.1)
    assert factor(1, speed=0) == 1


def test_the_standard_error_is_that_of_a_planar_normal_law():
    radii = np.quantile(np.random.default_rng(0).rayleigh(size=(2000, 200)), 0.9, axis=1)
    assert np.log(radii).std() * np.sqrt(200) == pytest.approx(ERROR, rel=0.05)


def test_a_wind_in_which_the_sets_were_too_small_is_widened_and_none_is_narrowed():
    winds = np.linspace(0, 10, 200)
    factor = fitted(winds, scales=np.where(winds > 7, 1.2, 0.95))
    assert 1.14 < factor(9.5) < 1.25
    assert factor(3) == 1


def test_the_model_and_each_prediction_say_so():
    model = drifting_model("direct")
    stage = model.stages[-1]
    factors = np.ones_like(stage.margins.factors)
    factors[0] = 1.5
    wide = replace(stage, margins=replace(stage.margins, factors=factors))
    wide = replace(model, stages=(wide,))
    usual, widened = (at_rest(each).predict() for each in (model, wide))
    assert (usual.widening, widened.widening) == pytest.approx((1, 1.5), abs=0.03)
    assert widened.sets.volumes() == pytest.approx(1.5**2 * usual.sets.volumes(), rel=0.08)
    assert "1.50 times at some wind" in wide.summary()
