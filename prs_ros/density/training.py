"""Fits a `Network`: robust ridge regression first, then Adam on what it leaves.

With `z` the standardised residual of `s` dimensions, the loss is

    (ν + s) / 2p · log(1 + (|z|² / ν)^p) - Σ λ.

`p = 1` is Student's t likelihood. `p = 2` ignores the core of the residuals, and so fits the
ellipsoid that leaves out a share of about `s / (ν + s)`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from prs_ros.core.jit import fast_exp, jit
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.density.network import Network, forward, split, standardise, whiten
from prs_ros.density.rows import FOLDS, thin

WIDTH = 32
BATCH = 128
FINE_RATE = 0.15
RIDGE = 1e-4
LINEAR_ROWS = 6_000
CHECK_ROWS = 1_500
PRECISION_BOUND = 6.0
SMALLEST_SCALE = 1e-5
SWITCH = 4.0
"""The input, on either side of a jump, of a unit that tells the two sides apart."""


@dataclass(frozen=True)
class Recipe:
    """The loss and how hard it is pursued. Held-out loss ends training before `steps`."""

    tail: float
    """ν / s."""
    power: int
    steps: int
    noise: float = 0.0
    """Jitter on the inputs, in standard deviations, which smooths the fit."""
    rate: float = 5e-3
    decay: float = 0.1
    scale_decay: float = 0.1
    """On the weights of `λ` and `C`. At `1 / rate` the scale is the same in every context."""
    thorough: bool = False
    """Fit the mean alone first, since a learned scale can excuse a poor mean for good. And end at a
    low rate, since the mean's jitter in training would pass for noise where there is little."""
    width: int = WIDTH


@dataclass(frozen=True, eq=False)
class Examples:
    """Features (f, n) and targets (T, s, n), of which `valid` (T, n) exist."""

    features: Array
    targets: Array
    valid: Mask
    fold: Indices
    training: Mask
    jumps: Indices | None = None
    """Rows after which the robot is in another mode, such as on one branch of a junction."""


