"""Every constant of the paper's quadrotor, its world and its controller."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from prs_ros.core.errors import PrsError

Point = tuple[float, float]
Polygon = tuple[Point, ...]


@dataclass(frozen=True)
class QuadrotorConfig:
    """The defaults are the paper's, but for those in the last three groups, which it leaves open.

    Units are SI. Mass and drag are drawn at each step as `low + spread * Beta(*shape)`.
    """

    start: Point = (-0.5, -0.5)
    goal: Point = (10.0, 10.0)
    goal_radius: float = 2.0
    """Radius of the terminal set around the goal at rest, over position and velocity."""
    obstacles: tuple[Polygon, ...] = (
        ((3.55, 3.35), (6.35, 3.35), (6.35, 6.15)),
        ((3.35, 3.55), (6.15, 6.35), (3.35, 6.35)),
    )
    """Convex polygons, counter-clockwise."""

    mass_low: float = 0.75
    mass_spread: float = 0.5
    mass_shape: tuple[float, float] = (2.0, 2.0)
    drag_low: float = 0.4
    drag_spread: float = 0.2
    drag_shape: tuple[float, float] = (2.0, 5.0)
    position_variance: float = 0.01
    velocity_variance: float = 0.75

    nominal_mass: float = 1.0
    nominal_drag: float = 0.44
    control_weight: float = 0.1

    dt: float = 0.1
    episode_steps: int = 30
    mpc_horizon: int = 15
    mpc_iterations: int = 50
    obstacle_weight: float = 5000.0
    """Cost of the squared depth of a planned position in an obstacle."""
    obstacle_smoothing: float = 0.1
    """Length over which the obstacles' corners and edges are rounded for the solver."""
    terminal_weight: float = 1.0
    """Cost of the squared distance from the plan's end to the terminal set."""

    wind_low: float = 5.0
    wind_spread: float = 0.0
    """Each flight has a steady, measured wind, drawn evenly from `low` to `low + spread`."""
    reference_wind: float = 5.0
    """The wind in which the noise has the variances above. Its size follows the wind's."""

    longest_flight: int = 90
    """Steps after which a flight with a stated risk ends, if it has not reached the goal."""
    tracking_pole: float = 0.4
    """The feedback about that flight's plan has both poles here: 0 is stiff, near 1 is soft."""
    largest_acceleration: float = 100.0
    """Of the plan, for each axis. Without one it would leap out of trouble, unlike any logged."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if not isinstance(value, int | float):
                continue
            if not (math.isfinite(value) and value >= 0):
                raise PrsError(f"{name} is {value}; give a finite number, zero or more.")
            if value == 0 and name in _POSITIVE:
                raise PrsError(f"{name} is 0; give a positive number.")
        if self.tracking_pole >= 1:
            raise PrsError(f"tracking_pole is {self.tracking_pole}; give less than 1.")
        for polygon in self.obstacles:
            if len(polygon) < 3 or not _turns_left(polygon):
                raise PrsError(
                    f"the obstacle {polygon} is not a convex, counter-clockwise polygon; "
                    "reverse its corners or split it."
                )


_POSITIVE = {
    *("mass_low", "nominal_mass", "dt", "episode_steps", "mpc_horizon", "obstacle_smoothing"),
    *("reference_wind", "longest_flight", "largest_acceleration"),
}


def _turns_left(polygon: Polygon) -> bool:
    corners = zip(polygon, polygon[1:] + polygon[:1], polygon[2:] + polygon[:2], strict=True)
    return all(
        (bx - ax) * (cy - by) > (by - ay) * (cx - bx) for (ax, ay), (bx, by), (cx, cy) in corners
    )


WORLDS = {
    "paper": QuadrotorConfig(),
    # Larger obstacles with a wider corridor, in a fifth to 1.6 times the paper's noise.
    "windy": QuadrotorConfig(
        obstacles=(((2.4, 2.0), (7.5, 2.0), (7.5, 7.1)), ((2.0, 2.4), (7.1, 7.5), (2.0, 7.5))),
        wind_low=1.0,
        wind_spread=7.0,
    ),
}
