"""Random numbers for compiled loops. NumPy's samplers would take a fifth of a prediction's time."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices

_CORRECTION = np.array(
    [2.5501881, -8.8761284, 13.101012, -10.969655, 6.1839291, -3.1900355, -0.059549661], np.float32
)
"""The quantile of a tail `p`, less `t = sqrt(-2 ln p)`, as a fitted polynomial in `1 / t`."""
_LN_2 = math.log(2)


@jit
def standard_normals(bits: Indices) -> Array:
    """One for each int32: its quantile within 2e-4, out to 6.3 standard deviations."""
    normals, one = np.empty(len(bits), np.float32), np.float32(1)
    for n in range(len(bits)):
        # The tail is `rank` / 2³², and its logarithm is read off the exponent and the mantissa.
        rank = abs(np.float32(bits[n]) + np.float32(0.5))
        pattern = np.float32(rank).view(np.int32)
        mantissa = np.int32(pattern & 0x7FFFFF | 0x3F800000).view(np.float32)
        ratio = (mantissa - one) / (mantissa + one)
        square = ratio * ratio
        series = np.float32(1 / 3) + square * (np.float32(1 / 5) + square * np.float32(1 / 6.4))
        halvings = np.float32(np.int32(127 + 32 - (pattern >> 23)))
        logarithm = np.float32(2) * ratio * (one + square * series) - halvings * np.float32(_LN_2)
        radius = np.sqrt(np.float32(-2) * logarithm)
        inverse, correction = one / radius, np.float32(0)
        for term in range(len(_CORRECTION)):
            correction = correction * inverse + _CORRECTION[term]
        normals[n] = radius + correction if bits[n] < 0 else -radius - correction
    return normals


@jit
def random_bits(seed: np.uint64, count: int) -> Indices:
    """`count` random int32, by SplitMix64 (Steele, Lea and Flood, 2014)."""
    words = np.empty((count + 1) // 2, np.uint64)
    for n in range(len(words)):
        word = seed + np.uint64(n + 1) * np.uint64(0x9E3779B97F4A7C15)
        word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        words[n] = word ^ word >> np.uint64(31)
    return words.view(np.int32)[:count]
