"""`Learner`: odometry and commands in, the model that the guard should use out."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.stopping.coverage import FEWEST_SECONDS
from prs_ros.safety.stopping.drive import STILL
from prs_ros.safety.stopping.identification import states_of
from prs_ros.safety.stopping.learning import screening, trial
from prs_ros.safety.stopping.learning.brakings import SIDEWAYS, TURNING, find_brakings, overshot
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.memory import CAPACITY, PLACES, WIDTH, Memory, as_drive
from prs_ros.safety.stopping.learning.prior import FIRST_SPEED, allowing, cautious_model
from prs_ros.safety.stopping.learning.recorder import BATCH, Batch, Recorder
from prs_ros.safety.stopping.learning.trial import Score
from prs_ros.safety.stopping.model import GuardModel

STEP = 0.25
"""m/s past the fastest braking that held. From 1 m/s on, a stop grows by a half at most."""
MANY_STOPS = 10
"""In a row within their envelopes, before a model that stops shorter may take over."""
PINNED_STOPS = 500
"""For which a braking that went too far is remembered: five times what the usual risk expects."""
AROUND = 2.0
"""s before and after such a braking that are kept with it."""
PROBATION = 3 * trial.FEWEST
"""Predictions in which a remembered model may turn out to be of another robot."""


class Learner:
    """It runs no fit itself: `take_lesson` hands one out, and `offer` takes the result.

    Times are seconds on the odometry's clock. Twists and commands are (vx, vy, yaw rate).
    """

    def __init__(self, experience: Experience, fixed_frame: bool, remembered: bool = False) -> None:
        self.experience, self._fixed_frame = experience, fixed_frame
        self.alien = False
        """Whether the remembered experience turned out not to be of this robot."""
        places = int(experience.memory.rows[:, PLACES].max(initial=0)) + (not fixed_frame)
        self._recorder = Recorder(experience.memory.end, places)
        self._probation = Score() if remembered and self.model.seconds else None
        self._challenger: GuardModel | None = None
        self._scores = Score(), Score()
        self._adapted = deque([(-math.inf, experience.brakes, experience.margin)])
        self._imposed = True
        # Load the compiled code now, and not in the middle of the first braking.
        states_of(as_drive(np.eye(2, WIDTH)[::-1], np.empty((0, 4))), self.model.plant(fixed_frame))

    @property
    def model(self) -> GuardModel:
        return self.experience.model

    def observe(
        self,
        time: float,
        pose: Sequence[float],
        twist: Sequence[float],
        wheels: Sequence[float] | None = None,
        seen: bool = False,
    ) -> None:
        """Take the robot's (x, y, yaw) and twist. `model` may change.

        Where scans correct them, `wheels` are the odometry's own six, and `seen` says they held.
        """
        motion = *pose, *twist
        self._recorder.observe(time, motion, wheels or motion, seen)
        self._study(self._recorder.take())

    def applied(self, time: float, command: Sequence[float]) -> None:
        """From `time` on, the motors get `command`."""
        self._recorder.applied(time, command)

    def requested(self, request: Sequence[float]) -> None:
        """A base that was never asked to move sideways gets one cautious chance to show it."""
        if not self.experience.strafed and abs(request[1]) > STILL:
            self._note(strafed=True, fit_at=self.experience.driven + FEWEST_SECONDS)
            self._challenger = None
            if not self.model.speeds[SIDEWAYS]:
                speeds = np.maximum(self.model.speeds, FIRST_SPEED)
                self._note(model=allowing(cautious_model(), speeds), good_stops=0)

    def distrust(self, time: float) -> None:
        """The odometry is in doubt at `time`, or the robot may touch something."""
        self._recorder.distrust(time)

    def restart(self) -> None:
        """The odometry jumped, or a new run begins."""
        self._study(self._recorder.restart(self._fixed_frame))

    def review(self, brakes: float, margin: float) -> tuple[float, float]:
        """Take the filter's online calibration, and return the one that it should go on with.

        That is the same, except at the start, with a new model, and after a disturbance, whose
        effect is undone. Only values that have outlasted the wait for one are remembered.
        """
        now, past, known = self._recorder.now, self._adapted, self.experience
        if self._imposed or self._recorder.doubtful:
            self._adapted, self._imposed = deque([(now, known.brakes, known.margin)]), False
            return known.brakes, known.margin
        if past[-1][1:] != (brakes, margin):
            past.append((now, brakes, margin))
        while len(past) > 1 and past[1][0] < now - screening.BEFORE:
            past.popleft()
            self._note(brakes=past[0][1], margin=past[0][2])
        return brakes, margin

    def take_lesson(self) -> Memory | None:
        """The driving to fit, if a fit is due: each time it has doubled, or half of it is new."""
        known = self.experience
        if known.driven < max(known.fit_at, FEWEST_SECONDS + BATCH):
            return None
        self._note(fit_at=known.driven + min(known.driven, CAPACITY / 2))
        return known.memory

    def offer(self, model: GuardModel | None) -> None:
        """The result of a fit, which goes on trial against the motion that follows."""
        if model:
            # The commands were put on the odometry's clock by the lag of the model in force.
            self._challenger = replace(model, stamp_lag=self.model.stamp_lag)
            self._scores = Score(), Score()
        else:
            self._fit_within(self.experience.driven / 4)

    def _study(self, batch: Batch | None) -> None:
        if not batch:
            return
        known = self.experience
        self._note(
            memory=known.memory.extended(batch.rows, batch.commands, known.stops),
            driven=known.driven + batch.seconds,
        )
        self._judge_brakings(batch)
        if not (self._probation or self._challenger):
            return
        rows = trial.starts(batch.drive, batch.since)
        if self._probation:
            self._probation.add(self.model, self._fixed_frame, batch.drive, rows)
            self.alien = self._probation.alien
            self._probation = self._probation if self._probation.count < PROBATION else None
        if challenger := self._challenger:
            for score, model in zip(self._scores, (challenger, self.model), strict=True):
                score.add(model, self._fixed_frame, batch.drive, rows)
            if self._scores[0].matches(self._scores[1]) and self._may_replace(challenger):
                self._take_over(challenger)

    def _take_over(self, model: GuardModel) -> None:
        """Its own calibration replaces the margin. Weak brakes that it knows of count only once."""
        brakes = self._adapted[-1][1] * max(trial.longer_by(model, self.model), 1.0)
        model = allowing(model, self.model.speeds)
        self._note(model=model, good_stops=0, brakes=min(brakes, 1.0), margin=1.0)
        self._challenger, self._probation, self._imposed = None, None, True

    def _may_replace(self, challenger: GuardModel) -> bool:
        """More caution needs no more proof. Less needs many stops, and about as much driving."""
        seen = challenger.seconds >= 0.8 * min(self.model.seconds, CAPACITY)
        proven = seen and self.experience.good_stops >= MANY_STOPS
        return proven or trial.longer_by(challenger, self.model) >= trial.BOLDER

    def _judge_brakings(self, batch: Batch) -> None:
        model, drive = self.model, batch.drive
        speeds: Array = model.speeds.copy()
        for braking in find_brakings(drive, batch.since, model.horizon * model.dt):
            known, way = self.experience, braking.direction
            straight = int(way != TURNING)
            self._note(stops=known.stops + straight, good_stops=known.good_stops + straight)
            if not overshot(braking, drive, model, self._fixed_frame):
                speeds[way] = max(speeds[way], braking.speed + STEP)
                continue
            speeds[way] = max(speeds[way] - STEP, min(speeds[way], FIRST_SPEED))
            if straight:
                start, end = drive.times[[braking.first, braking.last]] + (-AROUND, AROUND)
                memory = known.memory.pinning(start, end, known.stops + PINNED_STOPS)
                self._note(memory=memory, good_stops=0)
                self._fit_within(FEWEST_SECONDS)
        # Each change costs the filter some work, so noise in a top speed makes none.
        if (abs(speeds - model.speeds) > STILL / 5).any():
            self._note(model=allowing(model, speeds))

    def _fit_within(self, seconds: float) -> None:
        known = self.experience
        self._note(fit_at=min(known.fit_at, known.driven + seconds))

    def _note(self, **changes: object) -> None:
        self.experience = replace(self.experience, **changes)  # type: ignore[arg-type]
