"""The formulas of `network` for one target, compiled: rollouts spend most of their time here.

Arrays hold one rollout in each column, so that the inner loops vectorise.
"""

from __future__ import annotations

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.jit import fast_exp, jit
from prs_ros.core.types import Array
from prs_ros.density.network import REACH, Network
from prs_ros.density.tiles import COLUMNS, MEMBERS, ROWS, layer, packed

_LINE = 64  # bytes; a vector that straddles two cache lines loads at half the speed


class CompiledNetwork:
    """A network whose members take turns: column `n` goes to member `n % members`."""

    def __init__(self, network: Network, size: int) -> None:
        members, width, _ = network.first.shape
        self._features, outputs = len(network.offset), size * (size + 3) // 2
        inputs, layers = self._features + 1, (network.first, network.second, network.last)
        ranges = network.offset, network.gain, network.precision_range
        # The kernel checks no bounds, and these arrays may come from a file.
        if members not in (1, MEMBERS) or [array.shape for array in (*layers, *ranges)] != [
            (members, width, inputs),
            (members, width, width + inputs),
            (members, outputs, 2 * width + inputs),
            *[(self._features, 1)] * 2,
            (2, 1, size, 1),
        ]:
            raise PrsError("the network's arrays are damaged or do not match; fit it again.")
        bounds = np.ascontiguousarray(network.precision_range[:, 0, :, 0], np.float32)
        scaling = np.hstack([network.offset, network.gain], dtype=float)
        # Each hidden layer is filled up to whole tiles, with units that have no weight.
        spare = np.arange(1, 3).repeat(-width % ROWS) * width
        filled = (np.insert(w, spare[spare <= k * width], 0, axis=2) for k, w in enumerate(layers))
        self._arguments = scaling, bounds, *map(packed, filled)

    def __call__(self, features: Array) -> Array:
        """Features (features, batch) to outputs (outputs, batch)."""
        if len(features) != self._features:
            raise PrsError("the network does not match its context; fit it again.")
        return _forward(np.ascontiguousarray(features, dtype=float), *self._arguments)


@jit
def _aligned(rows: int, columns: int) -> Array:
    buffer = np.empty(rows * columns + _LINE, np.float32)
    skipped = -np.int64(buffer.ctypes.data) % _LINE // buffer.itemsize
    return buffer[skipped : skipped + rows * columns].reshape(rows, columns)


@jit
def _forward(
    features: Array, scaling: Array, bounds: Array, first: Array, second: Array, last: Array
) -> Array:
    width, size, count = ROWS * len(first), bounds.shape[1], features.shape[1]
    padded = count + -count % COLUMNS
    inputs, wide = _aligned(len(features), padded), _aligned(ROWS * len(last), padded)
    for i in range(len(features)):
        offset, gain = scaling[i, 0], scaling[i, 1]
        for n in range(count):
            inputs[i, n] = min(max((features[i, n] - offset) * gain, -REACH), REACH)
        for n in range(count, padded):
            inputs[i, n] = 0
    stack = _aligned(2 * width + len(features) + 1, COLUMNS)  # as in `network.forward`
    for n in range(COLUMNS):
        stack[-1, n] = 1
    for block in range(padded // COLUMNS):
        start = block * COLUMNS
        for i in range(len(features)):
            for n in range(COLUMNS):
                stack[2 * width + i, n] = inputs[i, np.uintp(start + n)]
        layer(first, stack, 2 * width, stack, width, 0, True)
        layer(second, stack, width, stack, 0, 0, True)
        layer(last, stack, 0, wide, 0, start, False)
    outputs = np.empty((size * (size + 3) // 2, count), np.float32)
    for i in range(len(outputs)):
        low, high = np.float32(-np.inf), np.float32(np.inf)
        if size <= i < 2 * size:
            low, high = bounds[0, i - size], bounds[1, i - size]
        for n in range(count):
            outputs[i, n] = min(max(wide[i, n], low), high)
    return outputs


@jit
def disturbances(outputs: Array, residuals: Array, origin: Array, basis: Array) -> Array:
    """`origin + basis @ network.colour(outputs, residuals)`."""
    size, count = residuals.shape
    if size != basis.shape[1] or len(origin) != len(basis):
        raise PrsError("the density's arrays are damaged or do not match; fit it again.")
    errors, result = np.empty((size, count), np.float32), np.empty((len(basis), count))
    for i in range(size):
        for n in range(count):
            errors[i, n] = residuals[i, n] * fast_exp(-outputs[size + i, n])
        for j in range(i):
            coupling = outputs[2 * size + i * (i - 1) // 2 + j]
            for n in range(count):
                errors[i, n] -= coupling[n] * errors[j, n]
    for j in range(size):
        for n in range(count):
            errors[j, n] += outputs[j, n]
    row = np.empty(count, np.float32)
    for i in range(len(basis)):
        for n in range(count):
            row[n] = 0
        for j in range(size):
            weight = np.float32(basis[i, j])
            for n in range(count):
                row[n] += weight * errors[j, n]
        shift = origin[i, 0]
        for n in range(count):
            result[i, n] = shift + row[n]
    return result
