import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.safety.filter.search import nearest_allowed

WEIGHTS = np.array([1, 1, 0.5])


@given(st.integers(0, 10**6))
def test_the_answer_is_allowed_and_about_as_near_as_any_on_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    request, normal = rng.normal(size=3) * (rng.random(3) < 0.8), rng.normal(size=3)
    room = rng.random() * abs(normal @ request)

    def loss(commands):
        return np.linalg.norm((commands - request) * WEIGHTS, axis=-1)

    found = nearest_allowed(request, WEIGHTS, lambda command: command @ normal <= room)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 3), -1).reshape(-1, 3) * request
    assert found @ normal <= room
    assert (abs(found - request / 2) <= abs(request) / 2 + 1e-12).all()
    assert loss(found) <= loss(grid[grid @ normal <= room]).min() + 0.15 * loss(np.zeros(3))


def test_a_blocked_axis_costs_the_others_nothing():
    found = nearest_allowed(np.array([2, -0.5, 1]), WEIGHTS, lambda command: command[0] <= 0.5)
    assert found.tolist() == [0.5, -0.5, 1]


def test_zero_is_the_answer_when_nothing_is_allowed():
    assert not nearest_allowed(np.ones(3), WEIGHTS, lambda _: False).any()
