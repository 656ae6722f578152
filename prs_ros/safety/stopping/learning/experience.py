"""All that a learning guard knows of its robot, and keeps from one start to the next."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field

from prs_ros.core.errors import PrsError
from prs_ros.fitting.model import counted
from prs_ros.safety.stopping.drive import LEVER
from prs_ros.safety.stopping.learning.memory import CAPACITY, Memory
from prs_ros.safety.stopping.learning.prior import ASSUMPTIONS, cautious_model
from prs_ros.safety.stopping.model import GuardModel


@dataclass(frozen=True, eq=False)
class Experience:
    """The `model` in force, whose `speeds` are those earned, and the driving behind it."""

    model: GuardModel = field(default_factory=cautious_model)
    memory: Memory = field(default_factory=Memory)
    driven: float = 0.0
    """s of motion that could teach, in all."""
    fit_at: float = 0.0
    """The `driven` at which the next fit is due."""
    stops: int = 0
    """Brakings from straight or curved driving that were judged."""
    good_stops: int = 0
    """Those in a row that kept within the envelopes of the model in force."""
    strafed: bool = False
    """Whether a sideways request was ever given the chance to show that the base obeys it."""
    brakes: float = 1.0
    margin: float = 1.0
    """The filter's online calibration: its factors on the model's brakes and on its margins."""
    radius: float = 0.0
    """m: the footprint's, which tells one kind of robot from another. 0 if it is not known."""
    origin: str = ""
    """A digest of the model that learning began with, if it began with one."""

    def __post_init__(self) -> None:
        numbers = (
            self.driven,
            self.fit_at,
            self.stops,
            self.good_stops,
            self.radius,
            self.margin - 1,
        )
        if not (all(0 <= each < 1e12 for each in numbers) and 0 < self.brakes <= 1):
            raise PrsError("what the guard learned is damaged; delete the file.")

    @classmethod
    def of(cls, model: GuardModel) -> Experience:
        """Begin with a fitted model. Until as much was driven again, only a miss asks for a fit."""
        digest = hashlib.sha256(model.constants.tobytes() + model.sizes.tobytes()).hexdigest()
        return cls(model, fit_at=min(model.seconds, CAPACITY), strafed=True, origin=digest[:16])

    def figures(self) -> dict[str, object]:
        """For the diagnostics."""
        forward, backward, _, turning = self.model.speeds.tolist()
        return {
            "allowed_speed": forward,
            "allowed_reverse_speed": backward,
            "allowed_turn_rate": turning / LEVER,
            "stops_seen": self.stops,
            "minutes_driven": self.driven / 60,
            "minutes_fitted": self.model.seconds / 60,
        }

    def summary(self) -> str:
        """How far it has come, and what driving would take it further."""
        speed = float(self.model.speeds[0])
        text = (
            f"{speed:.2f} m/s allowed after {counted(self.stops, 'stop')}; "
            "a stop from about that speed would raise it"
        )
        if self.model.seconds:
            return f"{text}; the model is fitted to {self.model.seconds / 60:.1f} minutes"
        return f"{text}; no fit has taken over, so it assumes that {ASSUMPTIONS}"
