"""Agents' sets as polygons over time, from a model of their tracks or from a top speed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.estimators.windows import Windows
from prs_ros.fitting.model import Model
from prs_ros.prediction.adaptation import Adaptation
from prs_ros.prediction.cuts import Cut, roll_forward
from prs_ros.safety.agents.tracks import Track
from prs_ros.sets.bracketing import many_extents
from prs_ros.sets.family import Family

TOP_SPEED = 2.0
"""m/s, a brisk walk: how fast an agent may go any way, where no model says better."""
SIDES = 12
"""Of a set's polygon, which then reaches under 4% past a disc."""
ROLLOUTS = 100
"""For each agent, where the model is stepwise: enough to shape a set in the plane."""
LEAST_PADDING = 0.05
"""m. The tracker's noise is added to it, and once more at each step. A model from clean tracks has
tiny sets for the next moment and for one who seems to stand, while a smoothed track lags a change
of pace. No factor could mend those without swelling all others."""
WORST_MISS = 2.0
"""In limits. One sudden start must not widen everyone's sets for long."""
_ANGLES = 2 * np.pi * np.arange(SIDES) / SIDES
NORMALS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_MEETINGS = np.linalg.inv(np.stack([NORMALS, np.roll(NORMALS, -1, axis=0)], axis=1))


@dataclass(frozen=True, eq=False)
class AgentForecast:
    """How far (steps + 1, sides) one agent's sets reach along `NORMALS`, from `time` on.

    Between steps a side moves evenly, and after the last at `speed`.
    """

    time: float
    dt: float
    reaches: Array
    speed: float

    @classmethod
    def any_way(cls, track: Track, speed: float) -> AgentForecast:
        return cls(track.time, 1.0, (NORMALS @ track.place)[None], speed)

    def corners(self, times: Array) -> Array:
        """(times, sides, 2)."""
        return _corners(self.reaches, (times - self.time) / self.dt, self.speed * self.dt)


@jit
def _corners(reaches: Array, steps: Array, growth: float) -> Array:
    last, corners, now = len(reaches) - 1, np.empty((len(steps), SIDES, 2)), np.empty(SIDES)
    for i in range(len(steps)):
        step = max(steps[i], 0.0)
        before = min(int(step), last)
        for side in range(SIDES):
            rise = reaches[before + 1, side] - reaches[before, side] if before < last else growth
            now[side] = reaches[before, side] + (step - before) * rise
        for side in range(SIDES):
            for axis in range(2):
                own, neighbour = _MEETINGS[side, axis, 0], _MEETINGS[side, axis, 1]
                corners[i, side, axis] = own * now[side] + neighbour * now[(side + 1) % SIDES]
    return corners


