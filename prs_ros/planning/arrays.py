"""Checks of the numbers that users hand to the planning functions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.safety.regions import MAX_COORDINATE


def checked(name: str, values: ArrayLike) -> Array:
    """`values` as an array of finite numbers."""
    try:
        array = np.asarray(values, dtype=float)
    except Exception as error:  # A solver's symbol may raise anything.
        raise PrsError(f"the {name} is no array of numbers; give values, not symbols.") from error
    if not (abs(array) <= MAX_COORDINATE).all():
        raise PrsError(
            f"the {name} holds NaN, a symbol or numbers past {MAX_COORDINATE:g}; "
            "give finite values, such as those of the last solve that succeeded."
        )
    return array
