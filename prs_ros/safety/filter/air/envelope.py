"""The space that an aircraft may cover if it obeys a command for a moment, and then hovers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air import spread
from prs_ros.safety.stopping.air.model import AirModel, steps_to_rest

_AROUND = np.exp(1j * np.pi * np.arange(24) / 12)


@dataclass(frozen=True, eq=False)
class AirEnvelope:
    """A ball of `radius` about each point of the ellipsoids, and all that lies between steps."""

    centres: Array
    """(steps + 1, 3), from the newest odometry on."""
    shapes: Array
    """(steps + 1, 3, 3). The margin along a unit vector `n` is the root of `nᵀ shape n`."""
    radius: float
    ends: bool
    """Whether the aircraft comes to rest within the model's horizon."""

    def swept(self, axes: tuple[int, int] = (0, 1)) -> shapely.Geometry:
        """Its shadow on the plane of two axes; by default, as seen from above."""
        ways, flat = np.array([_AROUND.real, _AROUND.imag]), list(axes)
        pulled = self.shapes[:, flat][:, :, flat] @ ways
        margins = pulled / np.sqrt((pulled * ways).sum(axis=1, keepdims=True) + 1e-18)
        rings = (self.centres[:, flat, None] + margins + self.radius * ways).transpose(0, 2, 1)
        pairs = np.concatenate([rings[:-1], rings[1:]], axis=1)
        return shapely.union_all(shapely.convex_hull(shapely.linestrings(pairs)))

    @property
    def margin(self) -> float:
        """The widest (m) along any axis."""
        return math.sqrt(self.shapes.diagonal(0, 1, 2).max())

    @property
    def reach(self) -> float:
        """A bound (m) on how far it lies from its first centre."""
        far = ((self.centres - self.centres[0]) ** 2).sum(axis=1).max()
        return math.sqrt(far) + math.sqrt(self.shapes.trace(0, 1, 2).max()) + self.radius

    def ellipsoids(self) -> tuple[Array, Array]:
        """Half axes (steps + 1, 3) and their rotations, ball included: for drawing."""
        squares, axes = np.linalg.eigh(self.shapes)
        return np.sqrt(squares.clip(0)) + self.radius, axes * np.linalg.det(axes)[:, None, None]


@jit
def margin(shapes: Array, at: float, x: float, y: float, z: float) -> float:
    """How far the envelope reaches along a unit vector, past the ball at step `at`."""
    step = min(int(at), len(shapes) - 2)
    square = 0.0
    for end in range(2):
        p, share = shapes[step + end], at - step if end else 1 + step - at
        crossed = p[0, 1] * x * y + p[0, 2] * x * z + p[1, 2] * y * z
        square += share * (p[0, 0] * x * x + p[1, 1] * y * y + p[2, 2] * z * z + 2 * crossed)
    return math.sqrt(max(square, 0.0))


@dataclass(eq=False)
class AirRollouts:
    """The envelopes of one decision. Commands are (vx, vy, vz, yaw rate), as the autopilot's."""

    model: AirModel
    radius: float
    state: Array
    observed: float
    sent: d.Setpoints
    """Ends with two rows for this decision: the command, and the hover after it."""
    limits: Array
    request: Array
    _known: dict[bytes, AirEnvelope] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # One length for all commands, or the margin would jump between two that are alike.
        model, given = self.model, (self.state[None], np.array([self.observed]), self.model.dt)
        late = max(round((self.sent.times[-2] - self.observed) / model.dt), 0)
        rests, self._reaction = [], min(model.reaction + late, model.horizon)
        for command in (np.zeros(4), self.request):
            self.sent.values[-2] = command
            path = d.roll(*given, model.horizon, self.sent, model.constants, 1.0)[0]
            rests.append(steps_to_rest(path, self._reaction))
        self._given, self._steps = given, min(max(rests), model.horizon)
        self._endless = max(rests) > model.horizon

    def envelope(self, command: Array) -> AirEnvelope:
        if (key := (command + 0.0).tobytes()) not in self._known:
            model, steps = self.model, self._steps
            self.sent.values[-2] = command
            paths, context = spread.look_ahead(*self._given, steps, self.sent, model.constants)
            centres, shapes = np.empty((steps + 1, 3)), np.zeros((steps + 1, 3, 3))
            centres[0], centres[1:] = self.state[:3], paths[0, :, :3]
            shapes[1:] = spread.covariances(context, model.variances)[0]
            shapes *= self.limits[steps - 1] ** 2
            ends = not self._endless or steps_to_rest(paths[0], self._reaction) <= steps
            self._known[key] = AirEnvelope(centres, shapes, self.radius, ends)
        return self._known[key]
