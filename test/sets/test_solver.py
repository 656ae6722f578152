import json
import math

import numpy as np
import pytest
from scipy.stats import chi2
from sets.clouds import ring, two_blobs

from prs_ros.sets.outlines import outlines
from prs_ros.sets.solver import pose, solve


def volume_at(region, fresh, alpha):
    return region.scaled(np.quantile(region.value(fresh), 1 - alpha)).volume()


def fitted(draw, degree, objective="volume", count=2000):
    """The set, and its volume once it holds 90% of fresh points."""
    rng = np.random.default_rng(0)
    region = solve(draw(count, rng)[None], 0.1, degree, objective)[0]
    return region, volume_at(region, draw(20_000, rng), 0.1)


@pytest.mark.parametrize("objective", ["volume", "logdet"])
@pytest.mark.parametrize(("dimension", "degree"), [(1, 2), (2, 1), (2, 2), (2, 4), (3, 2), (6, 1)])
def test_a_gaussian_gets_nearly_its_least_ellipsoid(dimension, degree, objective):
    mixing = np.triu(np.ones((dimension, dimension))) * np.geomspace(0.1, 10, dimension)
    _, volume = fitted(lambda n, rng: rng.normal(7, 1, (n, dimension)) @ mixing, degree, objective)
    ball = (math.pi * chi2.ppf(0.9, dimension)) ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    assert volume == pytest.approx(ball * np.linalg.det(mixing), rel=0.06)


def test_a_ring_gets_its_hole():
    region, area = fitted(ring, 2)
    assert [len(island.holes) for island in outlines(region)] == [1]
    assert area == pytest.approx(0.9 * 5 * np.pi, rel=0.03)


def test_two_blobs_get_two_islands_nearer_the_least_area_than_by_log_det():
    region, area = fitted(two_blobs, 2)
    least = 2 * np.pi * chi2.ppf(0.9, 2)
    assert [len(island.holes) for island in outlines(region)] == [0, 0]
    assert 0.98 * least < area < 1.06 * least
    assert area < fitted(two_blobs, 2, "logdet")[1]


def test_a_warm_start_from_an_unlike_cloud_does_no_harm():
    rng = np.random.default_rng(0)
    clouds = np.array([ring(1000, rng), two_blobs(1000, rng), np.ones((1000, 2)), ring(1000, rng)])
    warm = solve(clouds, 0.1, 2, "volume")
    for k, draw in ((1, two_blobs), (3, ring)):
        fresh, cold = draw(20_000, rng), solve(clouds[k : k + 1], 0.1, 2, "volume")[0]
        assert volume_at(warm[k], fresh, 0.1) < 1.03 * volume_at(cold, fresh, 0.1)


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_the_probes_weigh_volumes_in_proportion(dimension):
    problem, probes = pose(8000, dimension, 0.1, 2, "volume")
    points, weights = probes[1 : 1 + dimension].T, problem.weights[8000:]
    small, large = (weights @ (np.abs(points - 0.3).max(axis=1) < half) for half in (1.2, 2.4))
    assert large / small == pytest.approx(2**dimension, rel=0.1)


def test_the_fork_case_comes_near_its_smallest_sets(shared):
    folder = shared / "cases" / "fork"
    (futures,) = np.load(folder / "futures.npy").astype(float)
    (smallest,) = json.loads((folder / "case.json").read_text())["smallest"]
    regions = solve(futures[:, :1000].copy(), 0.1, 2, "volume")
    for region, cloud, least in zip(regions, futures, smallest, strict=True):
        assert volume_at(region, cloud[1000:], 0.1) < 1.2 * least
