"""The allowed command nearest to a request, with each axis between zero and the request."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from prs_ros.core.types import Array

SHARES = (1.0, 0.5, 0.0)
"""Tried for the lesser axes, while the largest is bisected."""
HALVINGS, REFINEMENTS = 5, 3
NEGLIGIBLE = 0.02
"""m/s. A smaller part of a request is kept or dropped, but not searched."""


def nearest_allowed(request: Array, weights: Array, allows: Callable[[Array], bool]) -> Array:
    """`weights` turn each axis into m/s. Zero is the answer when nothing else is allowed."""
    sizes = abs(request) * weights
    main, *lesser = np.argsort(-sizes).tolist()
    known: dict[bytes, bool] = {}

    def allowed(shares: Array) -> bool:
        if (key := (shares * (sizes > 0)).tobytes()) not in known:
            known[key] = allows(shares * request)
        return known[key]

    def loss(shares: Array) -> float:
        return float((((1 - shares) * sizes) ** 2).sum())

    def raised(shares: Array, axis: int, halvings: int) -> Array:
        """From allowed `shares`, as far up one axis as is allowed."""
        low, high = shares, shares.copy()
        high[axis] = 1.0
        if allowed(high):
            return high
        for _ in range(halvings):
            middle = (low + high) / 2
            low, high = (middle, high) if allowed(middle) else (low, middle)
        return low

    if not request.any() or allowed(np.ones(3)):
        return request
    choices = [SHARES if sizes[axis] > NEGLIGIBLE else (1.0, 0.0) for axis in lesser]
    lines = np.ones((len(choices[0]) * len(choices[1]), 3))
    lines[:, lesser] = list(itertools.product(*choices))
    best: Array = np.zeros(3)
    for top in sorted(lines, key=loss):
        room = loss(best) - loss(top)
        if room <= 0:
            break
        # Only a share of the main axis that beats the best so far is of interest.
        start = top.copy()
        start[main] = max(1 - np.sqrt(room) / sizes[main] + 2.0**-HALVINGS, 0.0)
        start[main] = 0.0 if not best.any() else min(start[main], 1.0)
        if allowed(top):
            best = top
        elif allowed(start):
            best = raised(start, main, HALVINGS)
    for axis in lesser:
        if best[axis] < 1 and sizes[axis] > NEGLIGIBLE:
            best = raised(best, axis, REFINEMENTS)
    return np.asarray(best * request)
