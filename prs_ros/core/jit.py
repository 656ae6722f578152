"""Compilation of hot loops, with one set of options for the whole package."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. The flags that assume no NaN or infinity stay off.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_LOG2_E = math.log2(math.e)
_LN_2 = math.log(2)


def jit(function: Function) -> Function:
    """Compile `function` at its first call and keep the machine code on disk.

    The cache lies in `$NUMBA_CACHE_DIR`, else beside the source, else (on a read-only install)
    in the user's cache folder. Where none can be written, each process compiles for itself.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


@jit
def fast_exp(x: np.float32) -> np.float32:
    """exp(x) within 1e-5 of its value, for `x` clipped to [-80, 80]. For use in `@jit` loops.

    A call to the C library's exp would keep the loop from vectorising.
    """
    one = np.float32(1)
    power = min(max(np.float32(x), np.float32(-80)), np.float32(80)) * np.float32(_LOG2_E)
    whole = np.floor(power + np.float32(0.5))
    rest = (power - whole) * np.float32(_LN_2)
    series = np.float32(1 / 6) + rest * (np.float32(1 / 24) + rest * np.float32(1 / 120))
    series = one + rest * (one + rest * (np.float32(0.5) + rest * series))
    # 2 ** whole, written straight into the exponent bits.
    scale = np.int32((np.int32(whole) + 127) << 23).view(np.float32)
    return np.float32(series * scale)
