"""The direct estimator: one regression from the context to the whole future path.

    x_k = x_0 + k (last move) + R (μ_k(ξ) + S_k(ξ) z_k)

`R` turns the context's frame into the world, and the paths `z` are held-out residuals. Nothing is
iterated, so errors cannot compound. Set fitting commutes with affine maps, so the residuals are
wrapped once and each prediction only moves and stretches those shapes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from prs_ros.core.types import Array, Indices, Mask, Progress, silent
from prs_ros.density.network import Network, colour, split, whiten
from prs_ros.density.rows import FOLDS, thin
from prs_ros.density.training import Examples, Recipe, train
from prs_ros.estimators.augmentation import can_vary, varied
from prs_ros.estimators.context import Context, turn
from prs_ros.estimators.protocol import HELD_OUT_ROLLOUTS, HeldOut
from prs_ros.estimators.windows import Table, Windows
from prs_ros.sets.family import Family
from prs_ros.sets.sublevel import SetStack

SMOOTH = Recipe(tail=8, power=2, steps=600, noise=0.1)
VARIED = replace(SMOOTH, steps=800, scale_decay=5)
"""In its place where the context is motion alone, which tells little of the scale."""
MOST_VARIATIONS = 5
SHARP = Recipe(tail=8, power=2, steps=2500, scale_decay=1, thorough=True)
MODEST_ROWS = 5_000
MOST_TARGETS = 1_500_000
MOST_ROWS = 20_000
RESIDUAL_ROWS = 4_000
RESIDUAL_BLUR = 0.01
"""Of the predicted scale. It keeps the sets of an exactly predicted robot open."""
ENVIRONMENT_SPANS = np.array([0, 1e-9, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1])
"""Their edges, as shares of the horizon."""
TRUSTS = (0.5, 0.75, 1.0)


@dataclass(frozen=True, eq=False)
class Direct:
    """The regression for the given `steps`, and its held-out outputs and errors."""

    context: Context
    axes: tuple[str, ...]
    steps: Indices
    horizon: int
    network: Network
    typical: Array
    """The median outputs, (steps, outputs, 1)."""
    trust: float
    """How far the predicted scale is followed, from 0 (always the typical one) to 1."""
    residuals: Array
    """(steps, axes, rows)."""
    valid: Mask
    sized: bool = False
    """Whether scores follow the sets' size, and their proportions are tempered only by half. In
    files of format 1, scores follow the rank and proportions are tempered like the size."""

    @classmethod
    def fit(
        cls,
        table: Table,
        context: Context,
        axes: tuple[str, ...],
        steps: Indices,
        recipe: Recipe,
        rng: np.random.Generator,
    ) -> Direct:
        """Train the network, and collect its held-out residuals."""
        most = min(MOST_ROWS, MOST_TARGETS // (len(steps) * len(axes)))
        rows = table.sample(context.history, most, moving=False)
        if can_vary(context):
            rows = np.tile(rows, min(most // len(rows), MOST_VARIATIONS) or 1)
            examples = _examples(table, rows, context, axes, steps, rng)
            recipe = VARIED if recipe is SMOOTH else recipe
        else:
            examples = _examples(table, rows, context, axes, steps)
            recipe = _for_rows(recipe, len(rows))
        network = train(examples, recipe, rng)
        sample = examples.features[:, thin(np.arange(len(rows)), 1000)]
        typical = np.median(network(sample).mean(axis=0), axis=-1, keepdims=True)
        nothing = np.empty((len(steps), len(axes), 0))
        bare = cls(context, axes, steps, table.horizon, network, typical, 1.0, nothing, nothing > 0)
        return replace(bare, sized=True).trusting(TRUSTS[1], table)

    def trusting(self, trust: float, table: Table) -> Direct:
        """The same regression at another `trust`."""
        tempered = replace(self, trust=trust)
        rows = table.sample(self.context.history, RESIDUAL_ROWS)
        examples, outputs = tempered._cross_fitted(table, rows)
        residuals = whiten(outputs, examples.targets).astype(np.float32)
        return replace(tempered, residuals=residuals, valid=examples.valid)

    def rollouts(self, window: Windows, steps: int, count: int, rng: np.random.Generator) -> Array:
        outputs, direction = self._outputs(window)
        paths = self.residuals[:steps, :, rng.choice(np.flatnonzero(self.valid[steps - 1]), count)]
        moves = turn(colour(outputs[:steps], paths), self.axes, direction)
        coasting = _coasting(window, self.context, self.axes, self.steps[:steps])
        return np.asarray((coasting + moves).transpose(0, 2, 1))

    def family(
        self, window: Windows, steps: int, degree: int, count: int, rng: np.random.Generator
    ) -> Family:
        return self.families(window, steps, degree, count, rng)[0]

    def families(
        self, windows: Windows, steps: int, degree: int, count: int, rng: np.random.Generator
    ) -> list[Family]:
        if degree not in self._templates:
            self._templates[degree] = self._wrap(self.residuals, self.valid, degree)
        template = self._templates[degree]
        shapes, size = template.shapes[:steps], len(self.axes)
        outputs, direction = self._outputs(windows)
        # The map from residuals to the world, read off the images of 0 and the unit vectors.
        corners = np.eye(size + 1, size, -1)[:, None, :, None]
        images = turn(colour(outputs[:steps].astype(float), corners), self.axes, direction)
        stretch = (images[1:] - images[0]).transpose(3, 1, 2, 0)
        coasting = _coasting(windows, self.context, self.axes, self.steps[:steps])
        centers = (coasting + images[0]).transpose(2, 0, 1)
        centers = centers + (stretch @ shapes.centers[..., None])[..., 0]
        transforms = shapes.transforms @ np.linalg.inv(stretch)
        return [
            Family(SetStack(*placed, shapes.exponents, shapes.grams), template.knots[:steps])
            for placed in zip(centers, transforms, strict=True)
        ]

    def held_out(
        self,
        table: Table,
        rows: Indices,
        steps: Indices,
        degree: int,
        rng: np.random.Generator,
        count: int = HELD_OUT_ROLLOUTS,
        progress: Progress = silent,
    ) -> HeldOut:
        examples, outputs = self._cross_fitted(table, rows)
        chosen = np.searchsorted(self.steps, steps)
        residuals, valid = whiten(outputs, examples.targets)[chosen], examples.valid[chosen]
        points = _blurred(residuals.transpose(0, 2, 1))
        stretch = np.exp(-split(outputs[chosen].astype(float), len(self.axes))[1].sum(axis=1))
        scores, families = np.empty(valid.shape), []
        # An older model's own residuals may come from other rows than these.
        pool = self.trusting(self.trust, table)
        training = table.training(table.sample(self.context.history, RESIDUAL_ROWS))
        for fold, allowed in enumerate(training):
            progress("Calibrating", fold, FOLDS)
            families.append(
                self._wrap(pool.residuals[chosen], pool.valid[chosen] & allowed, degree)
            )
            here = examples.fold == fold
            scores[:, here] = families[-1].scores(points[:, here])

        def volumes(limits: Array) -> Array:
            by_fold = np.array([family.sets(limits).volumes() for family in families])
            return np.asarray(by_fold[examples.fold].T * stretch)

        return HeldOut(np.where(valid, scores, np.nan), volumes)

    def _outputs(self, window: Windows) -> tuple[Array, Array | None]:
        direction = self.context.direction(window.past)
        features = _features(window, self.context, direction, self.horizon)
        return self._temper(self.network(features).mean(axis=0)), direction

    def _cross_fitted(self, table: Table, rows: Indices) -> tuple[Examples, Array]:
        examples = _examples(table, rows, self.context, self.axes, self.steps)
        outputs = np.empty((*self.typical.shape[:2], len(rows)), np.float32)
        for fold in range(FOLDS):
            if (here := examples.fold == fold).any():
                outputs[..., here] = self.network.member(fold)(examples.features[:, here])[0]
        return examples, self._temper(outputs)

    def _wrap(self, residuals: Array, usable: Mask, degree: int) -> Family:
        """The nested sets around each step's usable residuals, repeated to a common count."""
        count = max(int(usable.sum(axis=1).max()), 1)
        clouds = np.array(
            [
                np.resize(cloud.T[kept] if kept.any() else cloud.T, (count, len(cloud)))
                for cloud, kept in zip(residuals, usable, strict=True)
            ],
            dtype=float,
        )
        clouds = _blurred(clouds)
        family = Family.fit(clouds, clouds, degree)
        return family.by_size() if self.sized else family

    def _temper(self, outputs: Array) -> Array:
        size = len(self.axes)
        pull = (1 - self.trust) * (self.typical[:, size:] - outputs[:, size:])
        if self.sized:
            pull[:, :size] = (pull[:, :size] + pull[:, :size].mean(axis=1, keepdims=True)) / 2
        outputs[:, size:] += pull
        return outputs

    @cached_property
    def _templates(self) -> dict[int, Family]:
        return {}


