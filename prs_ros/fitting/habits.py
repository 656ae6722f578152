"""The traits of recent motion on which a run's own habits may act, and their size in the log.

Where the context is motion alone, the future depends on an unseen pilot or route, whose habits
change from run to run. `prediction.centring` learns those as a linear map from these traits.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from prs_ros.core.types import Array
from prs_ros.estimators.protocol import Estimator
from prs_ros.estimators.windows import Table
from prs_ros.sets.sublevel import SetStack

SPANS = (0, 1, 2, 3, 4, 8, 16)
"""Their edges, in steps ago."""
TRAITS = len(SPANS)
ROWS, ROLLOUTS = 400, 50
DIAGONAL = 0.1
"""The share of the moments that takes the traits as unrelated, as in another run they may be."""


def traits(track: Array, shapes: SetStack) -> Array:
    """(steps, axes, TRAITS), in units of each set's own spread, from the newest rows of a track.

    They are the last move, how the mean move differs from span to span, and how far the model
    departs from coasting. A short track is taken to have coasted before.
    """
    moves = np.diff(track, axis=0, prepend=track[:1])[::-1]
    moves = moves[np.minimum(np.arange(SPANS[-1]), max(len(moves) - 2, 0))]
    means = np.array([moves[start:end].mean(axis=0) for start, end in pairwise(SPANS)])
    columns = np.empty((*shapes.centers.shape, TRAITS))
    columns[..., :-1] = np.diff(means, axis=0, prepend=0).T
    columns[..., -1] = shapes.centers - track[-1] - np.outer(range(1, len(shapes) + 1), moves[0])
    return np.asarray(shapes.transforms @ columns)


def usual_moments(estimator: Estimator, table: Table, rng: np.random.Generator) -> Array:
    """The traits' second moments (steps, TRAITS, TRAITS) in one logged row."""
    history = estimator.context.history
    rows = table.sample(history, ROWS)
    windows = table.windows(rows, history, table.horizon)
    families = estimator.families(windows, table.horizon, 1, ROLLOUTS, rng)
    tracks = (table.track(row, SPANS[-1]) for row in rows)
    found = np.array([traits(t, family.shapes) for t, family in zip(tracks, families, strict=True)])
    moments = np.einsum("nkai,nkaj->kij", found, found) / len(rows)
    same = np.eye(TRAITS)
    return np.asarray(moments * (1 - DIAGONAL + DIAGONAL * same) + 1e-6 * same)
