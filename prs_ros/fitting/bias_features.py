"""The traits of recent motion on which a run's own habits may act, and their size in the log.

Where the context is motion alone, the future depends on an unseen pilot or route, whose habits
change from run to run. `prediction.centring` learns those as a linear map from these traits.
"""

from __future__ import annotations

from functools import cache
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


def height_of(axes: tuple[str, ...]) -> int | None:
    """The axis with habits of its own: thrust holds a height otherwise than tilt holds a course."""
    return axes.index("z") if "z" in axes and len(axes) > 1 else None


def traits(track: Array, shapes: SetStack, height: int | None = None) -> Array:
    """(steps, axes, TRAITS), in units of each set's own spread, from the newest rows of a track.

    They are the last move, how the mean move differs from span to span, and how far the model
    departs from coasting. A short track is taken to have coasted before. With a `height`, as many
    more follow: the same along that axis alone.
    """
    weights, steps = _span_weights(len(track)), np.arange(1, len(shapes) + 1)[:, None]
    changes = weights @ (track - track[-1])
    columns = np.zeros((*shapes.centers.shape, TRAITS * (1 + (height is not None))))
    columns[..., : TRAITS - 1] = changes.T
    columns[..., TRAITS - 1] = shapes.centers - track[-1] - steps * changes[0]
    if height is not None:
        columns[:, height, TRAITS:] = columns[:, height, :TRAITS]
    return np.asarray(shapes.transforms @ columns)


@cache
def _span_weights(rows: int) -> Array:
    """(TRAITS - 1, rows): all traits but the last are linear in the track."""
    moves = np.diff(np.eye(rows), axis=0, prepend=np.eye(1, rows))[::-1]
    moves = moves[np.minimum(np.arange(SPANS[-1]), max(rows - 2, 0))]
    means = np.array([moves[start:end].mean(axis=0) for start, end in pairwise(SPANS)])
    return np.diff(means, axis=0, prepend=0)


def usual_moments(estimator: Estimator, table: Table, rng: np.random.Generator) -> Array:
    """The traits' second moments (steps, traits, traits) in one logged row."""
    history = estimator.context.history
    rows = table.sample(history, ROWS)
    windows = table.windows(rows, history, table.horizon)
    families = estimator.families(windows, table.horizon, 1, ROLLOUTS, rng)
    tracks = (table.track(row, SPANS[-1]) for row in rows)
    height = height_of(estimator.axes)
    found = np.array([traits(t, f.shapes, height) for t, f in zip(tracks, families, strict=True)])
    moments = np.einsum("nkai,nkaj->kij", found, found) / len(rows)
    same = np.eye(found.shape[-1])
    return np.asarray(moments * (1 - DIAGONAL + DIAGONAL * same) + 1e-6 * same)
