"""Where the driving time went. All that is kept has a bound, however long the bag is."""

from __future__ import annotations

import heapq
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

from prs_ros.evaluation.replay.scenes import Moment
from prs_ros.runtime.decision import Action, Decision

MOST_REASONS, MOST_INTERVENTIONS = 100, 200
OTHER = "other reasons"
PAUSE = 0.3
"""s. Interventions that are nearer to each other count as one."""


@dataclass(order=True)
class Intervention:
    """A stretch in which the guard changed the request. They compare by length."""

    seconds: float
    start: float
    end: float = field(compare=False)
    moment: Moment = field(compare=False)
    """The first with the gravest action."""


class Tally:
    """Driving time is that in which a request other than zero is in force."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(Action, 0.0)
        self.count = 0
        """Of all interventions."""
        self._reasons: dict[tuple[Action, str], float] = defaultdict(float)
        self._remedies: dict[str, tuple[str, float]] = {}
        self._longest: list[Intervention] = []
        self._open: Intervention | None = None

    @property
    def driving(self) -> float:
        """In seconds."""
        return sum(self.seconds.values())

    def share(self, action: Action) -> float:
        """Of the driving time; NaN without any."""
        return self.seconds[action] / self.driving if self.driving else math.nan

    def add(self, start: float, seconds: float, moment: Moment) -> None:
        """Count `seconds` of driving under the decision of `moment`."""
        decision = moment.decision
        self.seconds[decision.action] += seconds
        if decision.action is Action.PASS:
            return
        reason = decision.action, decision.reason
        if reason not in self._reasons and len(self._reasons) >= MOST_REASONS:
            reason = decision.action, OTHER
        self._reasons[reason] += seconds
        self._remedy(decision, seconds)
        if not self._open or start - self._open.end > PAUSE:
            self._longest = self._with_open()
            self._open, self.count = Intervention(0.0, start, 0.0, moment), self.count + 1
        self._open.end = start + seconds
        self._open.seconds += seconds
        if moment.gravity > self._open.moment.gravity:
            self._open.moment = moment

    def reasons(self) -> list[tuple[Action, str, float]]:
        """Each action and reason with its seconds, the costliest first."""
        return sorted(((*key, s) for key, s in self._reasons.items()), key=lambda each: -each[2])

    def remedies(self) -> list[tuple[str, float]]:
        """For each parameter, the line that mends all its faults and the seconds that they cost."""
        return sorted(self._remedies.values(), key=lambda each: -each[1])

    def interventions(self) -> list[Intervention]:
        """The longest, in the order of time."""
        return sorted(self._with_open(), key=lambda each: each.start)

    def _with_open(self) -> list[Intervention]:
        return heapq.nlargest(MOST_INTERVENTIONS, filter(None, [*self._longest, self._open]))

    def _remedy(self, decision: Decision, seconds: float) -> None:
        if decision.fault and (line := decision.fault.remedy):
            name = line.partition(":=")[0]
            best, cost = self._remedies.get(name, (line, 0.0))
            self._remedies[name] = max(best, line, key=_value), cost + seconds


def _value(line: str) -> float:
    number = re.fullmatch(r"\w+:=(\d+\.?\d*)", line)
    return float(number[1]) if number else 0.0
