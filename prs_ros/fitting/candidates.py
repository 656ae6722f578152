"""The estimators and contexts that a log allows, and how each is built."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from prs_ros.core.dynamics import ConstantVelocity, Dynamics
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Indices
from prs_ros.density.disturbance import LocationScale
from prs_ros.density.rows import thin
from prs_ros.estimators.context import POSITIONS, Context
from prs_ros.estimators.direct import SHARP, SMOOTH, Direct
from prs_ros.estimators.protocol import Estimator
from prs_ros.estimators.stepwise import Stepwise, transitions
from prs_ros.estimators.windows import Table
from prs_ros.fitting.options import FitOptions

HISTORIES = {"direct": (0, 1, 4, 8, 16), "stepwise": (0, 1, 4)}
MOST_TRANSITIONS = 60_000
FEWEST_FUTURES = 9
"""That do not overlap: the least that supports a risk of 0.1."""


@dataclass(frozen=True)
class Candidate:
    """One way to predict."""

    estimator: str
    context: Context
    sharp: bool = False
    """Whether to use the estimator's recipe for abrupt motion."""
    lscde: bool = False
    """Whether stepwise residuals get a density of their own, or are just drawn again."""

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
        names = options.environment
        if names is None:
            names = tuple(compress(self.environment_names, self.table.environment_spread > 1e-12))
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

    def changes(self, estimator: str) -> list[dict[str, object]]:
        """The changes to try on a context, in order. Some recur, since they interact."""
        frames: list[dict[str, object]] = [{"frame": frame} for frame in self._frames(estimator)]
        places: list[dict[str, object]] = []
        if self.options.position is None and set(POSITIONS) & set(self.state_names):
            places = [{"position": True}, {"position": False}]
            if {"frame": "world"} in frames:  # A map may only pay in its own frame.
                places.append({"position": True, "frame": "world"})
        histories: list[dict[str, object]] = [{"history": h} for h in self._histories(estimator)]
        return [*frames, *places, *frames, *histories, *places[:2]]

    def rivals(self, direct: Context) -> list[Candidate]:
        """The stepwise candidates that agree with what suited the direct one, plainest first."""
        first, frames = self.first("stepwise"), self._frames("stepwise")
        first = first.changed(position=direct.position, environment=direct.environment)
        if direct.frame in frames:
            frames = ["world"] * (direct.position and "world" in frames) + [direct.frame]
        shortest, *longer = self._histories("stepwise")
        histories = [shortest, *[history for history in longer if history <= direct.history][-1:]]
        return [
            first.changed(frame=frame, history=history)
            for history in histories
            for frame in dict.fromkeys(frames)
        ]

    def is_markov(self, candidate: Candidate) -> bool:
        """Whether it takes the state, with its velocity, to hold all that matters."""
        return candidate.context.history <= self._shortest

    def shortest_history(self) -> int:
        """Of any candidate."""
        return self._histories("direct")[0]

    def shortened(self, candidate: Candidate, history: int) -> Candidate:
        """What stands in for `candidate` while only `history` past steps are known."""
        shorter = candidate.changed(history=history)
        if history < self._shortest and candidate.context.frame in self._frames("direct"):
            return replace(shorter, estimator="direct")  # No velocity is known to roll forward.
        return shorter

    def build(self, candidate: Candidate, steps: Indices) -> Estimator:
        """Fit `candidate` for `steps`."""
        if candidate.estimator == "stepwise":
            return Stepwise(candidate.context, self.axes, self.motion, self._density(candidate))
        recipe, rng = SHARP if candidate.sharp else SMOOTH, np.random.default_rng(self.options.seed)
        return Direct.fit(self.table, candidate.context, self.axes, steps, recipe, rng)

    def _density(self, candidate: Candidate) -> LocationScale:
        """Kept, since it serves any steps: the search's winner need not be fitted again."""
        if candidate not in self._densities:
            rows = thin(self.table.starts(candidate.context.history), MOST_TRANSITIONS)
            examples = transitions(self.table, rows, candidate.context, self.motion)
            rng = np.random.default_rng(self.options.seed)
            if candidate.lscde:
                pooled = self._density(replace(candidate, lscde=False))
                self._densities[candidate] = pooled.refined(examples, self.table.blocks(rows), rng)
            else:
                measured = bool(candidate.context.environment)
                self._densities[candidate] = LocationScale.fit(
                    examples, candidate.sharp, rng, measured
                )
        return self._densities[candidate]

    @cached_property
    def _densities(self) -> dict[Candidate, LocationScale]:
        return {}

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
