"""The ground or space that a tube sweeps, and a lower bound on its distance from unsafe regions.

Between two steps the robot is taken to move straight from a point of one set to a point of the
next. Piece `k` of the sweep is therefore the convex hull of sets `k - 1` and `k`, and piece 0
starts at the current position. Each set is replaced by a polytope that provably holds it, so a
distance can come out too small but never too large.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import shapely

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices
from prs_ros.prediction.result import Prediction
from prs_ros.safety.monitor.polytopes import facets
from prs_ros.safety.regions import MAX_COORDINATE, Regions
from prs_ros.sets import polynomials

ROUNDING = 1e-6
"""What floating point may cost: in metres, or as a share of a size."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """A tube over x, y and perhaps z. Build it with `sweep`."""

    path: Array
    """The current position, then each set's centre: (steps + 1, 2 or 3)."""
    projections: Array
    """The maps (steps, 2 or 3, axes) from each set's own coordinates to offsets from its centre."""
    exponents: Indices
    grams: Array
    radii: Array
    """For each point of `path`, the radius of a ball about it that holds the set."""

    def center_gaps(self, layers: Sequence[Regions]) -> Array:
        """For each piece, the distance of its leg of `path` from the regions."""
        return leg_gaps(layers, self.path)

    def gaps(self, layers: Sequence[Regions], within: float) -> Array:
        """For each piece, a lower bound on its distance from the regions, tight up to `within`."""
        gaps = self.center_gaps(layers) - np.maximum(self.radii[:-1], self.radii[1:])
        # Balls are cheap and loose: only the pieces that they fail to clear need polytopes.
        near = np.flatnonzero(gaps <= within)
        if near.size:
            ends, place = np.unique(np.concatenate([near, near + 1]), return_inverse=True)
            pieces = np.concatenate(self.corners(ends)[place.reshape(2, -1)], axis=1)
            gaps[near] = _nearest(layers, pieces)
        return gaps

    def corners(self, steps: Indices) -> Array:
        """Points (steps, corners, 2 or 3) whose hull holds the set of each step. Step 0 is now."""
        sets = np.maximum(steps - 1, 0)
        # Sides spread evenly in the set's own coordinates stay tight around a long, thin set.
        bases, stretches = np.linalg.qr(self.projections[sets].swapaxes(1, 2))
        normals, meeting, inverses = facets(self.path.shape[1])
        directions = normals @ bases.swapaxes(1, 2)
        with _refusing_degenerate():
            low, high = polynomials.extents(self.exponents, self.grams[sets], directions)
        offsets = np.hstack([high, -low])
        offsets += ROUNDING * np.abs(offsets).max(axis=1, keepdims=True)
        corners = np.einsum("cij,kcj->kci", inverses, offsets[:, meeting]) @ stretches
        corners[steps == 0] = 0.0
        return np.asarray(self.path[steps, None] + corners)

    def footprint(self, radius: float = 0.0) -> Array:
        """A counter-clockwise convex polygon (corners, 2) about the whole sweep and `radius`."""
        flat = replace(self, path=self.path[:, :2], projections=self.projections[:, :2])
        points = flat.corners(np.arange(len(self.path))).reshape(-1, 2)
        hull = shapely.convex_hull(shapely.linestrings(points))
        # Mitred corners lie outside the round ones, and the floor keeps a flat hull a polygon.
        grown = hull.buffer(max(radius, ROUNDING), join_style="mitre", cap_style="square")
        return np.asarray(shapely.geometry.polygon.orient(grown).exterior.coords)[:-1]


def sweep(prediction: Prediction, risk: float | None = None) -> Sweep:
    """The sweep of the prediction's tube at `risk`. Raises `PrsError` on unusable sets."""
    if not {"x", "y"} <= set(prediction.axes):
        raise PrsError(f"the sets cover {', '.join(prediction.axes)}; fit them over x and y.")
    space = [prediction.axes.index(axis) for axis in "xyz" if axis in prediction.axes]
    with _refusing_degenerate():
        tube = prediction.tube(risk)
        path = np.vstack([prediction.origin, tube.centers])
        numbers = path, tube.transforms, tube.grams, prediction.tube_risks, prediction.alpha
        if not (all(np.isfinite(each).all() for each in numbers) and 0 < prediction.dt < np.inf):
            raise PrsError("the sets are not finite; check the predictor's model and odometry.")
        complete = polynomials.monomial_exponents(path.shape[1], int(tube.exponents.max()))
        if sorted(tube.exponents.tolist()) != sorted(complete.tolist()):
            raise np.linalg.LinAlgError
        grams = (tube.grams + tube.grams.swapaxes(1, 2)) / 2
        projections = np.linalg.inv(tube.transforms)[:, space]
        # Each coordinate is a sum c . e of monomials. In the set c . e <= |inv(L) c|, for G = L L'.
        linear = tube.exponents * (tube.exponents.sum(axis=1) == 1)[:, None]
        reaches = np.linalg.solve(np.linalg.cholesky(grams), linear @ projections.swapaxes(1, 2))
        radii = np.append(0.0, (1 + ROUNDING) * np.linalg.norm(reaches, axis=(1, 2)))
        if not np.abs(path[:, space]).max() + radii.max() <= MAX_COORDINATE:
            raise np.linalg.LinAlgError
    return Sweep(path[:, space], projections, tube.exponents, grams, radii)


def leg_gaps(layers: Sequence[Regions], path: Array) -> Array:
    """The distance of each leg of `path` (points, 2 or 3) from the regions."""
    return _nearest(layers, np.stack([path[:-1], path[1:]], axis=1))


def _nearest(layers: Sequence[Regions], clouds: Array) -> Array:
    distances = np.full(len(clouds), np.inf)
    for regions in layers:
        distances = np.minimum(distances, regions.distances(clouds))
    return distances


@contextmanager
def _refusing_degenerate() -> Iterator[None]:
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError):
        raise PrsError(
            "the sets are unbounded; check the predictor's model and odometry."
        ) from None
