from dataclasses import replace

import numpy as np
import pytest

from prs_ros.density import training
from prs_ros.density.disturbance import STEADY
from prs_ros.density.network import colour, split, whiten
from prs_ros.density.rows import FOLDS
from prs_ros.density.training import Examples, Recipe, train


def examples(features, targets):
    fold = np.arange(features.shape[1]) % FOLDS
    valid = np.ones((1, len(fold)), bool)
    return Examples(features, targets[None], valid, fold, fold != np.arange(FOLDS)[:, None])


@pytest.mark.parametrize("size", [1, 3])
def test_whitening_is_the_triangular_map_and_colouring_its_inverse(size):
    rng = np.random.default_rng(0)
    outputs, targets = rng.normal(size=(size * (size + 3) // 2, 1)), rng.normal(size=(size, 7))
    mean, log_precision, coupling = split(outputs, size)
    matrix = np.eye(size)
    matrix[np.tril_indices(size, -1)] = coupling[:, 0]
    residuals = whiten(outputs, targets)
    assert residuals == pytest.approx(np.exp(log_precision) * (matrix @ (targets - mean)))
    assert colour(outputs, residuals) == pytest.approx(targets)


@pytest.mark.parametrize("power", [1, 2])
def test_the_gradient_matches_finite_differences(power):
    rng, width, recipe = np.random.default_rng(0), training.WIDTH, Recipe(3, power, steps=1)
    shapes = [(2, width, 4), (2, width, width + 4), (2, 2 * 9, 2 * width + 4)]
    weights = [rng.normal(0, 0.1, shape).astype(np.float32) for shape in shapes]
    batch = (
        rng.normal(size=(2, 3, 16)),
        rng.normal(size=(2, 2, 3, 16)),
        rng.random((2, 2, 16)) > 0.2,
    )
    batch = [part.astype(np.float32) for part in batch]
    slopes = [np.empty_like(layer) for layer in weights]
    training.gradient(weights, *batch, recipe, slopes)
    for layer, slope in enumerate(slopes):
        direction = 1e-3 * rng.normal(size=slope.shape).astype(np.float32)
        above, below = (
            training.loss(
                [w + sign * direction if i == layer else w for i, w in enumerate(weights)],
                *batch,
                recipe=recipe,
            )
            for sign in (1, -1)
        )
        assert (above - below) / 2 == pytest.approx((slope * direction).sum(), rel=0.01)


@pytest.mark.parametrize("thorough", [False, True])
def test_a_curved_mean_and_a_varying_scale_are_recovered(thorough):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (1, 6000))
    targets = 50 + np.sin(2 * x) + 0.1 * np.exp(x / 2) * rng.normal(size=x.shape)
    recipe = Recipe(tail=50, power=1, steps=1500, rate=0.01, thorough=thorough)
    network = train(examples(np.vstack([x, 0 * x]), targets), recipe, rng)
    grid = np.linspace(-1.5, 1.5, 20)
    mean, log_precision = network(np.array([grid, 0 * grid])).mean(axis=0)[0]
    assert mean == pytest.approx(50 + np.sin(2 * grid), abs=0.05)
    scale, truth = np.exp(-log_precision), 0.1 * np.exp(grid / 2)
    # Plain training takes the mean's jitter for noise, which may widen a scale but not narrow it.
    floor = 0 if thorough else 0.03
    assert (scale >= 0.85 * truth).all()
    assert (scale <= 1.15 * truth + floor).all()
    assert abs(network(np.full((2, 1), 1e12))).max() < 100


def test_a_member_knows_nothing_of_its_fold():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(1, 2000))
    targets = 5.0 * (np.arange(2000) % FOLDS == 0) + rng.normal(0, 0.1, features.shape)
    network = train(examples(features, targets), Recipe(tail=1000, power=1, steps=200), rng)
    means = network(np.zeros((1, 1)))[:, 0, 0, 0]
    assert abs(means[0]) < 0.1
    assert (means[1:] > 0.5).all()


def test_the_pull_toward_each_mode_is_learned_from_the_jumps_between_them():
    rng, rows = np.random.default_rng(0), np.arange(3000)
    modes = np.array([0, 1, 0, -1])[rows // 50 % 4]
    offsets = 0.05 * rng.standard_normal(len(rows))
    pulls, fold = -0.4 * offsets + 0.04 * rng.standard_normal(len(rows)), rows // 750
    smooth, training = rows[None] % 50 < 49, fold != np.arange(4)[:, None]
    examples = Examples((modes + offsets)[None], pulls[None, None], smooth, fold, training)
    examples = replace(examples, jumps=np.flatnonzero(~smooth))
    network = train(examples, replace(STEADY, steps=150), rng)
    right, left = (network(np.array([[-1, 0, 1]]) + side)[:, 0, 0] for side in (0.05, -0.05))
    assert (right - left) / 0.1 == pytest.approx(np.full((4, 3), -0.4), abs=0.08)
