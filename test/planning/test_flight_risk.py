import pytest
from scipy.stats import binom

from prs_ros.planning.flight_risk import aim, flights_to_check, most_touches, upper_bound


@pytest.mark.parametrize("risk", [0.001, 0.01, 0.05, 0.2, 0.9, 0.9999])
def test_a_planner_past_the_risk_rarely_passes_and_one_at_the_aim_mostly_does(risk):
    flights, most = flights_to_check(risk), most_touches(risk)
    assert binom.cdf(most, flights, risk) <= 0.05 < binom.cdf(most + 1, flights, risk)
    assert binom.cdf(most, flights, aim(risk)) == pytest.approx(0.8)


def test_no_touch_gives_the_rule_of_three_and_all_give_no_bound():
    assert upper_bound(0, 1000) == pytest.approx(0.003, rel=0.01)
    assert upper_bound(7, 7) == 1
