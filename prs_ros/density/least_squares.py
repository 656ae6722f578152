"""Least-squares conditional density estimation (Sugiyama et al., 2010), as the paper uses it.

    β = max(0, (H + λI)⁻¹ h),    h_l = mean_i K(ξ_i, u_l) exp(-|(w_i - c_l) / r_w|² / 2),
    H_lm = mean_i K(ξ_i, u_l) K(ξ_i, u_m) · Π(√π r_w) · exp(-|(c_l - c_m) / r_w|² / 4)

The centres (u, c) are rows of the data. Each variable has its own width r; the widths and λ are
chosen by the likelihood of held-out groups.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import ssyrk

from prs_ros.core.errors import PrsError
from prs_ros.core.jit import fast_exp, jit
from prs_ros.core.types import Array, Indices
from prs_ros.density.lscde import Lscde
from prs_ros.density.rows import check_rows, hold_out, standardize, subsample

MOST_CENTERS = 5_000
TUNING_ROWS = 4_000
COARSE_CENTERS = 300
ROWS_AT_ONCE = 2_000
LOG_LIMITS = np.log([1e-3, 1e3])
"""Of each width over its variable's spread, and of λ over the mean of H's diagonal."""
NEGLIGIBLE = 20.0
"""Kernels stop falling at exp(-this), which keeps slow subnormal numbers out of their products."""


def fit_lscde(
    contexts: Array, values: Array, groups: Indices, *, centers: int, rng: np.random.Generator
) -> Lscde:
    """Estimate the density of (N, s) values given (N, c) contexts, with up to `centers` bases.

    Rows of one group, such as an episode, are held out together.
    """
    check_rows(contexts, values, groups)
    if not 1 <= centers <= MOST_CENTERS:
        raise PrsError(f"LS-CDE was asked for {centers:,} centres; use 1 to {MOST_CENTERS:,}.")
    rows = np.hstack([contexts, values])
    scaled, _, spread = standardize(rows)
    split = contexts.shape[1]
    tuning = subsample(len(rows), TUNING_ROWS, rng)
    settings = _tune(scaled[tuning], groups[tuning], split, centers, rng)

    basis = subsample(len(rows), centers, rng)
    widths, ridge = settings[:-1], settings[-1]
    weights = least_squares_weights(scaled / widths, scaled[basis] / widths, split, ridge)
    widths = widths * spread
    varying = scaled[:, :split].any(axis=0)
    return assemble(rows[basis], weights, varying / widths[:split], widths[split:])


def assemble(centers: Array, weights: Array, inverse_widths: Array, value_widths: Array) -> Lscde:
    """The density of the `centers`, rows of context and value, whose weights are positive."""
    kept, split = centers[weights > 0], len(inverse_widths)
    return Lscde(
        log_weights=np.log(weights[weights > 0] / weights.max()),
        context_centers=kept[:, :split].copy(),
        inverse_widths=np.tile(inverse_widths, (len(kept), 1)),
        value_centers=kept[:, split:].copy(),
        value_factors=np.tile(np.diag(value_widths), (len(kept), 1, 1)),
    )


def least_squares_weights(rows: Array, centers: Array, split: int, ridge: float) -> Array:
    """β up to a factor, with λ = `ridge` times the mean of H's diagonal.

    Rows and centres are in units of the widths; their first `split` columns are the context.
    """
    gram, target = np.zeros((len(centers),) * 2, np.float32, "F"), np.zeros(len(centers))
    for part in np.array_split(rows, 1 + len(rows) // ROWS_AT_ONCE):
        near = _kernels(part[:, :split], centers[:, :split])[0]
        gram = ssyrk(1, near.T, 1, gram, lower=True, overwrite_c=True)
        target += np.einsum("il,il->l", near, _kernels(part[:, split:], centers[:, split:])[0])
    halved = centers[:, split:] / np.sqrt(2)
    gram *= _kernels(halved, halved)[0].T
    gram[np.diag_indices_from(gram)] += ridge * gram.diagonal().mean()
    factor = cho_factor(gram.astype(float), lower=True, overwrite_a=True, check_finite=False)
    weights: Array = np.maximum(cho_solve(factor, target, check_finite=False), 0)
    return weights


def _log_kernel_sum(points: Array, centers: Array, weights: Array) -> Array:
    kernels, offsets = _kernels(points, centers, relative=True)
    sums: Array = np.log(kernels @ weights.astype(np.float32)) - offsets
    return sums


def _kernels(points: Array, centers: Array, relative: bool = False) -> tuple[Array, Array]:
    """exp(offset - distance² / 2) for each point and centre, and each point's offset.

    If `relative`, the offset makes the nearest centre's kernel 1. Otherwise it is 0.
    """
    kernels = np.empty((len(points), len(centers)), np.float32)
    points, centers = (np.ascontiguousarray(table, np.float32) for table in (points, centers.T))
    return kernels, _fill(kernels, points, centers, relative)


@jit
def _fill(kernels: Array, points: Array, centers: Array, relative: bool) -> Array:
    offsets, floor = np.zeros(len(points), np.float32), np.float32(-NEGLIGIBLE)
    for i in range(len(points)):
        row = kernels[i]
        row[:] = 0
        for j in range(len(centers)):
            point, along = points[i, j], centers[j]
            for n in range(len(row)):
                row[n] += np.float32(0.5) * (point - along[n]) * (point - along[n])
        if relative:
            offsets[i] = row.min()
        offset = offsets[i]
        for n in range(len(row)):
            row[n] = fast_exp(max(offset - row[n], floor))
    return offsets


def _tune(
    rows: Array, groups: Indices, split: int, centers: int, rng: np.random.Generator
) -> Array:
    """The widths, then the ridge, that make held-out groups most likely.

    A fit costs b³, so each setting is searched with few centres. With all of them, only the
    context's widths together, the values' widths together and the ridge move again.
    """
    held = hold_out(groups, rng)
    train, test = rng.permutation(rows[~held]), rows[held]

    def likelihood(logs: Array, count: int) -> float:
        widths, ridge = np.exp(logs[:-1]), float(np.exp(logs[-1]))
        basis, points = train[:count] / widths, test / widths
        weights = least_squares_weights(train / widths, basis, split, ridge)
        basis, weights = basis[weights > 0], weights[weights > 0] / weights.max()
        joint = _log_kernel_sum(points, basis, weights)
        marginal = _log_kernel_sum(points[:, :split], basis[:, :split], weights)
        return float(np.mean(joint - marginal) - logs[split:-1].sum())

    size = rows.shape[1]
    # Constant columns keep their width. The ridge matters least, so it moves in long strides.
    single = np.diag(np.append(rows.any(axis=0), 10.0))
    joint = np.array([part.sum(axis=0) for part in np.split(single, [split, size])])
    logs = np.log([0.5] * size + [0.1])
    coarse = min(centers, COARSE_CENTERS)
    moves = np.vstack([joint[:2], single])
    logs = _climb(lambda point: likelihood(point, coarse), logs, moves, (0.6, 0.3, 0.15))
    if min(centers, len(train)) > coarse:
        logs = _climb(lambda point: likelihood(point, centers), logs, joint, (0.2,))
    return np.exp(logs)


def _climb(
    score: Callable[[Array], float], start: Array, moves: Array, strides: tuple[float, ...]
) -> Array:
    """Compass search: for each stride, follow each move, either way, while the score rises."""

    @cache
    def value(point: tuple[float, ...]) -> float:
        return score(np.array(point))

    best = start
    for stride in strides:
        for move in moves:
            for step in (-stride * move, stride * move):
                while True:
                    trial = np.clip(best + step, *LOG_LIMITS)
                    if not value(tuple(trial.round(9))) > value(tuple(best.round(9))) + 1e-3:
                        break
                    best = trial
    return best
