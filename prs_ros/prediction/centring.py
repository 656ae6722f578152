"""Online centring: move each step's set by what this run's own errors show of its habits.

With `X` a prediction's traits and `z` its error, both in units of the set's spread, the set is
moved by `X c`. The coefficients `c` are a ridge regression over the checked predictions, which
forgets. The axes share them, so they hold in any direction of travel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.fitting.habits import TRAITS, traits
from prs_ros.prediction.adaptation import SHORTEST_SPAN
from prs_ros.sets.sublevel import SetStack

DOUBT, MEMORY = 5, 30
"""In horizons: the motion that it takes to be half believed, and to be mostly forgotten."""
OUTLIER = 10.0
"""In standard deviations: an error that counts half."""
FARTHEST = 2.0
"""In standard deviations. A set moves by no more than about its own radius."""


class Guess(NamedTuple):
    """For each step of one prediction: the model's set, its traits and its shift."""

    shapes: SetStack
    traits: Array
    shifts: Array


class Centring:
    """`moments` are those of `habits.usual_moments`, and `start` is an earlier `coefficients`."""

    def __init__(self, moments: Array, start: Array | None = None) -> None:
        self._span = max(len(moments), SHORTEST_SPAN)
        self._doubt = DOUBT * self._span * moments
        self.coefficients = np.zeros((len(moments), TRAITS)) if start is None else start.copy()
        # What an earlier run showed weighs as much as the doubt, and fades like any evidence.
        self._moments = self._doubt * (start is not None)
        self._pulls = ((self._moments + self._doubt) @ self.coefficients[..., None])[..., 0]

    def guess(self, track: Array, shapes: SetStack) -> Guess:
        """From the episode's newest rows (rows, axes), and the model's sets after them."""
        found = traits(track, shapes)
        moves = found @ self.coefficients[: len(shapes), :, None]
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / FARTHEST, 1)
        return Guess(shapes, found, np.linalg.solve(shapes.transforms, moves)[..., 0])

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
