"""What a user may fix about a fit, instead of leaving it to the data."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from prs_ros.core import limits
from prs_ros.core.dataset import Dataset
from prs_ros.core.errors import PrsError
from prs_ros.estimators.context import FRAMES

METHODS = ("default", "proposed", "rsa", "sca")
ESTIMATORS = ("stepwise", "direct")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """Each choice left at None is made on held-out data. The paper's methods take the paper's."""

    method: str = "default"
    estimator: str | None = None
    position: bool | None = None
    """Whether the absolute position is part of the context."""
    frame: str | None = None
    history: int | None = None
    """Past steps in the context."""
    environment: tuple[str, ...] | None = None
    """The environment variables in the context."""
    degree: int | None = None
    axes: tuple[str, ...] | None = None
    """The states that the sets cover: by default `x` and `y`, or else the first two."""
    seed: int = 0

    def __post_init__(self) -> None:
        _check_names("the method", [self.method], METHODS)
        if self.estimator is not None:
            _check_names("the estimator", [self.estimator], ESTIMATORS)
        if self.frame is not None:
            _check_names("the frame", [self.frame], FRAMES)
        if self.history is not None:
            limits.HISTORY.check(self.history)
        if self.degree is not None:
            limits.DEGREE.check(self.degree)
        limits.SEED.check(self.seed)
        if self.method != "default" and self.estimator == "direct":
            raise PrsError(f"the method {self.method} is stepwise; leave the estimator out.")

    def checked_axes(self, dataset: Dataset) -> tuple[str, ...]:
        """The axes of the sets, once all choices are known to suit `dataset`."""
        states = dataset.state_names
        _check_names("the environment variable", self.environment or (), dataset.environment_names)
        needed = {"travel": ("x", "y"), "heading": ("x", "y", "yaw")}.get(self.frame or "", ())
        if not set(needed) <= set(states):
            raise PrsError(
                f"the frame {self.frame} needs the states {', '.join(needed)}, but the log has "
                f"{', '.join(states)}; use the world frame."
            )
        if self.axes is None:
            return ("x", "y") if {"x", "y"} <= set(states) else states[:2]
        _check_names("the axis", self.axes, states)
        if not self.axes or len(set(self.axes)) < len(self.axes):
            raise PrsError(f"the axes are empty or repeat; name some of {', '.join(states)} once.")
        return tuple(self.axes)


def _check_names(kind: str, names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            fix = f"use one of {', '.join(known)}" if known else "the dataset has none"
            raise PrsError(f"{kind} {name!r} is unknown; {fix}.")
