import math
from types import SimpleNamespace

import numpy as np
import pytest

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.estimators.windows import Table
from prs_ros.evaluation import baselines
from prs_ros.evaluation.baselines import MEMORY, MOVES, Ellipsoid


def ellipsoid(training, paths, names="xy", axes=None):
    old, new = (Dataset(list(map(Episode, each)), 0.1, tuple(names)) for each in (training, paths))
    axes = tuple(axes or names)
    model = SimpleNamespace(table=Table.of(old, 3, axes), state_names=names, axes=axes, dt=0.1)
    return Ellipsoid(model, new)


def test_a_flat_random_walk_gets_the_ellipsoid_that_theory_gives():
    mixing = np.array([[1, 0.9, 0], [0, 0.3, 0], [0, 0, 0.05]])
    old, new = (np.random.default_rng(0).normal(size=(2, 8000, 3)) @ mixing).cumsum(axis=1)
    theory = 4 / 3 * math.pi * (3 * 6.251) ** 1.5 * np.linalg.det(mixing)
    assert ellipsoid([old], [new], "xyz").size(3, 0.1) == pytest.approx(1.05 * theory, rel=0.08)


@pytest.mark.parametrize("age", [0, MOVES])
def test_it_is_a_plain_loop_that_sees_only_the_past(monkeypatch, age):
    monkeypatch.setattr(baselines, "_ROWS_AT_ONCE", 17)
    rng, step = np.random.default_rng(0), 3
    old, *new = (rng.normal(size=(n, 2)).cumsum(axis=0).cumsum(axis=0) for n in (60, 40, 5, 30))

    def example(path, row):
        moves = np.diff(path[: row + 1], axis=0)[::-1] if row else np.zeros((1, 2))
        return moves.take(range(MOVES), axis=0, mode="clip"), path[row + step] - path[row]

    def error(known, past, move):
        pasts, moves = map(np.array, zip(*known, strict=True))
        fits = [np.linalg.lstsq(pasts[..., a], moves[:, a], rcond=None)[0] for a in (0, 1)]
        return move - (past * np.transpose(fits)).sum(axis=0)

    known = [example(old, row) for row in range(age, len(old) - step)]
    spread = np.mean([np.outer(*[error(known, *each)] * 2) for each in known], axis=0)
    distances, areas = [], []
    for path in new:
        errors = []
        for row in range(len(path)):
            if row - step >= age:
                known.append(example(path, row - step))
                spread += (np.outer(*[errors[row - step]] * 2) - spread) / MEMORY
            if row + step < len(path):
                errors.append(error(known, *example(path, row)))
                distances.append(errors[-1] @ np.linalg.inv(spread) @ errors[-1])
                areas.append(math.pi * np.linalg.det(spread) ** 0.5)
    expected = np.mean(areas) * np.quantile(distances, 0.8)
    assert ellipsoid([old], new)._size(step, 0.2, age) == pytest.approx(expected, rel=1e-5)
    assert ellipsoid([old], new).size(step, 0.2) <= 1.0001 * expected


def test_a_logged_velocity_is_used_from_the_first_row():
    line = np.c_[0.1 * np.arange(9.0), np.zeros(9), np.ones(9), np.zeros(9)]
    found = ellipsoid([line], [2 * line, 1000 * np.eye(4)[0] - line], ("x", "y", "vx", "vy"), "xy")
    assert found.size(3, 0.0) < 1e-12
    assert math.isnan(found.size(9, 0.1))
