"""Compilation of hot loops, with one set of options for the whole package."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. The flags that assume no NaN or infinity stay off.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_LOG2_E = math.log2(math.e)
_LN_2 = math.log(2)
_digests: dict[str, str] = {}


def jit(function: Function) -> Function:
    """Compile `function` at its first call and keep the machine code on disk.

    The cache lies in `$NUMBA_CACHE_DIR`, else beside the source, else (on a read-only install)
    in the user's cache folder. Where none can be written, each process compiles for itself.
    """
    # Numba names its cache files after the function, and would miss a change to a compiled
    # function that it calls in another module: an upgrade would leave the old code running.
    function.__qualname__ += f"_{_digest(function.__globals__)}"
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder can be written.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time. One that a power cut or a full disk has damaged is made anew."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


def _digest(module: dict[str, Any]) -> str:
    """A hash of a module's source and of the modules with compiled code that it imports."""
    name = module["__name__"]
    if name not in _digests:
        imports = {getattr(v, "__module__", getattr(v, "__name__", "")) for v in module.values()}
        hashes = sorted(_digests[other] for other in imports & _digests.keys())
        source = Path(module["__file__"]).read_bytes()
        _digests[name] = hashlib.sha256(source + "".join(hashes).encode()).hexdigest()[:12]
    return _digests[name]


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