def _for_rows(recipe: Recipe, rows: int) -> Recipe:
    """A long log shows in detail what a place or a command does: fit longer, with less decay."""
    plenty = max(rows / MODEST_ROWS, 1) if recipe.thorough else 1
    return replace(
        recipe,
        steps=round(recipe.steps * plenty),
        decay=recipe.decay / plenty**2,
        scale_decay=recipe.scale_decay / plenty**2,
    )


def _examples(
    table: Table,
    rows: Indices,
    context: Context,
    axes: tuple[str, ...],
    steps: Indices,
    varying: np.random.Generator | None = None,
) -> Examples:
    windows = table.windows(rows, context.history, table.horizon if context.environment else 0)
    if varying is None:
        (futures, valid), training = table.futures(rows, steps), table.training(rows)
    else:
        past, futures, valid, training = varied(table, rows, context, steps, varying)
        windows = replace(windows, past=past)
    direction = context.direction(windows.past)
    moves = futures[:, context.columns(*axes)] - _coasting(windows, context, axes, steps)
    return Examples(
        _features(windows, context, direction, table.horizon),
        turn(moves, axes, direction, inverse=True),
        valid,
        table.fold(rows),
        training,
    )


def _features(windows: Windows, context: Context, direction: Array | None, horizon: int) -> Array:
    """The state's context, and the environment's means over spans that grow in length."""
    parts = [context.features(windows.past, direction)]
    if context.environment:
        edges = np.unique(np.ceil(horizon * ENVIRONMENT_SPANS).astype(int))
        future = windows.environment[:, list(context.environment)]
        parts += [future[start:end].mean(axis=0) for start, end in pairwise(edges)]
    return np.concatenate(parts)


def _coasting(windows: Windows, context: Context, axes: tuple[str, ...], steps: Indices) -> Array:
    """Where repeating the last move leads: the prediction that remains far from the data."""
    past = windows.past[:, context.columns(*axes)]
    move = past[-1] - past[-1 - min(context.history, 1)]
    return np.asarray(past[-1] + steps[:, None, None] * move)


def _blurred(clouds: Array) -> Array:
    return clouds + RESIDUAL_BLUR * np.random.default_rng(0).standard_normal(clouds.shape[1:])
