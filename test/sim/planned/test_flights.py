from dataclasses import replace

import numpy as np
import shapely
from sim.planned.worlds import SHORT, box, with_margin

from prs_ros.sim.planned.flights import summary


def test_flights_fill_the_steps_and_touch_as_shapely_says():
    flights = with_margin(SHORT, 0).fly(500)
    assert sum(flight.steps for flight in flights) == 500
    assert all(flight.arrived for flight in flights[:-1])
    block = shapely.Polygon(SHORT.obstacles[0])
    touched = [block.intersects(shapely.LineString(np.array(f.states)[:, :2])) for f in flights]
    assert [flight.touched for flight in flights] == touched
    assert 0 < sum(touched) < len(flights)
    assert summary(flights).startswith(f"{sum(touched)} (")


def test_every_margin_meets_the_same_winds():
    def winds(margin, seed):
        return [flight.wind for flight in with_margin(SHORT, margin, seed).flights(3, "")]

    assert winds(0, 0) == winds(0.6, 0) != winds(0, 1)


def test_a_goal_out_of_reach_is_not_flown_at_and_the_steps_are_counted():
    config = replace(SHORT, obstacles=(box(4, -1, 6, 1),), longest_flight=12)
    flights = with_margin(config, 0.2).fly(24)
    assert [flight.steps for flight in flights] == [12, 12]
    assert "0 reached the goal.\nIt braked at 24 steps" in summary(flights)
