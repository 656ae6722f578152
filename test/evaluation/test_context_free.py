import math
from dataclasses import replace

import numpy as np
import pytest
from evaluation.drifting import DT, HORIZON, model

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.estimators.windows import Table
from prs_ros.evaluation.context_free import context_free

KICK = 0.01


def coasting(seed, kick=KICK):
    """Positions only, of a body whose move per step changes by independent kicks."""
    kicks = kick * np.random.default_rng(seed).normal(size=(20, 300, 3))
    episodes = [Episode(path) for path in kicks.cumsum(axis=1).cumsum(axis=1)]
    return Dataset(episodes, DT, ("x", "y", "z"))


def results(dataset):
    trained = replace(model(), table=Table.of(coasting(seed=0), HORIZON, ("x", "y")))
    return list(context_free(trained, dataset, alpha=0.1, seed=0))


def test_where_no_context_matters_the_sets_are_the_known_ones():
    found = results(coasting(seed=1))
    assert len(found) == HORIZON
    for step, (size, miss) in enumerate(found, start=1):
        variance = KICK**2 * sum(lag**2 for lag in range(1, step + 1))
        assert size == pytest.approx(-2 * math.pi * math.log(0.1) * variance, rel=0.12)
        assert miss == pytest.approx(0.1, abs=0.025)


def test_it_learns_from_the_training_rows_and_not_from_the_log():
    calm, rough = results(coasting(seed=1)), results(coasting(seed=1, kick=3 * KICK))
    assert [size for size, _ in rough] == [size for size, _ in calm]
    assert min(miss for _, miss in rough) > 0.7
