"""The references that speed is measured against must do the same work."""

import importlib

import numpy as np
import pytest
from sets.clouds import two_blobs

from prs_ros.sets.wrapping import fit_shapes


@pytest.fixture
def load(root, monkeypatch):
    monkeypatch.syspath_prepend(root)
    return lambda name: importlib.import_module(f"benchmarks.{name}")


@pytest.mark.parametrize("objective", ["volume", "logdet"])
def test_scipy_and_ipopt_find_the_area_that_we_find(load, objective):
    plain, solvers, rng = load("plain"), load("solvers"), np.random.default_rng(0)
    cloud, fresh = two_blobs(1000, rng), two_blobs(20_000, rng)
    ours = solvers.area_at_risk(fit_shapes(cloud[None], 0.1, 2, objective)[0], fresh)
    for solver in (plain.by_scipy, solvers.Ipopt()):
        theirs = solvers.area_at_risk(plain.fit_shape(cloud, 0.1, objective, solver), fresh)
        assert ours == pytest.approx(theirs, rel=0.04)  # ours stops earlier


def test_the_plain_cycle_finds_the_discs_of_a_random_walk(load):
    plain, rng = load("plain"), np.random.default_rng(0)
    sets = plain.cycle(np.zeros(2), np.add, lambda states, rng: rng.normal(size=states.shape), rng)
    areas = [region.volume() / step for step, region in enumerate(sets, start=1)]
    assert np.mean(areas) == pytest.approx(-2 * np.pi * np.log(0.1), rel=0.1)


def test_ours_covers_less_beside_the_four_squares_than_a_christoffel_set(load):
    check = load("christoffel")
    (their_rate, their_risk, _), (our_rate, our_risk, _) = (
        check.measure(method, 6, seed=0)[0] for method in (check.christoffel, check.ours)
    )
    assert their_rate == pytest.approx(0.495, abs=0.05)  # as Tebjou et al. report
    assert our_rate < 0.1
    assert max(their_risk, our_risk) < 0.0023
