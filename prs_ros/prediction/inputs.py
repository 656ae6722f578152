"""What a caller gives the predictor, checked and made into rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array

LARGEST = 1e12


def checked(kind: str, values: ArrayLike, names: tuple[str, ...], many: bool = False) -> Array:
    """A copy of `values` as rows of one number for each name."""
    try:
        rows = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise PrsError(f"the {kind} is no array ({error}); give numbers.") from error
    if rows.shape[1:] != (len(names),) or not (len(rows) if many else len(rows) == 1):
        wanted = f"one number for each of {', '.join(names)}" if names else "none for this model"
        raise PrsError(f"the {kind} has shape {np.shape(values)}; give {wanted}.")
    if not (abs(rows) < LARGEST).all():
        raise PrsError(f"the {kind} holds NaN or numbers past {LARGEST:g}; skip that row.")
    return rows


def unwrapped(states: list[Array], names: tuple[str, ...]) -> Array:
    """The states as rows, with the yaw running on from the first."""
    rows = np.array(states)
    if "yaw" in names:
        rows[:, names.index("yaw")] = np.unwrap(rows[:, names.index("yaw")])
    return rows
