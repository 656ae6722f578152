"""What the demo heard on its topics, and how the sets and the monitor did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from prs_ros.core.dataset import Episode
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.evaluation.intervals import MissRate, miss_rate
from prs_ros.evaluation.scores import Check
from prs_ros.prediction.result import Prediction
from prs_ros.safety.monitor.contact import leading
from prs_ros.sim.quadrotor import QuadrotorConfig

FAULT = "fault"
"""Stands for a stop that no contact caused, such as the one for stale sets between flights."""
CAUTION = "caution"
"""Stands for slowing down with no contact ahead: near a region, or in an unfamiliar context."""


@dataclass(frozen=True, eq=False)
class Flight:
    """The positions of one flight, the predictions made on it, and the monitor's actions."""

    episode: Episode
    checks: list[Check]
    actions: list[str]
    """For each row: pass, `CAUTION`, `FAULT`, or, for a contact, slow or stop."""
    attitudes: Array = field(default_factory=lambda: np.empty((0, 4)))
    """For each row, the quaternion."""

    @property
    def late_rows(self) -> int:
        """How many rows got no sets, or none in time for the monitor."""
        served = {check.row for check in self.checks if self.actions[check.row] != FAULT}
        return len(self.episode) - len(served)


def assemble(
    episode: Episode,
    dt: float,
    predictions: Sequence[Prediction],
    changes: Sequence[tuple[float, str]],
) -> Flight:
    """Match predictions, and the monitor's (time, action) reports, to the rows of `episode`.

    Sets are for the environment of their own row, so they are checked only as long as that lasts.
    """
    checks = []
    for prediction in predictions:
        row = round((prediction.time - episode.start) / dt)
        if 0 <= row < len(episode):
            path = episode.states[row + 1 :][: len(prediction.sets)]
            held = (episode.environment[row:][: len(path)] == episode.environment[row]).all(axis=1)
            checks.append(Check(episode, row, prediction, path[: leading(held)]))
    times, actions = zip((-np.inf, FAULT), *changes, strict=True)
    # An action counts for a row only if it was taken before the clock reached the next row.
    ends = episode.start + dt * (np.arange(len(episode)) + 0.5)
    return Flight(episode, checks, [actions[i - 1] for i in np.searchsorted(times, ends)])


def miss_rates(flights: Sequence[Flight]) -> tuple[MissRate, MissRate]:
    """How often the sets missed, over all steps, and how often the tube did."""
    checks = [check for flight in flights for check in flight.checks if len(check.path)]
    if not checks:
        raise PrsError("no sets arrived during the flights; free some CPU and try again.")
    span = len(checks[0].prediction.sets)
    sets = [np.nanmean(check.misses(check.prediction.sets)) for check in checks]
    tubes = [check.misses(check.prediction.tube()).max() for check in checks]
    return miss_rate(np.array(sets), span), miss_rate(np.array(tubes), span)


def warning_times(flights: Sequence[Flight], world: QuadrotorConfig) -> list[float]:
    """How long before the corridor (s) the monitor saw a contact, in the flights where it did."""
    heading = np.subtract(world.goal, world.start)
    mouth = min(np.dot(corner, heading) for polygon in world.obstacles for corner in polygon)
    leads = []
    for flight in flights:
        entry = int(np.argmax(flight.episode.states @ heading >= mouth))
        if warned := [row for row in range(entry) if flight.actions[row] in ("slow", "stop")]:
            leads.append((entry - warned[0]) * world.dt)
    return leads


def miss_summary(flights: Sequence[Flight]) -> list[str]:
    """How the sets did, in three lines."""
    rates = miss_rates(flights)
    alpha = next(check.prediction.alpha for flight in flights for check in flight.checks)
    lines = [f"{rates[0].checked:,} predictions were checked on {len(flights)} new flights."]
    for name, rate in zip(("sets", "tube"), rates, strict=True):
        lines.append(
            f"Miss rate of the {name}: requested {alpha:.1%}, measured {rate.rate:.1%} "
            f"(95% interval {rate.low:.1%} to {rate.high:.1%})."
        )
    return lines


def summary(flights: Sequence[Flight], world: QuadrotorConfig) -> str:
    """The planar demo's result in a few lines."""
    lines, leads = miss_summary(flights), warning_times(flights, world)
    ahead = f", {np.median(leads):.1f} s ahead at the median" if leads else ""
    lines.append(
        f"The monitor warned before the corridor in {len(leads)} of {len(flights)} flights{ahead}."
    )
    return "\n".join(lines)
