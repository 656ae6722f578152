import numpy as np
import pytest
from scipy.signal import lfilter

from prs_ros.evaluation.intervals import mean_interval
from prs_ros.evaluation.sizes import Sizes
from prs_ros.sets.sublevel import SetStack, monomial_exponents


def test_a_sample_gives_the_mean_of_sets_whose_sizes_differ_widely():
    rng, exponents, rows = np.random.default_rng(0), monomial_exponents(3, 2), 150
    shape = np.diag(np.where(exponents.sum(axis=1), 1, 0.01))[None]
    sizes, every = Sizes(rows, 1, 3), []
    for row in range(rows):
        stretch, level = np.exp(rng.normal(size=3)), np.exp(rng.uniform(0, 2))
        sets = SetStack(np.zeros((1, 3)), np.diag(1 / stretch)[None], exponents, shape / level)
        sizes.add(row, sets, sets, np.array([row]))
        every.append([sets.volumes()[0], *(2 * sets.bounds()[1][0])])
    found, (volume, *widths) = sizes.at(0), np.mean(every, axis=0)
    assert np.mean(every[:50], axis=0)[0] != pytest.approx(volume, rel=0.1)
    assert (found.mean, found.tube) == pytest.approx((volume, volume), rel=0.04)
    assert found.widths == pytest.approx(widths)


def test_the_interval_holds_the_mean_of_sizes_that_change_slowly():
    noise = np.random.default_rng(0).normal(size=(300, 1000))
    sizes = np.exp(lfilter([0.3], [1, -0.8], noise))
    _, low, high = np.transpose([mean_interval(each, 10) for each in sizes])
    assert 0.91 < np.mean((low < sizes.mean()) & (sizes.mean() < high)) < 0.98
    assert mean_interval(sizes[0, :20], 10)[1:] == (0, np.inf)
