"""All that stands still around an aircraft: prisms, a floor and a ceiling, and points in space."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.jit import jit
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array, Indices
from prs_ros.safety.filter.air import planes
from prs_ros.safety.filter.air.envelope import AirEnvelope, AirRollouts
from prs_ros.safety.filter.invariant import Constraint, Refusal
from prs_ros.safety.filter.recovery import Latch
from prs_ros.safety.regions import Prism, Regions

POINTS = Limit("the number of obstacle points", 0, 2_000_000)
NEAR = 0.5
"""m of gap within which an obstacle shapes the search. It only affects how fast that converges."""
_UPWARD = 0.2  # A floor is seen at so flat an angle past the rim of a ball that rests on it.
_SLACK = 2.0  # m that the aircraft may go before the prisms are cut out again


class Nearby(NamedTuple):
    """The obstacles of one decision, in the forms that `planes.py` takes."""

    prisms: tuple[Array, Indices, Array]
    levels: tuple[float, float]
    points: Array


class AirObstacles:
    """Regions and loose points, each kind replaced on its own."""

    def __init__(self) -> None:
        self.given = False
        self._regions: list[Regions] = []
        self._points: Array = np.empty((0, 3))
        self._cut = (0.0, 0.0, -math.inf)
        self._columns: list[Prism] = []
        self._solids: list[Prism] = []
        self._prisms: tuple[Array, Indices, Array] | None = None

    def set_columns(self, places: Sequence[ArrayLike], radius: float) -> None:
        """Replace the people, who reach up to the sky: an aircraft is not to fly over them."""
        discs = [
            shapely.Point(place).buffer(1.09 * radius + 0.001, quad_segs=2) for place in places
        ]
        self._columns, self._prisms, self.given = list(map(Prism, discs)), None, True

    def set_regions(self, regions: Sequence[Regions]) -> None:
        def keys(layers: Sequence[Regions]) -> list[object]:
            return [(id(each.index), each.pose, each.lift) for each in layers]

        if keys(regions) != keys(self._regions):
            self._regions, self._cut = list(regions), (0.0, 0.0, -math.inf)
        self.given = True

    def set_points(self, points: ArrayLike) -> None:
        try:
            array = np.array(points, dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise PrsError("the points are no array; give rows of (x, y, z).") from error
        if array.size and (array.shape[1:] != (3,) or not np.isfinite(array).all()):
            raise PrsError("the points are not all finite triples; give (x, y, z) in metres.")
        POINTS.check(len(array))
        self._points, self.given = array.reshape(-1, 3), True

    def near(self, place: Array, reach: float, above: float = -math.inf) -> Nearby:
        """What lies within `reach`. To land, leave out all that is not `above` a height."""
        x, y, _ = place.tolist()
        if math.dist((x, y), self._cut[:2]) + reach > self._cut[2]:
            self._cut = x, y, reach + _SLACK
            self._solids = [p for layer in self._regions for p in _around(layer, *self._cut)]
            self._prisms = None
        self._prisms = self._prisms or _packed(self._solids + self._columns)
        floor = max((each.floor + each.lift for each in self._regions), default=-math.inf)
        ceiling = min((each.ceiling + each.lift for each in self._regions), default=math.inf)
        points, (edges, firsts, spans) = self._points, self._prisms
        if len(points):
            low = np.maximum(place - reach, (-math.inf, -math.inf, above))
            points = _in_box(points, low, place + reach)
        if above > -math.inf:
            kept, counts = spans[:, 1] > above, np.diff(firsts)
            edges, spans, floor = edges[kept.repeat(counts)], spans[kept], -math.inf
            firsts = np.append(0, counts[kept].cumsum())
        return Nearby((edges, firsts, spans), (floor, ceiling), points)


class SpaceConstraint(Constraint):
    """Holds the envelopes of one decision against all that is nearby."""

    def __init__(self, rollouts: AirRollouts, latch: Latch, nearby: Nearby) -> None:
        self._rollouts, self.latch, self._nearby = rollouts, latch, nearby
        self._known: dict[AirEnvelope, Array] = {}

    def planes(self, envelope: AirEnvelope) -> Array:
        """The rows of `planes.py` that a change of command may bring into play."""
        if envelope not in self._known:
            prisms, levels, points = self._nearby
            given = envelope.centres, envelope.shapes, envelope.radius
            parts = [planes.of_levels(*given, *levels), planes.of_prisms(*given, *prisms)]
            if len(points):
                widest = math.sqrt(envelope.shapes.trace(0, 1, 2).max())
                room, centres = envelope.radius + widest + NEAR, envelope.centres
                near = _in_box(points, centres.min(axis=0) - room, centres.max(axis=0) + room)
                parts.append(planes.of_points(*given, near, NEAR))
            rows = np.concatenate(parts)
            self._known[envelope] = rows[rows[:, planes.GAP] < NEAR]
        return self._known[envelope]

    def clearance(self, command: Array) -> float:
        return self._least(self._rollouts.envelope(command))

    def refusal(self, command: Array) -> Refusal:
        rows = self.planes(self._rollouts.envelope(command))
        first = rows[np.where(rows[:, planes.GAP] < 0, rows[:, planes.AT], np.inf).argmin()]
        side = {1: "the floor", -1: "the ceiling"}.get(first[planes.NORMAL + 2], "an obstacle")
        return Refusal(f"{side} is in the way", tuple(first[planes.POINT : planes.GAP].tolist()))

    def lies_below(self, command: Array) -> bool:
        """Whether the envelope holds something that is lower than the aircraft, and faces up."""
        rows = self.planes(self._rollouts.envelope(command))
        return bool(((rows[:, planes.GAP] < 0) & (rows[:, planes.NORMAL + 2] > _UPWARD)).any())

    def gaps(self, command: Array) -> Array:
        envelope = self._rollouts.envelope(command)
        along = self._least(replace(envelope, shapes=0 * envelope.shapes))
        return np.array([self.gap(envelope.centres[0]), along, self.gap(envelope.centres[-1])])

    def gap(self, place: Array) -> float:
        """From the bare ball at a place, in signed m, up to `NEAR`."""
        ball = AirEnvelope(
            np.array([place, place]), np.zeros((2, 3, 3)), self._rollouts.radius, True
        )
        return self._least(ball)

    def _least(self, envelope: AirEnvelope) -> float:
        return float(self.planes(envelope)[:, planes.GAP].min(initial=NEAR))


@jit
def _in_box(points: Array, low: Array, high: Array) -> Array:
    kept, count = np.empty((len(points), 3)), 0
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        if low[0] < x < high[0] and low[1] < y < high[1] and low[2] < z < high[2]:
            kept[count, 0], kept[count, 1], kept[count, 2] = x, y, z
            count += 1
    return kept[:count]


def _around(layer: Regions, x: float, y: float, reach: float) -> list[Prism]:
    """The layer's prisms within a square, cut to it. A fence becomes the wall around its inside."""
    cos, sin = math.cos(layer.pose[2]), math.sin(layer.pose[2])
    turn = np.array([[cos, sin], [-sin, cos]])
    box = shapely.Point(turn @ (x - layer.pose[0], y - layer.pose[1])).buffer(
        reach, cap_style="square"
    )
    found = layer.index.query(box).tolist()
    if layer.listed:
        own = [layer.listed[index] for index in found]
    else:  # A grid's runs of cells are joined, so that no seam between them pushes sideways.
        cells = shapely.intersection(layer.index.geometries[found], box)
        own = [Prism(part) for part in shapely.get_parts(shapely.union_all(cells)) if part.area]
    return [
        Prism(
            shapely.transform(each.polygon, lambda points: points @ turn + layer.pose[:2]),
            -math.inf if each.keep_in else each.min_z + layer.lift,
            math.inf if each.keep_in else each.max_z + layer.lift,
            each.keep_in,
        )
        for each in own
    ]


def _packed(prisms: Sequence[Prism]) -> tuple[Array, Indices, Array]:
    edges = []
    for prism in prisms:
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(prism.polygon)]
        edges.append(np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings]))
    spans = np.array([(p.min_z, p.max_z, p.keep_in) for p in prisms], dtype=float).reshape(-1, 3)
    return np.vstack([np.empty((0, 4)), *edges]), np.cumsum([0, *map(len, edges)]), spans
