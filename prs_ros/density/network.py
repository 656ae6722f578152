"""A conditional mean and scale: a linear map plus a small network, one member for each fold.

For each of `T` targets `y` with `s` dimensions, the outputs are a mean `μ`, log precisions `λ` and
the entries `C` below the diagonal of a unit triangular matrix. The standardised residual is

    z = diag(exp λ) (I + C) (y - μ).

Each layer sees all before it, so what is linear in the context stays exactly linear.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from prs_ros.core.types import Array

REACH = 8.0
"""Standard deviations. Inputs are clipped here, which bounds every output."""


@dataclass(frozen=True, eq=False)
class Network:
    """The weights, (members, out, in) each, and the ranges that inputs and scales are held to."""

    offset: Array
    gain: Array
    first: Array
    second: Array
    last: Array
    precision_range: Array
    """The lowest and highest `λ` in training, (2, T, s, 1)."""

    @property
    def members(self) -> int:
        return len(self.first)

    def member(self, index: int) -> Network:
        """The member that never saw fold `index`."""
        one = slice(index, index + 1)
        return replace(self, first=self.first[one], second=self.second[one], last=self.last[one])

    def __call__(self, features: Array) -> Array:
        """(members, features, batch), or one batch for all, to (members, T, outputs, batch)."""
        inputs = standardise(features, self.offset, self.gain)
        _, outputs = forward((self.first, self.second, self.last), inputs)
        low, high = self.precision_range
        outputs = outputs.reshape(self.members, len(low), -1, features.shape[-1])
        log_precision = split(outputs, low.shape[1])[1]
        np.minimum(np.maximum(log_precision, low, out=log_precision), high, out=log_precision)
        return outputs


def standardise(features: Array, offset: Array, gain: Array) -> Array:
    inputs = ((features - offset) * gain).astype(np.float32)
    return np.minimum(np.maximum(inputs, -REACH, out=inputs), REACH, out=inputs)


def forward(weights: tuple[Array, ...], inputs: Array) -> tuple[Array, Array]:
    """The activations, stacked as [second layer, first layer, inputs, 1], and the outputs."""
    first, second, last = weights
    members, width, _ = first.shape
    stack = np.empty((members, last.shape[2], inputs.shape[-1]), np.float32)
    stack[:, 2 * width : -1] = inputs
    stack[:, -1] = 1
    for matrix, start in ((first, width), (second, 0)):
        layer = stack[:, start : start + width]
        np.tanh(np.matmul(matrix, stack[:, start + width :], out=layer), out=layer)
    return stack, last @ stack


def split(outputs: Array, size: int) -> tuple[Array, Array, Array]:
    """Views of `μ`, `λ` and `C` in outputs (..., outputs, batch) for targets of `size`."""
    return outputs[..., :size, :], outputs[..., size : 2 * size, :], outputs[..., 2 * size :, :]


def whiten(outputs: Array, targets: Array) -> Array:
    """The residuals `z` of targets (..., s, batch)."""
    size = targets.shape[-2]
    mean, log_precision, coupling = split(outputs, size)
    errors = targets - mean
    residuals = errors.copy()
    for entry, (i, j) in enumerate(zip(*np.tril_indices(size, -1), strict=True)):
        residuals[..., i, :] += coupling[..., entry, :] * errors[..., j, :]
    return np.asarray(residuals * np.exp(log_precision))


def colour(outputs: Array, residuals: Array) -> Array:
    """The targets whose residuals are `residuals`: the inverse of `whiten`."""
    size = residuals.shape[-2]
    mean, log_precision, coupling = split(outputs, size)
    errors = residuals * np.exp(-log_precision)
    for i in range(1, size):
        row = coupling[..., i * (i - 1) // 2 : i * (i + 1) // 2, :]
        errors[..., i, :] -= (row * errors[..., :i, :]).sum(axis=-2)
    return np.asarray(errors + mean)
