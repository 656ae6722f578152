"""The density of what a learned mean and scale leave over.

Such residuals look alike in most contexts, so the basis of LS-CDE is placed sparingly and fitted by
likelihood. One mixture, under a kernel of infinite width, serves everywhere. A local kernel with a
mixture of its own is added only where it makes held-out groups more likely, as at a junction.
It starts along the variables' axes, and is tilted where its edge runs across them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import expit

from prs_ros.core.types import Array, Indices
from prs_ros.density.box_search import find_unusual_box
from prs_ros.density.lscde import Lscde
from prs_ros.density.mixture import Mixture, fit_mixture, normalize
from prs_ros.density.rows import RESOLUTION, check_rows, hold_out, standardize, subsample, thin

MOST_ROWS = 30_000
MOST_PATCHES = 4
FLAT = 1e-4
"""A direction of the standardised residuals with less variance than this is left Gaussian."""
HIGHEST = 60.0
"""The log-weight of a local kernel, and with it the sharpness of its edge, is bounded."""
FAR, FAR_ROWS = 20.0, 1000
"""Where a kernel's log-weight is this far below the others', so many rows stand for all."""
STRETCHES = 16
"""Held-out gains are summed over this many runs of rows, since neighbours are not independent."""


@dataclass(frozen=True, eq=False)
class _Patch:
    """A kernel over contexts, of unit width along its `directions`, and the mixture it weighs."""

    log_weight: float
    directions: Array
    """(directions, context variables)."""
    center: Array
    """Along each direction."""
    mixture: Mixture

    def offsets(self, contexts: Array) -> Array:
        return np.asarray(self.directions @ contexts.T - self.center[:, None])

    def gate(self, contexts: Array) -> Array:
        return np.asarray(self.log_weight - 0.5 * (self.offsets(contexts) ** 2).sum(axis=0))


def fit_residual_density(
    contexts: Array, residuals: Array, groups: Indices, *, rng: np.random.Generator
) -> Lscde:
    """Estimate the density of (N, s) residuals given (N, c) contexts, keeping their moments.

    Rows of one group, such as an episode, are held out together. Context variables that do not
    matter are ignored, and cost nothing in sampling.
    """
    check_rows(contexts, residuals, groups)
    rows = subsample(len(residuals), MOST_ROWS, rng)
    contexts, context_mean, context_spread = standardize(contexts[rows])
    residuals, mean, spread = standardize(residuals[rows])
    variances, directions = np.linalg.eigh(residuals.T @ residuals / len(rows))
    shaped = variances >= min(FLAT, variances[-1])
    axes = directions * np.sqrt(np.maximum(variances, RESOLUTION**2))
    points = np.linalg.solve(axes, residuals.T).T[:, shaped]

    held = hold_out(groups[rows], rng)
    patches = [
        _Patch(0.0, np.empty((0, contexts.shape[1])), np.empty(0), fit_mixture(points[~held], rng))
    ]
    while len(patches) <= MOST_PATCHES:
        grown = _grow(patches, contexts[~held], points[~held], residuals[~held], rng)
        if grown is patches or not _supported(grown, patches, contexts[held], points[held]):
            break
        patches = grown
    patches = _refine(patches, contexts, points, rounds=2)

    owners = [patch for patch in patches for _ in patch.mixture.weights]
    mixtures = [patch.mixture for patch in patches]
    axes *= spread[:, None]
    factors = np.tile(axes, (len(owners), 1, 1))
    roots = np.linalg.cholesky(np.concatenate([mixture.covariances for mixture in mixtures]))
    factors[:, :, shaped] = axes[:, shaped] @ roots
    directions = np.vstack([patch.directions for patch in patches]) / context_spread
    centers = np.hstack([patch.center for patch in patches]) + directions @ context_mean
    own = [[owner is patch for patch in patches for _ in patch.center] for owner in owners]
    return Lscde(
        log_weights=np.concatenate([p.log_weight + np.log(p.mixture.weights) for p in patches]),
        context_centers=np.tile(centers, (len(owners), 1)),
        inverse_widths=np.array(own, float),
        value_centers=mean + np.concatenate([m.means for m in mixtures]) @ axes[:, shaped].T,
        value_factors=factors,
        directions=directions,
    )


def _terms(patches: list[_Patch], contexts: Array, points: Array) -> tuple[Array, Array]:
    """The log-weight and the log-density that each patch gives each row."""
    gates = np.array([patch.gate(contexts) for patch in patches])
    return gates, np.array([patch.mixture.log_density(points) for patch in patches])


def _likelihood(gates: Array, fits: Array) -> Array:
    return normalize(gates + fits)[1] - normalize(gates)[1]


def _supported(grown: list[_Patch], old: list[_Patch], contexts: Array, points: Array) -> bool:
    """Whether held-out rows prefer the new patch, and for its place, not just its components."""
    gates, fits = _terms(grown, contexts, points)
    share = normalize(gates)[0][-1].mean()
    rest = _likelihood(gates[:-1], fits[:-1])
    placeless = _likelihood(np.log([[1 - share + 1e-12], [share]]), np.array([rest, fits[-1]]))
    rivals = placeless, _likelihood(*_terms(old, contexts, points))
    return all(_significant(_likelihood(gates, fits) - rival) for rival in rivals)


def _significant(gains: Array) -> bool:
    """Whether the mean gain is two standard errors above zero. No single outlier decides."""
    sums = [stretch.sum() for stretch in np.array_split(np.clip(gains, -4, 4), STRETCHES)]
    return bool(np.mean(sums) > 2 * np.std(sums, ddof=1) / np.sqrt(STRETCHES))


def _grow(
    patches: list[_Patch],
    contexts: Array,
    points: Array,
    residuals: Array,
    rng: np.random.Generator,
) -> list[_Patch]:
    """Carve a new patch out of the old one that holds the most unusual box, if any does."""
    gates = np.array([patch.gate(contexts) for patch in patches])
    owned = [np.flatnonzero(gates.argmax(axis=0) == k) for k in range(len(patches))]
    boxes = [find_unusual_box(contexts[rows], residuals[rows]) for rows in owned]
    parent = int(np.argmax([box.gain for box in boxes]))
    box = boxes[parent]
    if not box.columns:
        return patches
    inside, outside = owned[parent][box.rows], np.delete(owned[parent], box.rows)
    used = np.flatnonzero(patches[parent].directions.any(axis=0))
    columns = sorted(box.columns.union(used.tolist()))
    # Uniform rows end √3 spreads from their mean, and there this kernel falls below its parent.
    directions = np.diag(2 / np.maximum(contexts[inside].std(axis=0), 1e-3))[columns]
    height, center = gates[parent, inside].mean() + 6, directions @ contexts[inside].mean(axis=0)
    grown = [*patches, _Patch(height, directions, center, fit_mixture(points[inside], rng))]
    grown[parent] = replace(patches[parent], mixture=fit_mixture(points[outside], rng))
    return _refine(grown, contexts, points, rounds=3)


def _refine(patches: list[_Patch], contexts: Array, points: Array, rounds: int) -> list[_Patch]:
    """Raise the likelihood by turns: each local kernel, then all mixtures."""
    patches = list(patches)
    for _ in range(rounds):
        gates, fits = _terms(patches, contexts, points)
        for k in range(1, len(patches)):
            others = np.arange(len(patches)) != k
            rival_gate, rival_joint = (normalize(t[others])[1] for t in (gates, gates + fits))
            patches[k] = _move_kernel(patches[k], contexts, rival_gate, rival_joint - fits[k])
            gates[k] = patches[k].gate(contexts)
        patches = [
            replace(patch, mixture=patch.mixture.improved(points, shares, steps=5))
            for patch, shares in zip(patches, normalize(gates + fits)[0], strict=True)
        ]
    return patches


def _move_kernel(patch: _Patch, contexts: Array, prior: Array, posterior: Array) -> _Patch:
    """Maximise Σ log(K + exp(posterior)) - log(K + exp(prior)) over the patch's kernel K."""
    far = patch.gate(contexts) < np.minimum(prior, posterior) - FAR
    kept = ~far
    kept[thin(np.flatnonzero(far), FAR_ROWS)] = True
    counts = np.where(far, far.sum() / max((far & kept).sum(), 1), 1)
    rows = contexts[kept], prior[kept], posterior[kept], counts[kept]
    if np.count_nonzero(patch.directions) > len(patch.directions):
        return _moved(patch, *rows, tilt=True)[0]
    upright, before = _moved(patch, *rows, tilt=False)
    tilted, after = _moved(upright, *rows, tilt=True)
    return tilted if before - after > patch.directions.size else upright  # Akaike's criterion


