"""A planar lidar among polygons and discs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Array


@dataclass(frozen=True)
class Lidar:
    """Its rays span `opening` about straight ahead. It reports as REP 117 asks."""

    rays: int = 360
    opening: float = math.tau
    near: float = 0.1
    far: float = 12.0
    noise: float = 0.005

    @property
    def angles(self) -> Array:
        """The bearing of each ray."""
        return self.opening * (np.arange(self.rays) / self.rays - 0.5)

    def scan(
        self,
        pose: Sequence[float] | Array,
        polygons: Sequence[Array],
        rng: np.random.Generator,
        discs: Sequence[tuple[complex, float]] = (),
    ) -> Array:
        """The range of each ray from (x, y, yaw). A disc is its centre, x + iy, and radius.

        For a lidar that moves during its sweep, each of the three has an entry for each ray.
        """
        x, y, yaw = pose
        place = np.reshape(x + 1j * y, (-1, 1))
        into_rays = np.exp(-1j * (yaw + self.angles))[:, None]
        ranges = np.full(self.rays, np.inf)
        for polygon in polygons:
            starts = (polygon @ (1, 1j) - place) * into_rays
            ends = np.roll(starts, -1, axis=1)
            with np.errstate(all="ignore"):
                hits = (starts * ends.conj()).imag / (starts - ends).imag
            crossed = ((starts.imag > 0) != (ends.imag > 0)) & (hits > 0)
            ranges = np.minimum(ranges, np.where(crossed, hits, np.inf).min(axis=1))
        for center, radius in discs:
            local = (center - place[:, 0]) * into_rays[:, 0]
            hits = local.real - np.sqrt(np.maximum(radius**2 - local.imag**2, 0.0))
            ranges = np.where(
                (abs(local.imag) < radius) & (hits > 0), np.fmin(ranges, hits), ranges
            )
        ranges += self.noise * rng.standard_normal(self.rays)
        return np.where(ranges < self.near, -np.inf, np.where(ranges > self.far, np.inf, ranges))
