import numpy as np
import pytest

from prs_ros.core.errors import PrsError
from prs_ros.density.rows import check_rows, hold_out, standardize


def test_groups_are_held_out_whole():
    groups = np.arange(400) % 20
    held = hold_out(groups, np.random.default_rng(0))
    assert held.mean() == 0.25
    assert not set(groups[held]) & set(groups[~held])


@pytest.mark.parametrize("groups", [[0] * 100, [0] * 96 + [1, 2, 3, 4]])
def test_few_or_lopsided_groups_hold_out_the_end(groups):
    held = hold_out(np.array(groups), np.random.default_rng(0))
    assert np.flatnonzero(held).tolist() == list(range(75, 100))


def test_standardize_is_undone_and_zeroes_constant_columns():
    table = np.column_stack([np.arange(999.0), np.full(999, 1e12 / 3)])
    scaled, mean, spread = standardize(table)
    assert scaled.std(axis=0).tolist() == [pytest.approx(1), 0]
    np.testing.assert_allclose(mean + spread * scaled, table, atol=1e-9)


@pytest.mark.parametrize(
    ("contexts", "values", "words"),
    [
        (np.zeros((4, 1)), np.zeros((5, 1)), "one row per sample"),
        (np.zeros((4, 1)), np.zeros(4), "one row per sample"),
        (np.zeros((1, 1)), np.zeros((1, 1)), "2 samples or more"),
        (np.full((4, 1), np.inf), np.zeros((4, 1)), "NaN or infinity"),
    ],
)
def test_bad_rows_are_refused(contexts, values, words):
    with pytest.raises(PrsError, match=words):
        check_rows(contexts, values, np.arange(len(contexts)))
