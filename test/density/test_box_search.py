import numpy as np

from prs_ros.density.box_search import find_unusual_box


def test_a_planted_box_is_found_among_irrelevant_columns():
    rng = np.random.default_rng(0)
    contexts, values = rng.uniform(size=(4000, 5)), rng.normal(size=(4000, 2))
    planted = (np.abs(contexts[:, 1] - 0.4) < 0.05) & (contexts[:, 3] > 0.5)
    values[planted, 0] *= 0.05
    box = find_unusual_box(contexts, values)
    assert box.columns == {1, 3}
    assert planted[box.rows].sum() > 0.85 * max(planted.sum(), len(box.rows))


def test_equal_or_too_few_rows_hold_no_box():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(500, 2))
    for contexts, values in [
        (np.ones((500, 2)), noise),
        (noise, np.ones((500, 2))),
        (noise[:, :0], noise),
        (noise[:10], noise[:10]),
    ]:
        box = find_unusual_box(contexts, values)
        assert (box.columns, box.gain) == (set(), 0)
