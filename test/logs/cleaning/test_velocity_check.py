import numpy as np
import pytest
from logs.recordings import drive

from prs_ros.logs.cleaning.velocity_check import VelocityCheck


@pytest.mark.parametrize(
    ("size", "error", "warns"),
    [(1, 1, False), (1, 1.1, False), (1, 1j, True), (1, 3.6, True), (0.01, 1j, False)],
)
def test_a_wrong_frame_or_unit_is_noticed_once_the_robot_moves(size, error, warns):
    check = VelocityCheck()
    for row, (time, x, y, _, vx, vy, *_) in enumerate(drive(80)):
        jump = 50 * np.floor(row / 40)  # A new run: the move to it does not count.
        check.push(time, size * complex(x, y) + jump, size * error * complex(vx, vy), row % 40 == 0)
    assert bool(check.warning) == warns
