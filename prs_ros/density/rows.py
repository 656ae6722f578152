"""What is done to rows before a density is fitted: check, standardise, thin and hold out."""

from __future__ import annotations

import numpy as np

from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.types import Array, Indices, Mask

FOLDS = 4
RESOLUTION = 1e-9
"""A column is constant if it spreads less than this, in its own unit."""


def check_rows(contexts: Array, values: Array, groups: Indices) -> None:
    """Refuse anything but N ≥ 2 finite rows of contexts (N, c), values (N, s) and groups (N,)."""
    tables = contexts.ndim == values.ndim == 2 and values.shape[1] > 0
    if not (tables and groups.shape == (len(contexts),) == (len(values),)):
        raise PrsError(
            f"contexts, values and groups have shapes {contexts.shape}, {values.shape} and "
            f"{groups.shape}; give each of them one row per sample."
        )
    if len(values) < 2:
        raise NotEnoughDataError(f"a density needs 2 samples or more, and has {len(values)}.")
    if not (np.isfinite(contexts).all() and np.isfinite(values).all()):
        raise PrsError("the samples hold NaN or infinity; drop those rows.")


def standardize(table: Array) -> tuple[Array, Array, Array]:
    """Return (z, mean, spread), with `table = mean + spread * z`. Constant columns have z = 0."""
    # Subtracting a row first makes a constant column exactly zero, however large it is.
    offsets = table - table[0]
    mean, spread = offsets.mean(axis=0), np.maximum(offsets.std(axis=0), RESOLUTION)
    return (offsets - mean) / spread * (spread > RESOLUTION), table[0] + mean, spread


def hold_out(groups: Indices, rng: np.random.Generator) -> Mask:
    """Mark a quarter of the groups, or the last quarter of the rows if groups are too few."""
    names = np.unique(groups)
    held = np.isin(groups, rng.permutation(names)[::FOLDS])
    if len(names) < FOLDS or not 0.1 <= held.mean() <= 0.5:
        return np.arange(len(groups)) >= len(groups) * (FOLDS - 1) // FOLDS
    return held


def thin(rows: Indices, most: int) -> Indices:
    """At most `most` of `rows`, evenly spread, at no fixed period that episodes could share."""
    if len(rows) <= most:
        return rows
    edges = np.arange(most + 1) * len(rows) // most
    golden = np.arange(most) * 0.6180339887 % 1
    return np.asarray(rows[edges[:-1] + (golden * np.diff(edges)).astype(int)])


def subsample(count: int, most: int, rng: np.random.Generator) -> Indices:
    """At most `most` of `count` row numbers, at random but in order."""
    return np.sort(rng.permutation(count)[:most])
