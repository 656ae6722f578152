"""A `Learner` at work in the supervisor: its start, where its fits run, and its state file."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.storage.state_file import load_state, remove_drafts, save_state, set_aside
from prs_ros.runtime.settings import GuardSettings
from prs_ros.safety.faults import Cause, Fault
from prs_ros.safety.sensing.matching.matcher import Motion
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.learner import Learner
from prs_ros.safety.stopping.learning.memory import CAPACITY
from prs_ros.safety.stopping.learning.refit import refit
from prs_ros.safety.stopping.model import GuardModel

_OTHER_SIZE = 1.25  # More than padding or a remeasured footprint changes a robot's radius by.
_UNSAVED = 0.25  # The share of the driving that a power cut may lose: few writes spare an SD card.
_AIRBORNE = 0.2  # m over the odometry's origin: more than any base_link stands over the floor.
_UNWRITTEN = "what was learned is not saved"
_AIRCRAFT = Fault(
    Cause.SETUP,
    "learn has no model to start from, and a request to climb or sink shows an aircraft, whose "
    "drift in wind cannot be assumed; make a model from a test flight with prs fit --guard",
)


class InStep:
    """Does slow work at once, so that the same messages give the same decisions."""

    def fit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        """Start a long computation. `function` belongs to a module."""
        done: Future[Any] = Future()
        try:
            done.set_result(function(*arguments))
        except PrsError as error:
            done.set_exception(error)
        return done

    def write(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        """Start writing a file. Writes keep their order."""
        return InStep.fit(self, function, *arguments)


class Learning:
    """Feed `learner`, and call `update` now and then. `given` is the parameter `model`'s."""

    def __init__(self, settings: GuardSettings, given: GuardModel | None, worker: InStep) -> None:
        self._fixed_frame, self._worker, self._untaught = settings.fixed_frame, worker, not given
        self._path = Path(settings.state_file).expanduser() if settings.state_file else None
        self._warnings: dict[str, str] = {}
        self._fitting: Future[GuardModel] | None = None
        self._writing: Future[None] | None = None
        self._fits, self._airborne = 0, False
        radius = max(math.hypot(*corner) for corner in settings.corners.tolist())
        self._first = replace(Experience.of(given) if given else Experience(), radius=radius)
        remembered = self._recall(Path(settings.model).expanduser() if given else None)
        self.learner = Learner(remembered or self._first, self._fixed_frame, bool(remembered))
        self._saved = self.learner.experience

    @property
    def experience(self) -> Experience:
        """All that was learned so far."""
        return self.learner.experience

    def alpha(self, settings: GuardSettings) -> float:
        """The risk that was asked for, or else the smallest that the model vouches for so far."""
        model = self.experience.model
        further = settings.extrapolate and bool(model.seconds)
        smallest = model.calibrations[0].smallest_risk(1, further)
        return max(settings.alpha or model.usual_alpha, smallest)

    def notes(self, settings: GuardSettings) -> list[str]:
        """What went wrong with the file or the last fit, and a risk that is not yet met."""
        notes = list(self._warnings.values())
        if 0 < settings.alpha < (alpha := self.alpha(settings)):
            notes.append(f"alpha is {alpha:.2g}: the driving so far vouches for no smaller one")
        return notes

    def figures(self) -> dict[str, object]:
        """For the diagnostics."""
        fits = {"fits": self._fits, "fitting": self._fitting is not None}
        return {"learning": self.experience.summary(), **self.experience.figures(), **fits}

    def fault(self, request: Array, height: float) -> Fault | None:
        """The refusal of an aircraft. It lasts once one has asked to climb or sink in the air."""
        climbs = self._untaught and bool(request[2])
        self._airborne |= climbs and abs(height) > _AIRBORNE
        return _AIRCRAFT if climbs or self._airborne else None

    def observe(self, motion: Motion) -> None:
        """Take the robot's motion, as the scans have corrected it."""
        pose, twist = motion.pose.tolist(), motion.twist.tolist()
        self.learner.observe(motion.time, pose, twist, motion.wheels, motion.seen)

    def update(self) -> None:
        """Start and collect fits and writes."""
        if self.learner.alien:
            self._start_again("the robot does not move as it predicts")
        if not self._fitting and (lesson := self.learner.take_lesson()):
            self._fitting = self._worker.fit(refit, lesson, self.experience.model)
        if self._fitting and self._fitting.done():
            self.learner.offer(self._outcome(self._fitting, "the last fit failed"))
            self._fitting, self._fits = None, self._fits + 1
        known, saved = self.experience, self._saved
        long = known.driven - saved.driven > _UNSAVED * min(known.driven, CAPACITY) + 5
        changed = known.model is not saved.model or known.brakes < 0.9 * saved.brakes
        if (long or changed) and not self._writing:
            self.save()
        if self._writing and self._writing.done():
            self._outcome(self._writing, _UNWRITTEN)
            self._writing = None

    def save(self) -> None:
        """Write the state file, if there is one and anything is new."""
        new = self.experience is not self._saved or _UNWRITTEN in self._warnings
        if self._path and new:
            self._writing = self._worker.write(save_state, self.experience, self._path)
        self._saved = self.experience

    def _outcome(self, ended: Future[Any], what: str) -> Any:
        self._warnings.pop(what, None)
        try:
            return ended.result()
        except PrsError as error:
            self._warnings[what] = f"{what}: {error}"
            return None

    def _recall(self, model: Path | None) -> Experience | None:
        """The state file's content, unless it is missing, damaged or of something else."""
        first = self._first
        if not self._path:
            return None
        remove_drafts(self._path)
        try:
            if not self._path.is_file():
                return None
            known = load_state(self._path)
            if model and model.samefile(self._path):
                first = self._first = Experience(radius=first.radius)
        except (PrsError, OSError) as error:
            self._set_aside(f"it cannot be used ({error})")
            return None
        if known.radius and not 1 / _OTHER_SIZE < known.radius / first.radius < _OTHER_SIZE:
            self._set_aside(f"it is of a robot with a radius of {known.radius:.2f} m")
        elif first.origin and known.origin != first.origin:
            self._set_aside("it did not start from this model")
        else:
            return replace(known, radius=known.radius or first.radius)
        return None

    def _start_again(self, why: str) -> None:
        """A model that was given would be as wrong as the one that was learned from it."""
        self._set_aside(why)
        self._fitting = None
        cautious = Experience(radius=self._first.radius, origin=self._first.origin)
        self.learner = Learner(cautious, self._fixed_frame)

    def _set_aside(self, why: str) -> None:
        path = self._path
        assert path  # Only what came from a file is ever doubted.
        # Behind any write that is under way, which would bring the file back.
        moved = self._worker.write(set_aside, path)
        self._warnings["aside"] = f"{path} is set aside, and learning starts again: {why}"
        self._writing = moved
