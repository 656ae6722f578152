"""Calibration within groups of contexts, so that an easy majority cannot hide a hard minority.

The groups are the neighbourhood of each of `Familiarity`'s landmarks, the least visited landmarks
together, and the liveliest rows. One whose held-out rows miss clearly too often is widened until
that is no longer clear. None is narrowed, so the risk over all rows holds as before.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.estimators.windows import Table, Windows
from prs_ros.fitting.calibration import PROFILE_RISK, SMALLEST_LIMIT
from prs_ros.fitting.familiarity import Familiarity
from prs_ros.sets.family import SHAPE_RISK

ERRORS = 2.0
"""Clearly means by this many standard errors."""
NEIGHBOURS = 30, 120
"""The sizes of the neighbourhoods, in futures that do not overlap."""
RAREST, LIVELIEST = (0.05, 0.2), 0.25
"""As shares of the rows."""
SHUFFLES = 60
NEGLIGIBLE = 0.05
"""Stretches differ by this much only because different members of the network score them."""
LARGEST = math.log(2)
"""One wild stretch may not make every start timid."""


def liveliness(windows: Windows, axes: Indices) -> Array:
    """The mean change of the move along each window's past; 0 where that is too short to say."""
    changes = np.diff(windows.past[:, axes], 2, axis=0)
    return np.asarray(np.sqrt((changes**2).sum(axis=1)).sum(axis=0) / max(len(changes), 1))


def fit_widenings(
    table: Table, rows: Indices, ratios: Array, familiarity: Familiarity
) -> tuple[Array, float]:
    """Factors (calm and lively, landmarks) on the limits, and the liveliness that parts the two.

    `ratios` (steps, rows) are the held-out scores over their limits at `PROFILE_RISK`.
    """
    windows = table.windows(rows, familiarity.context.history, 1)
    cells, lively = familiarity.locate(windows)[1], liveliness(windows, table.axes)
    ratios, slots = ratios[:: -max(len(ratios) // 4, 1)], rows // table.horizon

    stretches, missed = table.stretch(rows), (ratios > 1).sum(axis=0)

    def widening(members: Mask) -> float:
        # One wild stretch tells of that time, and not of its contexts.
        members = members & (stretches != np.bincount(stretches, members * missed).argmax())
        known, futures = ratios[:, members], len(np.unique(slots[members]))
        if np.isnan(known).all():
            return 1
        risk = PROFILE_RISK + ERRORS * math.sqrt(PROFILE_RISK * (1 - PROFILE_RISK) / futures)
        return max(float(np.quantile(known[~np.isnan(known)], 1 - risk)), 1)

    factors = np.ones(len(familiarity.landmarks))
    for served, members in _groups(familiarity.landmarks, cells, len(rows) / len(np.unique(slots))):
        factors[served] = np.maximum(factors[served], widening(members[cells]))
    threshold = float(np.quantile(lively, 1 - LIVELIEST))
    return np.array([factors, np.maximum(factors, widening(lively > threshold))]), threshold


def _groups(
    landmarks: Array, cells: Indices, rows_per_future: float
) -> Iterator[tuple[Indices, Mask]]:
    """The landmarks that each group speaks for, and those whose rows belong to it."""
    visits = np.bincount(cells, minlength=len(landmarks))

    def first(order: Indices, rows: float) -> Mask:
        enough = np.searchsorted(visits[order].cumsum(), rows) + 1
        return np.isin(np.arange(len(visits)), order[:enough])

    for share in RAREST:
        rare = first(np.argsort(visits, kind="stable"), share * len(cells))
        yield np.flatnonzero(rare), rare
    distances = scipy.spatial.distance.cdist(landmarks, landmarks)
    for landmark, order in enumerate(np.argsort(distances)):
        for futures in NEIGHBOURS:
            yield np.array([landmark]), first(order, futures * rows_per_future)


def spread_between(scores: Array, stretches: Indices, blocks: Indices) -> float:
    """The standard deviation of the logarithm of the limit that each stretch would need.

    It is the best guess at how the next run will differ.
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
