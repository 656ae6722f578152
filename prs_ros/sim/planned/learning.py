"""Collect, fit and fly again, until fresh flights show that the risk holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Progress, silent
from prs_ros.fitting.model import Model
from prs_ros.fitting.options import FitOptions
from prs_ros.fitting.pipeline import fit
from prs_ros.planning import flight_risk
from prs_ros.sim.planned.flights import Flight, PlannedQuadrotor, error_log
from prs_ros.sim.planned.margins import ErrorSets, Margins, discs, learned_sets, sized_like
from prs_ros.sim.quadrotor_config import QuadrotorConfig

SMALLEST_RISK = 0.001
"""Its check takes 10,000 flights."""
FIRST_ROWS, MOST_ROWS = 2_000, 7_000
"""Flown without a margin for the first fit, and the newest ones that later fits take."""
MOST_CHECKS = 5
LARGEST_CHANGE, LEAST_RISE = 2.0, 0.1
"""Of the offset: in one round, and after a failed check."""
_OPTIONS = FitOptions(estimator="direct", position=True, frame="world", history=0, degree=1)
"""The feedback is linear in the error and forgets all else, so these need no search."""


@dataclass(frozen=True, eq=False)
class Learned:
    """Margins that passed check number `checks`, in which `touched` of `flights` touched."""

    margins: Margins
    model: Model
    checks: int
    touched: int
    flights: int

    def summary(self) -> str:
        """What the check showed, for people to read."""
        bound = flight_risk.upper_bound(self.touched, self.flights)
        return (
            f"In check {self.checks}, {self.touched:,} of {self.flights:,} fresh flights touched "
            f"an obstacle: a risk of at most {bound:.3g}, "
            f"with {flight_risk.CONFIDENCE:.0%} confidence."
        )


def fit_errors(
    flights: Sequence[Flight], config: QuadrotorConfig, progress: Progress = silent
) -> Model:
    """A model of the flights' errors about their plans."""
    progress("Fitting", 0, 1)
    return fit(error_log(flights, config.dt), config.mpc_horizon, _OPTIONS)


def learn(
    config: QuadrotorConfig,
    risk: float,
    seed: int = 0,
    model: Model | None = None,
    progress: Progress = silent,
    sets_of: Callable[[Model, QuadrotorConfig], ErrorSets] = learned_sets,
) -> Learned:
    """Margins with which a share `risk` of flights touches at most. `model` spares the fits.

    None of the flights is one that `seed` itself gives.
    """
    if not SMALLEST_RISK <= risk < 1:
        raise PrsError(
            f"the risk is {risk}; give a share of flights from {SMALLEST_RISK} to below 1, "
            "such as 0.05."
        )
    refit, flown = model is None, []
    if model is None:
        quadrotor = PlannedQuadrotor(config, Margins(discs(0, config)), (seed, 1))
        flown = quadrotor.fly(FIRST_ROWS, lambda _, *done: progress("Collecting", *done))
        model = fit_errors(flown, config, progress)
    margins = Margins(sets_of(model, config), risk)
    wanted, aim = flight_risk.flights_to_check(risk), flight_risk.aim(risk)
    rounds: list[tuple[float, float]] = []
    for check in range(MOST_CHECKS + 1):  # The first round only tunes.
        if check and refit:
            model = fit_errors(flown, config, progress)
            # A fit on more rows is bolder, which would undo the tuning.
            sets = sized_like(sets_of(model, config), margins.sets, error_log(flown, config.dt))
            margins = replace(margins, sets=sets)
        quadrotor = PlannedQuadrotor(config, margins, (seed, 2 + check))
        number, stage = (wanted, f"Check {check}") if check else (wanted // 2, "Tuning")
        flights = list(quadrotor.flights(number, stage, progress))
        touched = sum(flight.touched for flight in flights)
        if check and touched <= flight_risk.most_touches(risk):
            return Learned(margins, model, check, touched, wanted)
        rounds.append((margins.offset, shortfall(flights, aim)))
        margins = replace(margins, offset=next_offset(rounds))
        flown = _newest(flown + flights)
    raise PrsError(
        f"no margin keeps a risk of {risk:g}: in the last of {MOST_CHECKS} checks, {touched:,} of "
        f"{wanted:,} flights touched; start farther from the obstacles, or allow a larger risk."
    )


def shortfall(flights: Sequence[Flight], share: float) -> float:
    """How many standard deviations more would have cleared all but `share` of the flights.

    Near misses count too, so this needs far fewer flights than counting touches would.
    """
    depths = [np.max(-flight.clearances / flight.deviations) for flight in flights]
    return float(np.quantile(np.maximum(depths, -1e9), 1 - share, method="weibull"))


def next_offset(rounds: Sequence[tuple[float, float]]) -> float:
    """From the offset and the shortfall of each round: the tuning, and then the failed checks.

    A lower offset also opens narrower routes, so the shortfall may change faster than the offset.
    Once it is known on both sides of zero, the secant keeps the next offset from overshooting.
    """
    (tuned, spare), (offset, short) = rounds[0], rounds[-1]
    change = (
        short * (tuned - offset) / (short - spare)
        if spare < 0 < short and offset < tuned
        else short
    )
    least = LEAST_RISE if len(rounds) > 1 else -LARGEST_CHANGE
    return offset + min(max(change, least), LARGEST_CHANGE)


def _newest(flights: list[Flight]) -> list[Flight]:
    rows = np.cumsum([flight.steps for flight in reversed(flights)])
    return flights[-1 - int((rows < MOST_ROWS).sum()) :]
