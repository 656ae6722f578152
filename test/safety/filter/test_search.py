import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.safety.filter.ground.search import nearest_admitted
from prs_ros.safety.filter.invariant import CRAWL


def speed(command):
    return np.linalg.norm(command * (1, 1, 0.5))


@given(st.integers(0, 10**6))
def test_the_answer_is_admitted_and_as_far_along_the_arc_as_it_can_be(seed):
    rng = np.random.default_rng(seed)
    request, normal = rng.normal(size=3) * (rng.random(3) < 0.8), rng.normal(size=3)
    room = rng.random() * abs(normal @ request)
    found = nearest_admitted(request, lambda command: command @ normal <= room, speed, 0.1)
    assert found @ normal <= room
    assert (abs(found - request / 2) <= abs(request) / 2 + 1e-12).all()
    assert not 0 < speed(found) < 0.1 - 1e-9
    share = room / (normal @ request) if normal @ request > room else 1.0
    if share * speed(request) > 0.1:
        assert share - 0.05 / speed(request) <= speed(found) / speed(request) <= share + 1e-12
        assert np.cross(found, request) == pytest.approx(0)


def test_when_the_arc_is_shut_the_other_axes_go_on():
    found = nearest_admitted(np.array([2, -0.5, 1]), lambda command: command[0] <= 0, speed, 0.1)
    assert found.tolist() == [0, -0.5, 1]


def test_a_crawl_is_found_where_slower_commands_are_refused():
    request = np.array([1.0, 0, 0])
    assert nearest_admitted(request, lambda c: 0.2 < c[0] <= CRAWL, speed, 0.1)[0] == CRAWL


def test_zero_is_the_answer_when_nothing_is_admitted():
    assert not nearest_admitted(np.ones(3), lambda _: False, speed, 0.1).any()
