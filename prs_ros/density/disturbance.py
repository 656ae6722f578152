"""Densities of the disturbance `w` given the context, for rolling the dynamics forward."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices
from prs_ros.density.compiled import CompiledNetwork, disturbances
from prs_ros.density.lscde import Lscde
from prs_ros.density.network import Network, whiten
from prs_ros.density.residuals import fit_residual_density
from prs_ros.density.training import Examples, Recipe, train

SCALED = Recipe(tail=10, power=1, steps=4000, rate=0.01, decay=0.03, scale_decay=5, thorough=True)
MEASURED = replace(SCALED, scale_decay=2)
"""With a measured cause, such as wind. More decay would pull its rare values toward the usual."""
STEADY = replace(SCALED, tail=3, scale_decay=1 / SCALED.rate)
"""One scale everywhere, and a mean that ignores jumps: they are left to the residual's density."""
ROUGH = replace(STEADY, tail=1, steps=600, thorough=False)
"""Finds the jumps. A longer fit would start to follow one branch or another."""
JUMP = 4.0
"""In median lengths of the residual."""
FEW_ROWS = 5_000
"""Fewer do as well with a network of half the width, which rolls out twice as fast."""
FLAT = 1e-5
"""Directions of `w` with a smaller share of the variance only hold rounding errors."""
SHAPING_FEATURES = 12


class Density(Protocol):
    """`p(w | ξ)`."""

    def sample(self, features: Array, rng: np.random.Generator) -> Array:
        """One disturbance (s, batch) for each context (features, batch)."""

    def member(self, fold: int) -> Density:
        """The density that never saw `fold`, where it was cross-fitted."""


@dataclass(frozen=True, eq=False)
class Pooled:
    """The logged values (s, rows), drawn without regard to the context."""

    values: Array

    def sample(self, features: Array, rng: np.random.Generator) -> Array:
        rows = rng.integers(self.values.shape[1], size=features.shape[1])
        return np.asarray(self.values.take(rows, axis=1))

    def member(self, fold: int) -> Density:
        return self


@dataclass(frozen=True, eq=False)
class Kernels:
    """LS-CDE on the values as they are."""

    estimate: Lscde

    def sample(self, features: Array, rng: np.random.Generator) -> Array:
        return self.estimate.sample(features.T, rng).T

    def member(self, fold: int) -> Density:
        return self


@dataclass(frozen=True, eq=False)
class LocationScale:
    """`w = origin + basis (μ(ξ) + S(ξ) z)`, with a density of its own for the residual `z`.

    The rollouts are shared among the network's members, so their disagreement widens the sets.
    """

    origin: Array
    basis: Array
    network: Network
    residual: Density
    held_out_residuals: tuple[Density, ...]

    @classmethod
    def fit(
        cls, examples: Examples, jumps: bool, rng: np.random.Generator, measured: bool = False
    ) -> LocationScale:
        """Learn the mean and scale, and pool the held-out residuals. `jumps` takes `STEADY`."""
        values = examples.targets[0]
        origin = values.mean(axis=1, keepdims=True)
        basis = _basis(values - origin)
        reduced = np.linalg.pinv(basis) @ (values - origin)
        targets = replace(examples, targets=reduced[None])
        recipe = STEADY if jumps else MEASURED if measured else SCALED
        if len(examples.fold) < FEW_ROWS:
            recipe = replace(recipe, width=recipe.width // 2)
        network = train(_without_jumps(targets, rng) if jumps else targets, recipe, rng)
        density = cls(origin, basis, network, Pooled(values), ())
        _, residuals = density._residuals(examples)
        by_fold = tuple(Pooled(residuals[:, allowed]) for allowed in examples.training)
        return replace(density, residual=Pooled(residuals), held_out_residuals=by_fold)

    def refined(
        self, examples: Examples, blocks: Indices, rng: np.random.Generator
    ) -> LocationScale:
        """Replace the pooled residuals by LS-CDE, so that their shape can follow the context."""
        contexts, residuals = self._residuals(examples)
        whole, *by_fold = (
            Kernels(
                fit_residual_density(contexts.T[rows], residuals.T[rows], blocks[rows], rng=rng)
            )
            for rows in (slice(None), *examples.training)
        )
        return replace(self, residual=whole, held_out_residuals=tuple(by_fold))

    def sample(self, features: Array, rng: np.random.Generator) -> Array:
        outputs = self._compiled(features)
        contexts = _shaping(features, outputs, self.basis.shape[1])
        residuals = self.residual.sample(contexts, rng)
        return disturbances(outputs, np.ascontiguousarray(residuals), self.origin, self.basis)

    def member(self, fold: int) -> Density:
        residual = self.held_out_residuals[fold]
        return replace(self, network=self.network.member(fold), residual=residual)

    @cached_property
    def _compiled(self) -> CompiledNetwork:
        return CompiledNetwork(self.network, self.basis.shape[1])

    def _residuals(self, examples: Examples) -> tuple[Array, Array]:
        """Each row's context and residual, by the member that never saw it."""
        everyone = self.network(examples.features)[:, 0]
        outputs = everyone[examples.fold, :, np.arange(len(examples.fold))].T
        reduced = np.linalg.pinv(self.basis) @ (examples.targets[0] - self.origin)
        features, outputs = np.ascontiguousarray(examples.features), np.ascontiguousarray(outputs)
        return _shaping(features, outputs, self.basis.shape[1]), whiten(outputs, reduced)


def _without_jumps(examples: Examples, rng: np.random.Generator) -> Examples:
    """Even a robust mean wanders among the branches of a junction, which blurs them all."""
    outputs = train(examples, ROUGH, rng)(examples.features)
    lengths = np.linalg.norm(whiten(outputs, examples.targets), axis=2).max(axis=0)
    smooth = lengths <= JUMP * np.median(lengths)
    return replace(examples, valid=smooth, jumps=np.flatnonzero(~smooth[0]))


@jit
def _shaping(features: Array, outputs: Array, size: int) -> Array:
    """The residual's context. The scale is part of it, since it peaks where paths divide."""
    contexts = np.zeros((1 + min(len(features), SHAPING_FEATURES), features.shape[1]))
    for i in range(size):
        for n in range(features.shape[1]):
            contexts[0, n] += outputs[size + i, n]
    for i in range(1, len(contexts)):
        for n in range(features.shape[1]):
            contexts[i, n] = features[i - 1, n]
    return contexts


def _basis(centred: Array) -> Array:
    """Columns that span the variation of `w`: a position that follows its velocity adds none."""
    spread = centred.std(axis=1, keepdims=True)
    spread = np.where(spread > 1e-9, spread, 0)
    standard = np.divide(centred, spread, out=np.zeros_like(centred), where=spread > 0)
    variances, directions = np.linalg.eigh(standard @ standard.T / centred.shape[1])
    kept = variances >= min(FLAT, variances[-1])
    return np.asarray((spread * directions[:, kept])[:, ::-1])
