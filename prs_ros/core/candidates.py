"""The estimators and contexts that a log allows, and how each is built."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prs_ros.core.context import POSITIONS, Context
from prs_ros.core.direct import SHARP, SMOOTH, Direct
from prs_ros.core.disturbance import LocationScale
from prs_ros.core.dynamics import ConstantVelocity, Dynamics
from prs_ros.core.errors import PrsError
from prs_ros.core.options import FitOptions
from prs_ros.core.stepwise import Stepwise, transitions
from prs_ros.core.types import Indices
from prs_ros.core.windows import Table, thin

HISTORIES = {"direct": (0, 1, 4, 8, 16), "stepwise": (0, 1, 4)}
MOST_TRANSITIONS = 60_000
FEWEST_FUTURES = 9
"""That do not overlap: the least that supports a risk of 0.1."""


@dataclass(frozen=True)
class Candidate:
    """One way to forecast. A `sharp` direct fit trains longer, and without smoothing."""

    estimator: str
    context: Context
    sharp: bool = False

    def changed(self, **context: object) -> Candidate:
        """The same with other fields in its context."""
        return replace(self, context=replace(self.context, **context))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Candidates:
    """All that agree with the user's options. `dynamics` is None for constant velocity."""

    table: Table
    dt: float
    state_names: tuple[str, ...]
    environment_names: tuple[str, ...]
    options: FitOptions
    dynamics: Dynamics | None

    def first(self, estimator: str) -> Candidate:
        """Where a search starts: the paper's context, or for `direct` one that suits most logs."""
        options, direct = self.options, estimator == "direct"
        histories = [h for h in self._histories(estimator) if h <= 4]
        history = histories[-1] if direct and histories else self._histories(estimator)[0]
        names = self.environment_names if options.environment is None else options.environment
        frames = self._frames(estimator)
        context = Context(
            self.state_names,
            position=not direct if options.position is None else options.position,
            frame="travel" if direct and "travel" in frames else frames[0],
            history=history,
            environment=tuple(i for i, name in enumerate(self.environment_names) if name in names),
            quiet=self._quiet,
        )
        return Candidate(estimator, context)

    def estimators(self) -> list[str]:
        """The estimators that can serve the options."""
        wanted = [self.options.estimator] if self.options.estimator else ["direct", "stepwise"]
        if not (usable := [estimator for estimator in wanted if self._frames(estimator)]):
            raise PrsError(
                f"the frame {self.options.frame} cannot turn these dynamics or axes; "
                "use the world frame."
            )
        return usable

    def changes(self, estimator: str) -> Iterator[dict[str, object]]:
        """Each change to a context that is worth a try, the likeliest first."""
        if self.options.position is None and set(POSITIONS) & set(self.state_names):
            yield from ({"position": value} for value in (True, False))
        yield from ({"frame": frame} for frame in self._frames(estimator))
        yield from ({"history": history} for history in self._histories(estimator))

    def longest_history(self) -> int:
        """Of any candidate."""
        return max(self._histories(estimator)[-1] for estimator in self.estimators())

    def shortened(self, candidate: Candidate, history: int) -> Candidate:
        """What stands in for `candidate` while only `history` past steps are known."""
        shorter = candidate.changed(history=history)
        if history < self._shortest and candidate.context.frame in self._frames("direct"):
            return replace(shorter, estimator="direct")  # No velocity is known to roll forward.
        return shorter

    def build(
        self, candidate: Candidate, steps: Indices, refined: bool = True
    ) -> Direct | Stepwise:
        """Fit `candidate` for `steps`. Unless `refined`, its residuals ignore the context."""
        context, rng = candidate.context, np.random.default_rng(self.options.seed)
        if candidate.estimator == "direct":
            recipe = SHARP if candidate.sharp else SMOOTH
            return Direct.fit(self.table, context, self.axes, steps, recipe, rng)
        rows = thin(self.table.starts(context.history), MOST_TRANSITIONS)
        examples = transitions(self.table, rows, context, self.motion)
        density = LocationScale.fit(examples, rng)
        if refined:
            density = density.refined(examples, self.table.blocks(rows), rng)
        return Stepwise(context, self.axes, self.motion, density)

    @cached_property
    def axes(self) -> tuple[str, ...]:
        return tuple(self.state_names[column] for column in self.table.axes)

    @cached_property
    def motion(self) -> Dynamics | ConstantVelocity:
        return self.dynamics or ConstantVelocity(self.state_names, self.dt)

    def _frames(self, estimator: str) -> list[str]:
        """A frame can only turn what holds both parts of each planar vector."""
        names = set(self.axes if estimator == "direct" else self.state_names)
        paired = all(len(names & pair) != 1 for pair in ({"x", "y"}, {"vx", "vy"}))
        turnable = paired and (estimator == "direct" or self.dynamics is None)
        frames = ["world"]
        if turnable and {"x", "y"} <= set(self.state_names):
            frames += ["travel", "heading"] if "yaw" in self.state_names else ["travel"]
        return [frame for frame in frames if self.options.frame in (None, frame)]

    def _histories(self, estimator: str) -> list[int]:
        """Those that leave most of the futures to calibrate on."""
        if self.options.history is not None:
            return [self.options.history]
        needed = max(FEWEST_FUTURES, self.table.independent(0)[-1] // 2)
        allowed = [h for h in HISTORIES[estimator] if self.table.independent(h)[-1] >= needed]
        return [history for history in allowed if history >= self._shortest] or [0]

    @cached_property
    def _shortest(self) -> int:
        """The history that it takes to know the velocity."""
        states = self.state_names
        unknown = any(axis in states and f"v{axis}" not in states for axis in POSITIONS)
        return int(unknown and self.dynamics is None)

    @cached_property
    def _quiet(self) -> float:
        rows = self.table.sample(1, 10_000)
        points = self.table.states[:, Context(self.state_names).columns(*POSITIONS) or slice(None)]
        bends = abs(points[rows + 1] - 2 * points[rows] + points[rows - 1]).max(axis=1)
        return max(float(np.median(bends)), 0.1 * float(bends.mean()), 1e-9) if len(rows) else 1.0
