"""The parameters of `reachability_node`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.fitting.options import FitOptions
from prs_ros.logs.samples import STATE_NAMES
from prs_ros.ros.environment import live_sources
from prs_ros.ros.odometry import OdometrySettings
from prs_ros.runtime.parameters import parameter

_FIT_OPTIONS: dict[str, tuple[str, Callable[[str], object]]] = {
    "estimator": ("estimator", str),
    "position": ("position", {"true": True, "false": False}.__getitem__),
    "frame": ("frame", str),
    "history": ("history", int),
    "degree": ("degree", int),
    "keep": ("environment", lambda text: tuple(text.replace(",", " ").split())),
}


@dataclass(frozen=True)
class ReachabilitySettings(OdometrySettings):
    """Where the model comes from, what is asked of it, and what is published."""

    model: str = parameter("", "Model file to load. Give this or `dataset`.")
    dynamics: str = parameter("", "Your own dynamics of `model`, as `package.module:name`.")
    dataset: str = parameter("", "Dataset file to fit from, again as it grows.")
    method: str = parameter(
        "default", "Method to fit `dataset` with.", choices=("default", "proposed", "rsa", "sca")
    )
    fit_options: tuple[str, ...] = parameter(
        (), "Choices that spare the fit its search, as `prs fit` names them: `history=1`."
    )
    axes: tuple[str, ...] = parameter(
        (), "States that the sets cover; empty for the model's, or x and y.", choices=STATE_NAMES
    )
    min_rows: int = parameter(0, "Rows of `dataset` to wait for; 0 for the fewest that do.", low=0)
    refit_growth: float = parameter(
        0.5, "Share by which `dataset` grows between fits; 0 refits on request.", live=True, low=0
    )

    alpha: float = parameter(0.1, "Risk that a set misses.", live=True, low=0, high=1)
    extrapolate: bool = parameter(False, "Allow an `alpha` past what the log can certify.")
    horizon: int = parameter(
        0, "Steps to predict; 0 for the model's.", live=True, low=0, high=limits.HORIZON.high
    )
    samples: int = parameter(
        1000, "Rollouts for each prediction.", low=limits.SAMPLES.low, high=limits.SAMPLES.high
    )
    adapt: bool = parameter(True, "Adapt the sets to their own errors.")
    adaptation_file: str = parameter("", "File that keeps what was adapted over a restart.")
    seed: int = parameter(0, "Seed of the fit and the rollouts.", low=0)
    requested: tuple[str, ...] = parameter(
        (), "Where commands among the variables are requested, each `NAME=TOPIC:FIELD`."
    )
    command_hold: float = parameter(
        0.0, "Time after which commands are assumed zero (s); 0 for never.", live=True, low=0
    )

    rate: float = parameter(
        0.0, "Most predictions per second of odometry; 0 for every step.", live=True, low=0
    )
    marker_rate: float = parameter(10.0, "Rate of the markers (Hz).", live=True, low=0.1, high=100)
    marker_sets: int = parameter(10, "Most sets to draw.", live=True, low=1, high=100)
    robot_radius: float = parameter(
        0.25, "Margin of `prs/footprint` around the tube (m).", live=True, low=0, high=1000
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.check_risk(self.alpha)
        live_sources(self.requested)
        _ = self.options  # Refused now, and not by a fit minutes later.
        if len(set(self.axes)) < len(self.axes):
            raise PrsError(f"parameter axes is {list(self.axes)}; name each once.")

    @property
    def options(self) -> FitOptions:
        """How to fit `dataset`."""
        chosen: dict[str, Any] = {}
        for text in self.fit_options:
            name, _, value = (part.strip() for part in text.partition("="))
            try:
                field, read = _FIT_OPTIONS[name]
                chosen[field] = read(value)
            except (KeyError, ValueError):
                raise PrsError(
                    f"parameter fit_options holds {text!r}; give NAME=VALUE, such as history=1 "
                    f"or position=true, for any of {', '.join(_FIT_OPTIONS)}."
                ) from None
        return FitOptions(method=self.method, axes=self.axes or None, seed=self.seed, **chosen)

    def check_source(self) -> None:
        """Refuse to run with no source of a model, or with two."""
        if bool(self.model) == bool(self.dataset):
            raise PrsError(
                "give either the parameter model, a file from prs fit, or dataset, a file that "
                "logger_node writes, as in --ros-args -p model:=robot.npz."
            )
        if self.dynamics and self.dataset:
            raise PrsError("dynamics goes with model; run prs fit --dynamics on the dataset first.")
