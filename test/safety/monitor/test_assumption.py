import pytest

from prs_ros.safety.monitor.assumption import assumed_commands


@pytest.mark.parametrize(
    ("hold", "speeds"),
    [
        (0.3, [1, 2, 2, 2, 0, 0]),  # 0.3 / 0.1 is not 3 in floating point
        (0.21, [1, 2, 2, 2, 0, 0]),
        (1e-9, [1, 2, 0, 0, 0, 0]),
        (0.0, [1, 2, 2, 2, 2, 2]),
        (9.0, [1, 2, 2, 2, 2, 2]),
    ],
)
def test_the_request_is_obeyed_for_at_least_its_hold_and_then_the_robot_brakes(hold, speeds):
    commands = assumed_commands((1, -1), (2, -2), 6, 0.1, hold)
    assert commands.tolist() == [[speed, -speed] for speed in speeds]
