"""Online centring: move and reshape each step's set by what this run's own errors show.

With `X` a prediction's traits and `z` its error, both in units of the set's spread, the set is
moved by `X c`. The coefficients `c` are a ridge regression over the checked predictions, which
forgets. The axes share them, so they hold in any direction of travel; the height adds its own.

The errors that remain give the set its proportions: it is stretched to their second moments, at the
same volume. Its size is left to `adaptation`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.fitting.bias_features import height_of, traits
from prs_ros.prediction.adaptation import SHORTEST_SPAN, Adapted
from prs_ros.sets.sublevel import SetStack

DOUBT, MEMORY = 5, 30
"""In horizons: the motion that it takes to be half believed, and to be mostly forgotten."""
OUTLIER = 10.0
"""In standard deviations: an error that counts half."""
FARTHEST = 2.0
"""In standard deviations. A set moves by no more than about its own radius."""
SHAPE_DOUBT, SHAPE_OUTLIER = 8, 2.0
"""As `DOUBT` and `OUTLIER`, for the proportions. The second is for each axis."""


class Guess(NamedTuple):
    """For each step of one prediction: the model's set, its traits, and what became of the set."""

    shapes: SetStack
    traits: Array
    moves: Array
    """(steps, axes, 1), in units of the set's spread."""
    placed: SetStack


class Centring:
    """`moments` are those of `habits.usual_moments`. Unless it `reshapes`, sets only move."""

    def __init__(self, moments: Array, axes: tuple[str, ...], reshapes: bool) -> None:
        self._span = max(len(moments), SHORTEST_SPAN)
        self._doubt = DOUBT * self._span * moments
        self._height, self._reshapes = height_of(axes) if reshapes else None, reshapes
        self.coefficients, self._pulls = np.zeros((2, *moments.shape[:2]))
        self._moments = np.zeros_like(moments)
        self._scatter = np.zeros((len(moments), len(axes), len(axes)))
        self._round = SHAPE_DOUBT * self._span * np.eye(len(axes))

    def added_to(self, adapted: Adapted) -> Adapted:
        """With what is worth keeping of this."""
        centring, scatter = (tuple(a.ravel().tolist()) for a in (self.coefficients, self._scatter))
        return replace(adapted, centring=centring, scatter=scatter)

    def resume(self, adapted: Adapted) -> None:
        """What an earlier run showed weighs as much as the doubt, and fades like any evidence."""
        if len(adapted.centring) == self.coefficients.size:
            self.coefficients = np.reshape(adapted.centring, self.coefficients.shape)
            self._moments = self._doubt.copy()
            self._pulls = (2 * self._doubt @ self.coefficients[..., None])[..., 0]
        if len(adapted.scatter) == self._scatter.size:
            scatter = np.reshape(adapted.scatter, self._scatter.shape)
            lowest, highest = np.linalg.eigvalsh(scatter + self._round)[:, [0, -1]].T
            if (lowest > 1e-6 * abs(highest)).all():  # as moments must be; a file may say otherwise
                self._scatter = scatter

    def guess(self, track: Array, shapes: SetStack) -> Guess:
        """From the episode's newest rows (rows, axes), and the model's sets after them."""
        found, transforms = traits(track, shapes, self._height), shapes.transforms
        moves = found @ self.coefficients[: len(shapes), :, None]
        moves /= np.maximum(np.sqrt((moves**2).sum(axis=1, keepdims=True)) / FARTHEST, 1)
        centers = shapes.centers + np.linalg.solve(transforms, moves)[..., 0]
        if self._reshapes:
            roots = np.linalg.cholesky(self._scatter[: len(shapes)] + self._round)
            sizes = roots.diagonal(0, 1, 2).prod(axis=1) ** (1 / len(self._round))
            transforms = np.linalg.solve(roots, transforms) * sizes[:, None, None]
        placed = SetStack(centers, transforms, shapes.exponents, shapes.grams)
        return Guess(shapes, found, moves, placed)

    def learn(self, guess: Guess, path: Array) -> None:
        """Take in the `path` (steps, axes) that followed, as far as it is known."""
        known, kept = slice(len(path)), 1 - 1 / (MEMORY * self._span)
        errors = guess.shapes.transforms[known] @ (path - guess.shapes.centers[known])[..., None]
        weights = 1 / (1 + (errors**2).sum(axis=1, keepdims=True) / OUTLIER**2)
        weighted = weights * guess.traits[known].transpose(0, 2, 1)
        self._moments[known] = kept * self._moments[known] + weighted @ guess.traits[known]
        self._pulls[known] = kept * self._pulls[known] + (weighted @ errors)[..., 0]
        solved = np.linalg.solve(self._moments + self._doubt, self._pulls[..., None])
        self.coefficients = solved[..., 0]
        if self._reshapes:
            left = errors - guess.moves[known]
            far = (left**2).sum(axis=1, keepdims=True) / (len(self._round) * SHAPE_OUTLIER**2)
            products = left * left.transpose(0, 2, 1) / (1 + far)
            self._scatter[known] = kept * self._scatter[known] + products