def _moved(
    patch: _Patch, contexts: Array, prior: Array, posterior: Array, counts: Array, tilt: bool
) -> tuple[_Patch, float]:
    """The kernel shifted, stretched and maybe tilted, and the loss. Rows count `counts` times."""
    local, size = patch.offsets(contexts), len(patch.center)
    weights = expit(patch.gate(contexts) - prior) + 1e-12
    middle = np.average(contexts, axis=0, weights=weights)
    spread = np.sqrt(np.average((contexts - middle) ** 2, axis=0, weights=weights))
    gains = np.diag(1 / np.maximum(spread, 1e-3))[: len(middle) * tilt]
    across = gains @ (contexts - middle).T

    def parts(settings: Array) -> tuple[Array, Array, Array]:
        shift, log_stretch = settings[1 : 1 + 2 * size].reshape(2, -1, 1)
        return shift, np.exp(log_stretch), settings[1 + 2 * size :].reshape(size, len(across))

    def loss(settings: Array) -> tuple[float, Array]:
        shift, stretch, slopes = parts(settings)
        offsets = (local - shift + slopes @ across) * stretch
        gate = settings[0] - 0.5 * np.sum(offsets**2, axis=0)
        near = gate > np.minimum(prior, posterior) - FAR  # the other rows add nothing
        offsets, before, after = offsets[:, near], (gate - prior)[near], (gate - posterior)[near]
        pull = counts[near] * (expit(before) - expit(after))
        pulled = offsets * stretch * pull
        by_slopes = slopes - pulled @ across[:, near].T
        gradient = [pull.sum(), pulled.sum(axis=1), -(offsets**2) @ pull, by_slopes.ravel()]
        value = counts[near] @ (np.logaddexp(0, before) - np.logaddexp(0, after))
        return value + 0.5 * np.sum(slopes**2), np.hstack(gradient)

    start = np.hstack([patch.log_weight, np.zeros(size * (2 + len(across)))])
    bounds = [(-HIGHEST, HIGHEST)] + [(-3, 3)] * (len(start) - 1)
    found = scipy.optimize.minimize(
        loss, start, jac=True, bounds=bounds, options={"maxiter": 40 if tilt else 20}
    )
    shift, stretch, slopes = parts(found.x)
    directions = (patch.directions + slopes @ gains) * stretch
    center = (patch.center + shift[:, 0] + slopes @ gains @ middle) * stretch[:, 0]
    return _Patch(found.x[0], directions, center, patch.mixture), float(found.fun)
