"""A short flight past one block, which is quick to learn."""

from functools import cache

from prs_ros.sim.planned.flights import PlannedQuadrotor
from prs_ros.sim.planned.learning import fit_errors
from prs_ros.sim.planned.margins import Margins, discs
from prs_ros.sim.quadrotor_config import QuadrotorConfig


def box(west, south, east, north):
    return (west, south), (east, south), (east, north), (west, north)


SHORT = QuadrotorConfig(
    start=(0.0, 0.0),
    goal=(5.0, 0.0),
    obstacles=(box(1, -2, 2, 0.1),),
    mpc_horizon=6,
    wind_low=2.0,
    wind_spread=6.0,
)


def with_margin(config, radius, seed=0):
    return PlannedQuadrotor(config, Margins(discs(radius, config)), seed)


@cache
def short_model():
    return fit_errors(with_margin(SHORT, 0).fly(1500), SHORT)
