"""The points of a `PointCloud2`, and the time of each."""

from __future__ import annotations

from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.logs.samples import seconds
from prs_ros.safety.faults import Cause, FaultError
from prs_ros.safety.regions import MAX_COORDINATE

_POINTS = Limit("the number of points", 0, 2_500_000)
_TYPES = {5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # PointField's codes
_FLOATS = 7, 8
_TIME_FIELDS = "t", "time", "timestamp", "time_stamp", "offset_time"  # as lidars' drivers name it
_SWEEP = 1.0  # s: the longest that one sweep can take


def cloud_points(message: Any) -> tuple[Array, Array | None]:
    """The valid points (n, 3) and, if the cloud has them, their seconds after its stamp."""
    if not _POINTS.check(message.width * message.height):
        return np.empty((0, 3)), None
    fields = {field.name: field for field in message.fields}
    if not all(axis in fields and fields[axis].datatype in _FLOATS for axis in "xyz"):
        raise PrsError("it lacks the float fields x, y and z")
    x, y, z = (_column(message, fields[axis]) for axis in "xyz")
    # Depth cameras mark a pixel without a depth by NaN or by the origin.
    size = np.abs(x) + np.abs(y) + np.abs(z)
    valid = (size > 0) & (size < MAX_COORDINATE)
    if not valid.any():
        raise FaultError(Cause.BLIND, "it is blind: no point is valid")
    timed = next((fields[name] for name in _TIME_FIELDS if name in fields), None)
    delays = _delays(message, timed, valid) if timed else None
    return np.column_stack([x[valid], y[valid], z[valid]]), delays


def _column(message: Any, field: Any) -> Any:
    # Some drivers leave `row_step` unset.
    strides = max(message.row_step, message.width * message.point_step), message.point_step
    kind = (">" if message.is_bigendian else "<") + _TYPES[field.datatype]
    shape = message.height, message.width
    try:
        return np.ndarray(shape, kind, message.data, field.offset, strides).ravel()
    except (TypeError, ValueError):
        raise PrsError("it holds less data than its width and height say") from None


def _delays(message: Any, field: Any, valid: Any) -> Array:
    """Drivers give seconds or nanoseconds, since the stamp or on its clock. One of those fits."""
    if field.datatype in _TYPES:
        times, stamp = _column(message, field)[valid].astype(float), seconds(message.header.stamp)
        low, high = times.min(), times.max()
        for unit in (1.0, 1e-9) if field.datatype in _FLOATS else (1e-9,):
            for origin in (0.0, stamp):
                fits = abs(unit * low - origin) < _SWEEP and abs(unit * high - origin) < _SWEEP
                # A sweep of under a microsecond is one in other units, read as nanoseconds.
                if fits and (unit == 1 or low == high or high - low > 1e3):
                    return np.asarray(unit * times - origin)
    raise PrsError(
        f"its field {field.name} holds no times near its stamp, in seconds or nanoseconds; "
        "mend the driver's time source, or remove that field"
    )
