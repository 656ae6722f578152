import numpy as np
import pytest
from ros.predictions import balls

from prs_ros.core.dataset import Episode
from prs_ros.core.errors import PrsError
from prs_ros.evaluation.demo.flights import (
    CAUTION,
    FAULT,
    assemble,
    miss_rates,
    summary,
    warning_times,
)
from prs_ros.sim.quadrotor import QuadrotorConfig

# Along the diagonal. Row 4 is the first inside the corridor.
EPISODE = Episode(np.arange(6.0)[:, None] * np.ones(2), start=10.0)


def test_each_set_is_checked_against_the_row_that_it_was_made_for():
    predictions = [
        balls([(0, 0), (0, 0)], time=9.0),  # from another flight
        balls([(1, 1), (2, 2.7)], time=10.0),  # the second set misses, but the tube holds
        balls([(3, 3), (4, 4)], time=10.2),
        balls([(5, 7), (0, 0)], time=10.4),  # misses; its second step lies past the end
        balls([(0, 0), (0, 0)], time=10.5),  # nothing follows
    ]
    flight = assemble(EPISODE, 0.1, predictions, [])
    sets, _ = miss_rates([flight])
    assert (sets.rate, sets.checked) == (pytest.approx((0.5 + 0 + 1) / 3), 3)
    assert miss_rates([assemble(EPISODE, 0.1, predictions[:3], [])])[1].rate == 0
    assert "requested 10.0%, measured 50.0%" in summary([flight], QuadrotorConfig())
    with pytest.raises(PrsError, match="no sets arrived"):
        miss_rates([assemble(EPISODE, 0.1, [], [])])


def test_a_row_is_late_without_sets_or_while_the_monitor_finds_them_stale():
    predictions = [balls([(0, 0)], time=time) for time in (10.0, 10.1, 10.2, 10.4)]
    assert assemble(EPISODE, 0.1, predictions, [(10.0, "pass")]).late_rows == 2
    assert assemble(EPISODE, 0.1, predictions, [(10.1, "pass")]).late_rows == 3


def test_only_a_warning_of_contact_before_the_corridor_counts():
    early = assemble(EPISODE, 0.1, [], [(10.1, "pass"), (10.2, "slow"), (10.4, "stop")])
    late = assemble(EPISODE, 0.1, [], [(10.1, CAUTION), (10.2, FAULT), (10.4, "stop")])
    assert early.actions == [FAULT, "pass", "slow", "slow", "stop", "stop"]
    assert warning_times([early, late], QuadrotorConfig()) == [pytest.approx(0.2)]
