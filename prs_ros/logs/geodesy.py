"""Latitudes and longitudes as metres east and north."""

from __future__ import annotations

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array


def to_local(
    latitude: Array, longitude: Array, altitude: Array | None, notes: list[str]
) -> dict[str, Array]:
    """`x`, `y` and perhaps `z` from the first fix, on the WGS 84 ellipsoid's tangent plane there.

    A sample without a fix is NaN. Receivers mark one with 0, 0.
    """
    from pymap3d import geodetic2enu

    fixed = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    fixed &= (latitude != 0) | (longitude != 0)
    if not fixed.any():
        raise PrsError("no sample has a satellite fix; record where the receiver sees the sky.")
    origin = latitude[fixed][0], longitude[fixed][0]
    heights = np.empty(0) if altitude is None else altitude[fixed & np.isfinite(altitude)]
    # One height serves all, so that a missing or noisy altitude does not reach x and y.
    height = float(heights[0]) if len(heights) else 0.0
    columns = {name: np.full(len(fixed), np.nan) for name in "xy"}
    columns["x"][fixed], columns["y"][fixed], _ = geodetic2enu(
        latitude[fixed], longitude[fixed], np.full(fixed.sum(), height), *origin, height
    )
    if altitude is not None:
        columns["z"] = altitude - height
    notes.append("took metres east and north of latitude {:.7f}, longitude {:.7f}".format(*origin))
    return columns