def train(examples: Examples, recipe: Recipe, rng: np.random.Generator) -> Network:
    """One member for each fold, trained without it."""
    offset = examples.features.mean(axis=1, keepdims=True)
    spread = examples.features.std(axis=1, keepdims=True)
    varies = spread > 1e-9 * (1 + abs(offset))
    gain = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    standard = standardise(examples.features, offset, gain)
    mixing = _decorrelation(standard)
    inputs = (mixing @ standard).astype(np.float32)

    padded = np.vstack([inputs, np.ones((1, inputs.shape[1]), np.float32)])
    linear = _regress(padded, examples)
    left = (examples.targets - linear @ padded) * examples.valid[:, None]
    scale = np.sqrt((left**2).mean(axis=0).sum(axis=-1) / examples.valid.sum(axis=1)[:, None])
    scale = np.maximum(scale, SMALLEST_SCALE)
    scaled = (left / scale[..., None]).astype(np.float32)
    planes = None
    if examples.jumps is not None and len(examples.jumps):
        planes = _planes(standard, examples.jumps, recipe.width // 2, rng)
        planes[:, :-1] = np.linalg.solve(mixing, planes[:, :-1].T).T
    first, second, third = _descend(inputs, scaled, examples, recipe, rng, planes)

    # Fold the linear part and both scalings into the weights, so that inference is one pass.
    count, size = scale.shape
    last = third.reshape(FOLDS, count, -1, third.shape[2])
    mean, log_precision, coupling = split(last, size)
    mean *= scale[..., None]
    mean[..., 2 * recipe.width :] += linear
    log_precision[..., -1] -= np.log(scale)
    below, above = np.tril_indices(size, -1)
    coupling *= (scale[:, below] / scale[:, above])[..., None]
    for matrix in (first, second, third):
        on_inputs = matrix[..., -len(padded) : -1]
        on_inputs[:] = on_inputs @ mixing
    bounds = np.multiply.outer([-1, 1], np.full_like(scale, PRECISION_BOUND)) - np.log(scale)
    network = Network(offset, gain, first, second, third, bounds[..., None].astype(np.float32))
    sample = examples.features[:, thin(np.arange(inputs.shape[1]), CHECK_ROWS)]
    seen = split(network(sample).mean(axis=0), size)[1]
    bounds = np.quantile(seen, [0.002, 0.99], axis=-1, keepdims=True)
    bounds = np.minimum(bounds, -np.log(SMALLEST_SCALE))
    return replace(network, precision_range=bounds.astype(np.float32))


def _decorrelation(inputs: Array) -> Array:
    """Whitens the inputs for Adam, short of magnifying directions that hold only noise."""
    variances, axes = np.linalg.eigh(inputs.astype(float) @ inputs.T / inputs.shape[1])
    return np.asarray(axes / np.sqrt(variances + 0.03) @ axes.T)


def _planes(inputs: Array, jumps: Indices, count: int, rng: np.random.Generator) -> Array:
    """Units (count, inputs + 1) that each switch between the rows before and after some jump."""
    rows = rng.choice(jumps, count)
    before, after = inputs[:, rows].T, inputs[:, np.minimum(rows + 1, inputs.shape[1] - 1)].T
    # An input tells the sides apart as far as its change exceeds that of an ordinary step.
    usual = np.median(np.diff(inputs) ** 2, axis=1) + 1e-4
    normals = (after - before) / usual
    normals *= 2 * SWITCH / np.maximum((normals * (after - before)).sum(axis=1), 9)[:, None]
    return np.column_stack([normals, -(normals * (before + after) / 2).sum(axis=1)])


def _regress(inputs: Array, examples: Examples, ridge: float = RIDGE) -> Array:
    """Ridge coefficients (folds, T, s, inputs), reweighted against outliers."""
    count, size, _ = examples.targets.shape
    coefficients = np.zeros((FOLDS, count, size, len(inputs)))
    penalty = np.diag([ridge] * (len(inputs) - 1) + [1e-12])
    for fold, target in np.ndindex(FOLDS, count):
        rows = thin(np.flatnonzero(examples.training[fold] & examples.valid[target]), LINEAR_ROWS)
        design, wanted = inputs[:, rows].astype(float), examples.targets[target][:, rows]
        weights = np.ones(len(rows))
        for _ in range(2 if len(rows) else 0):
            weighted = design * (weights / weights.sum())
            solution = np.linalg.solve(weighted @ design.T + penalty, weighted @ wanted.T).T
            errors = ((wanted - solution @ design) ** 2).sum(axis=0)
            weights = 1 / (1 + errors / (8 * np.median(errors) + 1e-3 * errors.mean() + 1e-30))
            coefficients[fold, target] = solution
    return coefficients


def _descend(
    inputs: Array,
    targets: Array,
    examples: Examples,
    recipe: Recipe,
    rng: np.random.Generator,
    planes: Array | None,
) -> tuple[Array, ...]:
    """AdamW on all members at once. Returns the running average with the best held-out loss."""
    _, count, size, _ = targets.shape
    seen, width = len(inputs) + 1, recipe.width
    outputs = count * size * (size + 3) // 2
    shapes = [(width, seen), (width, width + seen), (outputs, 2 * width + seen)]
    edges = np.cumsum([FOLDS * rows * columns for rows, columns in shapes])

    def layers(flat: Array) -> tuple[Array, ...]:
        parts = zip(np.split(flat, edges[:-1]), shapes, strict=True)
        return tuple(part.reshape(FOLDS, *shape) for part, shape in parts)

    flat, slope, momentum, energy, decay = np.zeros((5, edges[-1]), np.float32)
    weights, slopes = layers(flat), layers(slope)
    weights[0][:] = rng.normal(size=weights[0].shape) / np.sqrt(seen)
    weights[1][..., :width] = rng.normal(size=(FOLDS, width, width)) / np.sqrt(width)
    if planes is not None:
        # A controller pulls toward each mode's own course, which is a sawtooth over all of them.
        # Descent from small weights stalls short of that, and the rollouts then stray.
        weights[0][:, -len(planes) :] = planes
        padded = np.vstack([inputs, np.ones((1, inputs.shape[1]))])
        design = np.vstack([np.tanh(planes @ padded), padded])
        means = weights[2].reshape(FOLDS, count, -1, shapes[2][1])[:, :, :size]
        for fold, own in enumerate(targets):
            found = _regress(design, replace(examples, targets=own), RIDGE / 100)
            means[fold, ..., -len(design) :] = found[fold]
    decay[:] = recipe.decay
    by_output = layers(decay)[2].reshape(FOLDS, count, -1, shapes[2][1])
    by_output[:, :, size:] = recipe.scale_decay
    by_output[..., -1] = 0

    by_row = [
        np.ascontiguousarray(np.moveaxis(table, -1, place), np.float32)
        for table, place in ((inputs, 0), (targets, 1), (examples.valid, 0))
    ]

    def batch(rows: Indices) -> list[Array]:
        parts = by_row[0][rows], by_row[1][np.arange(FOLDS)[:, None], rows], by_row[2][rows]
        return [np.ascontiguousarray(np.moveaxis(part, 1, -1)) for part in parts]

    def draw(allowed: Mask) -> Indices:
        return np.flatnonzero(allowed) if allowed.any() else np.arange(len(allowed))

    pools = [draw(allowed) for allowed in examples.training]
    schedule = np.stack([rng.choice(pool, (recipe.steps, BATCH)) for pool in pools], axis=1)
    held_out = [thin(draw(examples.fold == fold), CHECK_ROWS) for fold in range(FOLDS)]
    check = batch(np.array([np.resize(rows, max(map(len, held_out))) for rows in held_out]))
    jitter = recipe.noise * rng.standard_normal((FOLDS, len(inputs), 64 * BATCH), np.float32)

    phases = [(True, 1), (False, 1), (False, FINE_RATE)] if recipe.thorough else [(False, 1)]
    for mean_only, pace in phases:
        average, best = flat.copy(), flat.copy()
        best_loss, best_step, next_check = np.inf, 0, 100
        if planes is not None and mean_only:
            best_loss = loss(weights, *check, recipe=recipe)
        for step, rows in enumerate(schedule, start=1):
            features, wanted, valid = batch(rows)
            if recipe.noise:
                start = step * BATCH % jitter.shape[2]
                features += jitter[..., start : start + BATCH]
            gradient(weights, features, wanted, valid, recipe, slopes)
            if mean_only:
                slopes[2].reshape(by_output.shape)[:, :, size:] = 0
            rate = pace * recipe.rate * min(step / 30, 1)
            _adam(flat, slope, momentum, energy, decay, average, rate, 8 / (step + 8))
            if step in (next_check, recipe.steps):
                next_check = round(1.3 * step)
                if (value := loss(layers(average), *check, recipe=recipe)) < best_loss:
                    best, best_loss, best_step = average.copy(), value, step
                elif step > 1.6 * best_step:
                    break
        flat[:] = best
    return layers(best)


def loss(weights: tuple[Array, ...], *batch: Array, recipe: Recipe) -> float:
    """The summed loss on inputs (K, f, n), targets (K, T, s, n) and their validity (K, T, n)."""
    inputs, targets, valid = batch
    members, count, size, rows = targets.shape
    outputs = forward(weights, inputs)[1].reshape(members, count, -1, rows).astype(float)
    log_precision = split(outputs, size)[1]
    np.clip(log_precision, -PRECISION_BOUND, PRECISION_BOUND, out=log_precision)
    tail = recipe.tail * size
    far = np.log1p(((whiten(outputs, targets) ** 2).sum(axis=2) / tail) ** recipe.power)
    return float(((far * (tail + size) / (2 * recipe.power) - log_precision.sum(2)) * valid).sum())


def gradient(
    weights: tuple[Array, ...],
    inputs: Array,
    targets: Array,
    valid: Array,
    recipe: Recipe,
    out: tuple[Array, ...],
) -> None:
    """Write the gradient of `loss` into `out`, by backpropagation."""
    members, count, size, rows = targets.shape
    stack, outputs = forward(weights, inputs)
    _output_gradient(
        outputs.reshape(members, count, -1, rows), targets, valid, recipe.tail * size, recipe.power
    )
    across, width = stack.transpose(0, 2, 1), weights[0].shape[1]
    np.matmul(outputs, across, out=out[2])
    back = weights[2][..., : 2 * width].transpose(0, 2, 1) @ outputs
    steepness = 1 - stack[:, : 2 * width] ** 2
    second = back[:, :width] * steepness[:, :width]
    np.matmul(second, across[..., width:], out=out[1])
    first = back[:, width:] + weights[1][..., :width].transpose(0, 2, 1) @ second
    np.matmul(first * steepness[:, width:], across[..., 2 * width :], out=out[0])


@jit
def _output_gradient(outputs: Array, targets: Array, valid: Array, tail: float, power: int) -> None:
    """Replace the outputs by the loss's derivative in them."""
    members, count, size, rows = targets.shape
    errors, residuals = np.empty((size, rows), np.float32), np.empty((size, rows), np.float32)
    precisions, pull = np.empty((size, rows), np.float32), np.empty(rows, np.float32)
    one, bound = np.float32(1), np.float32(PRECISION_BOUND)
    for member in range(members):
        for target in range(count):
            out, exists = outputs[member, target], valid[member, target]
            pull[:] = 0
            for i in range(size):
                couplings = 2 * size + i * (i - 1) // 2
                for n in range(rows):
                    residuals[i, n] = errors[i, n] = targets[member, target, i, n] - out[i, n]
                    precisions[i, n] = fast_exp(min(max(out[size + i, n], -bound), bound))
                for j in range(i):
                    for n in range(rows):
                        residuals[i, n] += out[couplings + j, n] * errors[j, n]
                for n in range(rows):
                    residuals[i, n] *= precisions[i, n]
                    pull[n] += residuals[i, n] ** 2 / np.float32(tail)
            for n in range(rows):
                lower = pull[n] if power == 2 else one
                pull[n] = exists[n] * np.float32(1 + size / tail) * lower / (one + lower * pull[n])
            for i in range(size):
                couplings = 2 * size + i * (i - 1) // 2
                for n in range(rows):
                    slope = pull[n] * residuals[i, n] ** 2 - exists[n]
                    held = abs(out[size + i, n]) > bound and slope * out[size + i, n] < 0
                    out[size + i, n] = np.float32(0) if held else slope
                    residuals[i, n] *= pull[n] * precisions[i, n]
                    out[i, n] = -residuals[i, n]
                for j in range(i):
                    for n in range(rows):
                        out[j, n] -= residuals[i, n] * out[couplings + j, n]
                        out[couplings + j, n] = residuals[i, n] * errors[j, n]


@jit
def _adam(
    flat: Array,
    slope: Array,
    momentum: Array,
    energy: Array,
    decay: Array,
    average: Array,
    rate: float,
    forgetting: float,
) -> None:
    for i in range(len(flat)):
        momentum[i] += np.float32(0.1) * (slope[i] - momentum[i])
        energy[i] += np.float32(0.02) * (slope[i] * slope[i] - energy[i])
        direction = momentum[i] / (np.sqrt(energy[i]) + np.float32(1e-6))
        flat[i] -= np.float32(rate) * (direction + decay[i] * flat[i])
        average[i] += np.float32(forgetting) * (flat[i] - average[i])
