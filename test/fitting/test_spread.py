import numpy as np

from prs_ros.fitting.groups import LARGEST, NEGLIGIBLE, spread_between

ROWS = np.arange(4000)


def spread(logarithms, seed=0, run=1):
    """Of eight stretches with these scales, whose scores repeat `run` times."""
    scores = np.random.default_rng(seed).rayleigh(size=len(ROWS) // run).repeat(run)
    stretches = ROWS // 500
    return spread_between((scores * np.exp(logarithms)[stretches])[None], stretches, ROWS // 80)


def test_a_real_difference_is_found():
    logarithms = np.linspace(-0.5, 0.5, 8)
    assert 0.75 < (spread(logarithms) + NEGLIGIBLE) / logarithms.std() < 1
    assert spread(10 * logarithms) == LARGEST


def test_sampling_error_is_not_taken_for_one_though_scores_come_in_runs():
    assert np.mean([spread(np.zeros(8), seed, run=40) for seed in range(10)]) < 0.015
