from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sets.clouds import seeds

from prs_ros.core.errors import PrsError
from prs_ros.density.compiled import CompiledNetwork, disturbances
from prs_ros.density.network import Network, colour


def random_network(rng, members, width, features, size):
    rows = width, width, size * (size + 3) // 2
    layers = (
        rng.normal(0, 0.4, (members, count, k * width + features + 1)).astype(np.float32)
        for k, count in enumerate(rows)
    )
    bounds = np.sort(rng.normal(0, 2, (2, 1, size, 1)), axis=0).astype(np.float32)
    return Network(rng.normal(1e6, 1, (features, 1)), rng.random((features, 1)), *layers, bounds)


@given(
    seeds,
    st.sampled_from([1, 4]),
    st.sampled_from([3, 32]),
    st.integers(0, 20),
    st.integers(1, 5),
    st.sampled_from([1, 7, 128, 129, 1001]),
)
def test_each_column_gets_its_member_s_outputs(seed, members, width, features, size, count):
    rng = np.random.default_rng(seed)
    network = random_network(rng, members, width, features, size)
    contexts = 1e6 + 3 * rng.standard_t(2, (count, features)).T
    columns = np.arange(count)
    wanted = network(contexts)[columns % members, 0, :, columns].T
    np.testing.assert_allclose(CompiledNetwork(network, size)(contexts), wanted, atol=1e-4)


@given(seeds, st.integers(1, 5), st.integers(0, 2))
def test_disturbances_follow_the_formula(seed, size, spare):
    rng = np.random.default_rng(seed)
    outputs = rng.standard_normal((size * (size + 3) // 2, 37)).astype(np.float32)
    residuals = rng.standard_normal((size, 37))
    origin, basis = (
        rng.standard_normal((size + spare, 1)),
        rng.standard_normal((size + spare, size)),
    )
    wanted = origin + basis @ colour(outputs, residuals)
    np.testing.assert_allclose(disturbances(outputs, residuals, origin, basis), wanted, atol=1e-3)


def test_arrays_that_do_not_match_never_reach_a_kernel():
    network = random_network(np.random.default_rng(0), 4, 8, 3, 2)
    with pytest.raises(PrsError, match="damaged"):
        CompiledNetwork(replace(network, last=network.last[:3]), 2)
    with pytest.raises(PrsError, match="its context"):
        CompiledNetwork(network, 2)(np.zeros((4, 10)))
    with pytest.raises(PrsError, match="damaged"):
        disturbances(np.zeros((5, 9), np.float32), np.zeros((3, 9)), np.zeros((2, 1)), np.eye(2))
