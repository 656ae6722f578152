"""How much one log's stretches differ, beyond chance: the best guess at how the next run will."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array, Indices
from prs_ros.fitting.calibration import SMALLEST_LIMIT
from prs_ros.sets.family import SHAPE_RISK

SHUFFLES = 60
NEGLIGIBLE = 0.05
"""Stretches differ by this much only because different members of the network score them."""
LARGEST = math.log(2)
"""One wild stretch may not make every start timid."""


def spread_between(scores: Array, stretches: Indices, blocks: Indices) -> float:
    """The standard deviation of the logarithm of the limit that each stretch would need.

    Stretches of a steady robot differ too, by sampling error. Dealing the `blocks` of neighbouring
    rows out at random shows by how much, and a high value of that variance is taken off.
    """
    scores = np.maximum(scores, SMALLEST_LIMIT)
    relative = scores / np.nanquantile(scores, 1 - SHAPE_RISK, axis=1, keepdims=True)
    relative = relative[np.unique(np.linspace(0, len(scores) - 1, 5).astype(int))]
    names, blocks = np.unique(blocks, return_inverse=True)

    def variance(rows: Array) -> float:
        parts = [rows[:, stretches == stretch] for stretch in np.unique(stretches)]
        return float(np.log([np.nanquantile(part, 1 - SHAPE_RISK) for part in parts]).var())

    rng = np.random.default_rng(0)
    orders = (np.argsort(rng.permutation(len(names))[blocks]) for _ in range(SHUFFLES))
    chance = np.quantile([variance(relative[:, order]) for order in orders], 0.9)
    return min(max(math.sqrt(max(variance(relative) - chance, 0)) - NEGLIGIBLE, 0), LARGEST)
