"""Nested sets: one polynomial for each step, whose level is left open.

A point's *score* is the radius at which a standard normal would hold as much as the smallest of
these sets that reaches the point holds of the model's samples. Scores are thus comparable between
contexts, steps and degrees, and calibration only has to choose a score.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammaincinv

from prs_ros.core.types import Array
from prs_ros.sets.sublevel import SetStack
from prs_ros.sets.wrapping import fit_shapes, stack_values

SHAPE_RISK = 0.1
"""Shapes are fitted at one risk, so that the sets for all risks are nested."""
SHARES = np.array([0.0, 0.25, 0.5, 0.75, 0.9, 0.97])
_SHAPED = 4
"""Where `SHAPE_RISK` stands among the shares."""
_TRIED = 3.0 ** np.arange(-5, 3)


@dataclass(frozen=True, eq=False)
class Family:
    """`shapes[k]` holds the `SHARES` of the samples at the levels `knots[k]`."""

    shapes: SetStack
    knots: Array

    @classmethod
    def fit(cls, shaping: Array, ranking: Array, degree: int) -> Family:
        """Shape the sets on one batch of clouds (steps, points, axes), and rank on another."""
        return cls.rank(fit_shapes(shaping, SHAPE_RISK, degree), ranking)

    @classmethod
    def rank(cls, shapes: SetStack, clouds: Array) -> Family:
        values = np.sort(stack_values(shapes, clouds), axis=1)
        knots = values[:, (SHARES * values.shape[1]).astype(int)].astype(float)
        # Identical samples give identical knots; the fitted set, at level 1, then gives the size.
        room = 1e-3 * np.maximum(1 - knots[:, :1], 1e-3 * knots[:, :1])
        return cls(shapes, knots + room * _squared_radii(clouds.shape[2]))

    @classmethod
    def joined(cls, families: Sequence[Family]) -> Family:
        """The steps of all of them, end to end. They share a dimension and a degree."""
        centers, transforms, grams = (
            np.concatenate([getattr(each.shapes, name) for each in families])
            for name in ("centers", "transforms", "grams")
        )
        shapes = SetStack(centers, transforms, families[0].shapes.exponents, grams)
        return cls(shapes, np.concatenate([each.knots for each in families]))

    def by_size(self) -> Family:
        """The same sets, with scores in proportion to their radius. That at `SHAPE_RISK` stays.

        Under a heavy tail a slightly higher rank takes a far larger set, so a factor on ranks, such
        as adaptation's, would swing the sets between tiny and huge.
        """
        dimension, lowest = self.shapes.centers.shape[1], self.knots[:, :1]
        rises = (self.knots[:, _SHAPED, None] - lowest) * _TRIED
        volumes = np.log(
            [self.shapes.scaled(level).volumes() + 1e-300 for level in (lowest + rises).T]
        )
        volumes = np.maximum.accumulate(volumes - volumes[_TRIED == 1]).T
        radii = _squared_radii(dimension)
        wanted = dimension / 2 * np.log(radii[1:] / radii[_SHAPED])
        found = [np.interp(wanted, *known) for known in zip(volumes, np.log(rises), strict=True)]
        knots = np.hstack([lowest, lowest + np.exp(found) * (1 + 1e-6 * radii[1:])])
        return Family(self.shapes, knots)

    def scores(self, points: Array) -> Array:
        """The scores (steps, points) of points (steps, points, axes)."""
        return self.scores_at(self.shapes.values(points))

    def scores_at(self, values: Array) -> Array:
        """The scores of points where the polynomials take `values` (steps, points)."""
        knots, radii = self.knots, _squared_radii(self.shapes.centers.shape[1])
        reached = (values[..., None] - knots[:, None, :-1]) / np.diff(knots)[:, None]
        inner = np.clip(reached, 0, 1) @ np.diff(radii)
        beyond = np.maximum((values - knots[:, :1]) / (knots[:, -1:] - knots[:, :1]), 1)
        return np.asarray(np.sqrt(inner * beyond ** (1 / self._degree)))

    def levels(self, scores: Array) -> Array:
        """The polynomials' levels at scores (..., steps): the inverse of `scores_at`."""
        radii = _squared_radii(self.shapes.centers.shape[1])
        reached = np.clip((scores[..., None] ** 2 - radii[:-1]) / np.diff(radii), 0, 1)
        beyond = np.maximum(scores**2 / radii[-1], 1) ** self._degree
        return np.asarray(self.knots[:, 0] + (reached * np.diff(self.knots)).sum(axis=-1) * beyond)

    def sets(self, scores: Array) -> SetStack:
        """The sets of all points up to each step's score."""
        return self.shapes.scaled(self.levels(scores))

    @property
    def _degree(self) -> int:
        return int(self.shapes.exponents.max())


@cache
def _squared_radii(dimension: int) -> Array:
    return np.asarray(2 * gammaincinv(dimension / 2, SHARES))
