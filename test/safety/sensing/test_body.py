import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.core.errors import PrsError
from prs_ros.safety.sensing.body import Body, disc_footprint, parse_footprint

FORK = np.array([(-0.4, -0.3), (0.6, -0.3), (0.6, -0.2), (0.2, -0.2), (0.2, 0.3), (-0.4, 0.3)])


@pytest.mark.parametrize(
    "text", ["[[1, 0.5], [-1,.5], [0, -1e0]]", " [ [+1., 0.50],\n[-1, 0.5] , [0, -1] ] "]
)
def test_a_footprint_is_read_as_nav2_spells_it(text):
    assert parse_footprint(text).tolist() == [[1, 0.5], [-1, 0.5], [0, -1]]


@pytest.mark.parametrize(
    "text",
    [
        "0.3",
        "[1, 2, 3]",
        "[[1, 2], [3], [4, 5]]",
        "[[0,4, 0,3], [0,4, -0,3], [-0,4, 0,3]]",
        "[[1, 1], [1, -1], [-1, -1], [-1, 1]",
        "[[1, 1], [1, -1], [-1, -1], [-1, 1",
        "[[1, 1], [1, -1], [-1, -1], -1, 1]",
        "[[a, b], [1, 1], [0, 0]]",
    ],
)
def test_a_garbled_footprint_never_loses_a_corner_in_silence(text):
    with pytest.raises(PrsError, match="list its corners"):
        parse_footprint(text)


def test_a_disc_s_footprint_holds_it_tightly_and_counts_as_round():
    body, ring = Body(disc_footprint(0.3)), np.exp(1j * np.linspace(0, 7, 200))
    assert body.holds(0.3 * ring).all()
    assert not body.holds(0.304 * ring).any()
    assert (body.round, Body(FORK).round) == (True, False)


@given(st.floats(-0.3, 0.1), st.floats(-0.25, 0.25), st.floats(-4, 4))
def test_a_ray_leaves_the_footprint_where_shapely_says(x, y, bearing):
    ray = shapely.LineString([(x, y), (x + 9 * np.cos(bearing), y + 9 * np.sin(bearing))])
    inner, outer = (
        np.hypot(*(shapely.get_coordinates(ray & shapely.Polygon(FORK).buffer(b)) - (x, y)).T).max()
        for b in (-1e-7, 1e-7)
    )
    assert inner - 1e-5 <= Body(FORK).exits(complex(x, y), np.array([bearing]))[0] <= outer + 1e-5
