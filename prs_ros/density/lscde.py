"""A conditional density on the Gaussian basis of LS-CDE, with exact sampling.

    p(w | ξ) = Σ_l β_l K_l(ξ) N(w; c_l, Σ_l) / Σ_l β_l K_l(ξ)
    K_l(ξ) = exp(-|(ξ - u_l) / r_l|² / 2)

`least_squares` finds its numbers by least squares and `residuals` by likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import logsumexp

from prs_ros.core.errors import PrsError
from prs_ros.core.jit import fast_exp, jit
from prs_ros.core.types import Array, Indices
from prs_ros.density.normals import random_bits, standard_normals

BLOCK = 128
"""Contexts sampled together: whole SIMD registers, and a table of weights that stays in cache."""
FARTHEST = 1e15
"""Widths. Distances are cut here so that their squares fit in float32."""
CHUNK = 2**21
"""The most numbers in one temporary array."""
FEW = 4
"""Up to so many bases, trying each on all draws is quicker than looking each draw's up."""
_Gates: TypeAlias = tuple[Indices, Array, Array, Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Lscde:
    """`b` basis functions over `c` context variables (maybe none) and `s` values.

    Weights are normalised in the log domain, so far from the data the nearest kernels decide.
    """

    log_weights: Array
    """log β, (b,)."""
    context_centers: Array
    """u, (b, c)."""
    inverse_widths: Array
    """1 / r, (b, c). Zero where a kernel ignores a variable."""
    value_centers: Array
    """c, (b, s)."""
    value_factors: Array
    """Square roots of the covariances, Σ = F Fᵀ, (b, s, s)."""
    directions: Array | None = None
    """(c, variables). If given, the kernels lie along these, and not along the variables."""

    def __post_init__(self) -> None:
        # The sampler checks no bounds, and these arrays may come from a file.
        arrays = [getattr(self, field.name) for field in fields(self)[:-1]]
        b = self.log_weights.size
        c, s = (table.size // max(b, 1) for table in (self.context_centers, self.value_centers))
        fitting = [array.shape for array in arrays] == [(b,), (b, c), (b, c), (b, s), (b, s, s)]
        if self.directions is not None:
            fitting &= self.directions.shape[:-1] == (c,)
            arrays.append(self.directions)
        if not (b and fitting and all(np.isfinite(array).all() for array in arrays)):
            raise PrsError("the density's arrays are damaged or do not match; fit it again.")

    @property
    def contextual(self) -> bool:
        """Whether the density depends on the context at all."""
        return bool(self.inverse_widths.any())

    def sample(self, contexts: Array, rng: np.random.Generator) -> Array:
        """Draw one value at each of the (N, c) contexts."""
        contexts = self._along(contexts)
        seed = np.uint64(rng.bit_generator.random_raw())
        contexts = np.ascontiguousarray(contexts.T, dtype=float)
        return _draw(contexts, seed, self.value_centers, self.value_factors, self._kernels).T

    def log_density(self, contexts: Array, values: Array) -> Array:
        """log p(w | ξ) for each row of the (N, c) contexts and (N, s) values."""
        contexts = self._along(contexts)
        whiteners = np.linalg.inv(self.value_factors)
        log_peaks = np.linalg.slogdet(whiteners / np.sqrt(2 * np.pi))[1]
        result = np.empty(len(values))
        step = 1 + CHUNK // (self.context_centers.size + self.value_centers.size)
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            offsets = (contexts[rows] - self.context_centers[:, None]) * self.inverse_widths[
                :, None
            ]
            gates = self.log_weights[:, None] - 0.5 * np.sum(offsets**2, axis=2)
            gates -= gates.max(axis=0)
            errors = (values[rows] - self.value_centers[:, None]) @ whiteners.transpose(0, 2, 1)
            fits = log_peaks[:, None] - 0.5 * np.sum(errors**2, axis=2)
            result[rows] = logsumexp(gates + fits, axis=0) - logsumexp(gates, axis=0)
        return result

    def _along(self, contexts: Array) -> Array:
        """The (N, c) places of the contexts along the kernels' axes."""
        wanted = (self.context_centers if self.directions is None else self.directions).shape[1]
        if contexts.ndim != 2 or contexts.shape[1] != wanted:
            raise PrsError(f"the contexts have shape {contexts.shape}; give (rows, {wanted}).")
        return contexts if self.directions is None else (self.directions @ contexts.T).T

    @cached_property
    def _kernels(self) -> _Gates:
        """The kernels over the variables in use, centred so that float32 resolves map positions."""
        columns = np.flatnonzero(self.inverse_widths.any(axis=0))
        inverse_widths = self.inverse_widths[:, columns]
        origin = np.average(self.context_centers[:, columns], axis=0, weights=inverse_widths)
        scale = inverse_widths.max(axis=0)
        slopes = inverse_widths / scale * np.sqrt(0.5)
        shifts = (self.context_centers[:, columns] - origin) * scale * slopes
        log_weights, slopes, shifts = (
            np.ascontiguousarray(table, dtype=np.float32)
            for table in (self.log_weights, slopes, shifts)
        )
        return columns, origin, scale, log_weights, slopes, shifts


@jit
def _draw(
    contexts: Array, seed: np.uint64, centers: Array, factors: Array, kernels: _Gates
) -> Array:
    count, size = contexts.shape[1], centers.shape[1]
    bits, uniforms = random_bits(seed, count * (size + 1)), np.empty(count, np.float32)
    for n in range(count):
        uniforms[n] = np.float32(bits[n] & 0xFFFFFF) * np.float32(2.0**-24)
    normals = standard_normals(bits[count:]).reshape(size, count)
    return _place(_choose(contexts, uniforms, *kernels), normals, centers, factors)


@jit
def _choose(
    contexts: Array,
    uniforms: Array,
    columns: Indices,
    origin: Array,
    scale: Array,
    log_weights: Array,
    slopes: Array,
    shifts: Array,
) -> Indices:
    """Pick a basis function for each of the (c, N) contexts. Inner loops run over N, for SIMD."""
    chosen = np.zeros(len(uniforms), np.int32)
    if len(log_weights) == 1:
        return chosen
    points = np.empty((len(columns), BLOCK), np.float32)
    weights = np.empty((len(log_weights), BLOCK), np.float32)
    peak, total = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for start in range(0, len(uniforms), BLOCK):
        count = min(BLOCK, len(uniforms) - start)
        for j, column in enumerate(columns):
            for i in range(count):
                offset = (contexts[column, start + i] - origin[j]) * scale[j]
                points[j, i] = min(max(offset, -FARTHEST), FARTHEST)

        peak[:] = -(FARTHEST**2) * 1e6
        for basis in range(len(weights)):
            weights[basis] = log_weights[basis]
            for j in range(len(columns)):
                slope, shift = slopes[basis, j], shifts[basis, j]
                if slope:
                    for i in range(count):
                        distance = points[j, i] * slope - shift
                        weights[basis, i] -= distance * distance
            for i in range(count):
                peak[i] = max(peak[i], weights[basis, i])

        total[:] = 0
        for basis in range(len(weights)):
            for i in range(count):
                total[i] += fast_exp(weights[basis, i] - peak[i])
                weights[basis, i] = total[i]

        picks, draws = chosen[start : start + count], uniforms[start : start + count]
        for basis in range(len(weights) - 1):
            for i in range(count):
                picks[i] += np.int32(weights[basis, i] <= draws[i] * total[i])
    return chosen


@jit
def _place(chosen: Indices, normals: Array, centers: Array, factors: Array) -> Array:
    size, count = normals.shape
    values, row = np.empty((size, count)), np.empty(count)
    for j in range(size):
        if len(centers) > FEW:
            for n, basis in enumerate(chosen):
                value = centers[basis, j]
                for k in range(size):
                    value += factors[basis, j, k] * normals[k, n]
                values[j, n] = value
            continue
        for basis in range(len(centers)):
            center = centers[basis, j]
            for n in range(count):
                row[n] = center
            for k in range(size):
                factor = factors[basis, j, k]
                for n in range(count):
                    row[n] += factor * normals[k, n]
            for n in range(count):
                values[j, n] = row[n] if chosen[n] == basis else values[j, n]
    return values