class AgentPredictor:
    """Makes forecasts from a model, and checks them later to adapt their size."""

    def __init__(self, model: Model, alpha: float, seconds: float, extrapolate: bool) -> None:
        if not (isinstance(model, Model) and {"x", "y"} <= set(model.axes)):
            raise PrsError(
                "the agents' model predicts no x and y; make one with prs fit from their tracks, "
                "without --guard."
            )
        self.model, self._alpha, self._extrapolate = model, alpha, extrapolate
        self.steps = min(math.ceil(seconds / model.dt), model.horizon)
        model.check_risk(alpha, self.steps, extrapolate)
        table, names = model.table, model.state_names
        self._place = [names.index("x"), names.index("y")]
        self._plane = [model.axes.index("x"), model.axes.index("y")]
        rows, points = table.starts(), table.states[:, self._place]
        strides = np.linalg.norm(points[rows + 1] - points[rows], axis=1)
        self.speed = float(np.quantile(strides, 1 - alpha / 10)) / model.dt
        """How fast a new track may go."""
        # A tracker gives places alone. All else is taken as usual in the agents' log.
        self._usual_state = np.median(table.states, axis=0)
        usual = np.median(table.environment, axis=0) if model.environment_names else np.empty(0)
        self._environment = np.tile(usual[:, None], (model.horizon, 1, 1))
        self.reset()
        for stage in model.stages:  # Calibrate and compile before the robot moves.
            window = table.windows(table.starts(stage.history)[:1], stage.history, model.horizon)
            self._cuts(model.stages.index(stage), window)
        walker = Track(self.memory)
        for time in np.arange(6) * model.dt:
            walker.add(time, 0.0, 0.0)
        self.forecasts([walker])
        self.reset()

    def reset(self) -> None:
        self._adaptation, self._rng = Adaptation(self.model.horizon, True), np.random.default_rng(0)
        self._waiting: list[tuple[Track, float, Cut, Array]] = []
        self._checked: dict[Track, float] = {}

    def look_ahead(self, seconds: float) -> None:
        """Predict so far from now on, as far as the model vouches for it at this risk."""
        steps = min(math.ceil(seconds / self.model.dt), self.model.horizon)
        if steps != self.steps:
            with suppress(PrsError):  # Past their last step, the sets grow at the top speed.
                self.model.check_risk(self._alpha, steps, self._extrapolate)
                self.steps, self._waiting, self._checked = steps, [], {}

    @property
    def memory(self) -> float:
        """s of a track that are needed."""
        return (max(self.model.stages[-1].history, self.steps) + 1) * self.model.dt + 0.5

    @property
    def miss_rate(self) -> float:
        return self._adaptation.miss_rate

    def forecasts(self, tracks: Sequence[Track]) -> list[AgentForecast]:
        """From each track's newest position."""
        model, dt = self.model, self.model.dt
        found = {t: AgentForecast.any_way(t, self.speed) for t in tracks if t.age < dt / 2 - 1e-6}
        by_stage: dict[int, list[Track]] = {}
        for track in (track for track in tracks if track not in found):
            known = [s for s in model.stages if s.history * dt <= max(track.age, dt) + 1e-6]
            by_stage.setdefault(len(known) - 1, []).append(track)
        for stage, group in by_stage.items():
            pasts = self._pasts(group, model.stages[stage].history)
            cuts = self._cuts(stage, Windows(pasts, self._environment.repeat(len(group), axis=-1)))
            # A young track's last step is drawn out from a part of one, and so is its noise.
            cuts = [
                cut._replace(limits=cut.limits * max(dt / track.age, 1))
                for track, cut in zip(group, cuts, strict=True)
            ]
            nows = pasts[-1, self._place].T @ NORMALS.T
            noises = np.outer([track.noise for track in group], np.arange(1, self.steps + 2))
            paddings = LEAST_PADDING + noises
            padded = np.hstack([nows[:, None], self._reaches(cuts)]) + paddings[..., None]
            for track, cut, padding, reaches in zip(group, cuts, paddings, padded, strict=True):
                found[track] = AgentForecast(track.time, dt, reaches, self.speed)
                if not track.time - self._checked.get(track, -math.inf) < dt - 1e-6:
                    self._checked[track] = track.time
                    self._waiting.append((track, track.time, cut, padding[1:]))
        return [found[track] for track in tracks]

    def check(self, now: float) -> None:
        """Learn from the sets whose last step has passed, as far as their agents were tracked."""
        model, dt, steps, due = self.model, self.model.dt, self.steps, []
        while self._waiting and self._waiting[0][1] + steps * dt <= now + 1e-6:
            track, time, cut, padding = self._waiting.pop(0)
            known = min(int((track.time - time) / dt + 1e-6), steps)
            if self._checked.get(track) == time:
                del self._checked[track]
            if known >= 1 and track.began <= time:
                due.append((known, cut, padding, track.at(time + dt * np.arange(steps + 1))[0]))
        if not due:
            return
        knowns, cuts, paddings, places = zip(*due, strict=True)
        family = Family.joined([cut.family for cut in cuts])
        paths = np.tile(self._usual_state[model.table.axes], (len(due), steps + 1, 1))
        paths[:, 1:] = centers = family.shapes.centers.reshape(len(due), steps, -1)
        paths[..., self._plane] = places
        starts = (steps + 1) * np.arange(len(due))
        moving = model.table.in_motion(np.concatenate(paths), starts, starts + knowns)
        offsets = paths[:, 1:] - centers
        lengths = np.linalg.norm(offsets, axis=2).clip(1e-9)
        points = paths[:, 1:] - offsets * np.minimum(paddings / lengths, 1)[..., None]
        scores = family.scores(np.concatenate(points)[:, None]).reshape(len(due), 1, steps)
        limits = np.array([(cut.limits, cut.tube_limits[0]) for cut in cuts])
        ratios = np.minimum(scores / limits, WORST_MISS)
        for (own, tube), known, moves in zip(ratios, knowns, moving, strict=True):
            self._adaptation.learn(own[:known], tube[:known], steps, self._alpha, 1, not moves)

    def _pasts(self, tracks: Sequence[Track], history: int) -> Array:
        """(history + 1, state, tracks)."""
        names, ago = self.model.state_names, self.model.dt * np.arange(-history, 1)
        (x, y), (vx, vy) = np.array([t.at(t.time + ago) for t in tracks]).transpose(1, 3, 2, 0)
        columns = {"x": x, "y": y, "vx": vx, "vy": vy}
        if "yaw" in names:
            columns["yaw"] = np.unwrap(np.arctan2(vy, vx), axis=0)
        pasts = np.empty((history + 1, len(names), len(tracks)))
        for index, name in enumerate(names):
            pasts[:, index] = columns.get(name, self._usual_state[index])
        return pasts

    def _cuts(self, stage: int, windows: Windows) -> list[Cut]:
        model, risks = self.model, np.array([self._alpha])
        settings = self.steps, model.degree, ROLLOUTS, self._adaptation, self._rng
        rolled = roll_forward(model, model.stages[stage], windows, *settings)
        return [each.cut(self._alpha, risks) for each in rolled]

    def _reaches(self, cuts: list[Cut]) -> Array:
        """(cuts, steps, sides), which provably hold the sets."""
        family = Family.joined([cut.family for cut in cuts])
        sets = family.sets(np.concatenate([cut.limits for cut in cuts]))
        directions = NORMALS[: SIDES // 2] @ np.linalg.inv(sets.transforms)[:, self._plane]
        lengths = np.linalg.norm(directions, axis=2)
        low, high = many_extents(sets.exponents, sets.grams, directions / lengths[..., None])
        reaches = np.hstack([high * lengths, -low * lengths])
        reaches += sets.centers[:, self._plane] @ NORMALS.T
        return np.asarray(reaches.reshape(len(cuts), self.steps, SIDES))
