"""The formulas of `network` for one target, compiled: rollouts spend most of their time here.

Arrays hold one rollout in each column, so that the inner loops vectorise.
"""

from __future__ import annotations

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.jit import fast_exp, jit
from prs_ros.core.types import Array
from prs_ros.density.network import REACH, Network

_BLOCK = 128  # rollouts whose activations fit in the first-level cache together
_TERMS = 8  # of a dot product, summed in registers between a load and a store
_LINE = 64  # bytes; a vector that straddles two cache lines loads at half the speed


class CompiledNetwork:
    """A network whose members take turns: column `n` goes to member `n % members`."""

    def __init__(self, network: Network, size: int) -> None:
        members, width, _ = network.first.shape
        self._features, self._outputs = len(network.offset), size * (size + 3) // 2
        inputs, layers = self._features + 1, (network.first, network.second, network.last)
        ranges = network.offset, network.gain, network.precision_range
        # The kernel checks no bounds, and these arrays may come from a file.
        if [array.shape for array in (*layers, *ranges)] != [
            (members, width, inputs),
            (members, width, width + inputs),
            (members, self._outputs, 2 * width + inputs),
            *[(self._features, 1)] * 2,
            (2, 1, size, 1),
        ]:
            raise PrsError("the network's arrays are damaged or do not match; fit it again.")
        bounds = np.tile(np.array([[-np.inf], [np.inf]], np.float32), self._outputs)
        bounds[:, size : 2 * size] = network.precision_range[:, 0, :, 0]
        scaling = np.hstack([network.offset, network.gain], dtype=float)
        first, second, last = map(_padded, layers)
        self._arguments = scaling, bounds, width, first, second, last

    def __call__(self, features: Array) -> Array:
        """Features (features, batch) to outputs (outputs, batch)."""
        if len(features) != self._features:
            raise PrsError("the network does not match its context; fit it again.")
        outputs = np.empty((self._outputs, features.shape[1]), np.float32)
        _forward(np.ascontiguousarray(features, dtype=float), outputs, *self._arguments)
        return outputs


def _padded(weights: Array) -> Array:
    """With zeros up to the sizes that `_multiply` takes."""
    _, rows, columns = weights.shape
    return np.pad(weights.astype(np.float32), [(0, 0), (0, rows % 2), (0, -columns % _TERMS)])


@jit
def _aligned_zeros(rows: int) -> Array:
    buffer = np.zeros(rows * _BLOCK + _LINE, np.float32)
    skipped = -np.int64(buffer.ctypes.data) % _LINE // buffer.itemsize
    return buffer[skipped : skipped + rows * _BLOCK].reshape(rows, _BLOCK)


@jit
def _multiply(weights: Array, inputs: Array, out: Array) -> None:
    """out = weights @ inputs, two rows at a time. At this size BLAS spends long on packing."""
    for pair in range(len(weights) // 2):
        i, j = 2 * pair, 2 * pair + 1
        for n in range(out.shape[1]):
            out[i, n] = out[j, n] = 0
        for group in range(weights.shape[1] // _TERMS):
            for n in range(out.shape[1]):
                upper, lower = out[i, n], out[j, n]
                for term in range(_TERMS):
                    k = _TERMS * group + term
                    upper += weights[i, k] * inputs[k, n]
                    lower += weights[j, k] * inputs[k, n]
                out[i, n], out[j, n] = upper, lower


@jit
def _tanh(values: Array, out: Array) -> None:
    one, two = np.float32(1), np.float32(2)
    for i in range(len(out)):
        for n in range(out.shape[1]):
            out[i, n] = one - two / (one + fast_exp(two * values[i, n]))


@jit
def _forward(
    features: Array,
    outputs: Array,
    scaling: Array,
    bounds: Array,
    width: int,
    first: Array,
    second: Array,
    last: Array,
) -> None:
    members = len(first)
    stack = _aligned_zeros(2 * width + len(features) + _TERMS)  # as in `network.forward`
    sums = _aligned_zeros(max(first.shape[1], last.shape[1]))
    hidden, inputs = stack[width:], stack[2 * width :]
    inputs[len(features)] = 1
    for member in range(members):
        for start in range(member, features.shape[1], members * _BLOCK):
            block = slice(start, start + members * _BLOCK, members)
            for i in range(len(features)):
                row, offset, gain = features[i, block], scaling[i, 0], scaling[i, 1]
                for n in range(len(row)):
                    inputs[i, n] = min(max((row[n] - offset) * gain, -REACH), REACH)
            _multiply(first[member], inputs, sums)
            _tanh(sums, hidden[:width])
            _multiply(second[member], hidden, sums)
            _tanh(sums, stack[:width])
            _multiply(last[member], stack, sums)
            for i in range(len(outputs)):
                out, low, high = outputs[i, block], bounds[0, i], bounds[1, i]
                for n in range(len(out)):
                    out[n] = min(max(sums[i, n], low), high)


@jit
def disturbances(outputs: Array, residuals: Array, origin: Array, basis: Array) -> Array:
    """`origin + basis @ network.colour(outputs, residuals)`."""
    size, count = residuals.shape
    if size != basis.shape[1] or len(origin) != len(basis):
        raise PrsError("the density's arrays are damaged or do not match; fit it again.")
    errors, result = np.empty((size, count)), np.empty((len(basis), count))
    for i in range(size):
        for n in range(count):
            errors[i, n] = residuals[i, n] * fast_exp(-outputs[size + i, n])
        for j in range(i):
            coupling = outputs[2 * size + i * (i - 1) // 2 + j]
            for n in range(count):
                errors[i, n] -= coupling[n] * errors[j, n]
    for i in range(len(basis)):
        result[i] = origin[i, 0]
        for j in range(size):
            weight = basis[i, j]
            for n in range(count):
                result[i, n] += weight * (outputs[j, n] + errors[j, n])
    return result
