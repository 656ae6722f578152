import numpy as np
import pytest
from logs.recordings import ROS2, same

from prs_ros.core.errors import PrsError
from prs_ros.logs.environment import EnvironmentSource, hold, latest, parse_environment


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("wind", ("wind", None, "wind")),
        (" w = Wind speed ", ("w", None, "Wind speed")),
        ("/cmd_vel:linear.x", ("cmd_vel_linear_x", "/cmd_vel", "linear.x")),
        ("speed=/cmd_vel:linear.x", ("speed", "/cmd_vel", "linear.x")),
    ],
)
def test_the_four_ways_to_name_a_source(text, expected):
    assert parse_environment([text, ""]) == (EnvironmentSource(*expected),)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["x=wind"], "name that is in use"),
        (["wind", "Wind"], "name that is in use"),
        (["speed=/cmd_vel:"], "no environment source"),
        (["a b=c"], "cannot name a variable"),
        ([f"v{number}" for number in range(33)], "environment variables is 33"),
    ],
)
def test_bad_sources_are_refused(texts, message):
    with pytest.raises(PrsError, match=message):
        parse_environment(texts)


def test_one_field_serves_a_twist_with_or_without_a_stamp():
    source, twist = EnvironmentSource("speed", "/cmd_vel", "linear.x"), ROS2.twist(0.5)
    assert source.read(twist) == 0.5
    assert source.read(ROS2.make("TwistStamped", ROS2.header(0, ""), twist)) == 0.5


def test_no_value_comes_from_the_future():
    same(hold(np.array([np.nan, 1, np.inf, np.nan, 2])), [np.nan, 1, 1, 1, 2])
    same(
        latest(np.array([2.0, 1]), np.array([20.0, 10]), np.arange(4) / 1.5),
        [np.nan] * 2 + [10, 20],
    )
