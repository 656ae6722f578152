"""`prs/sets`: a prediction as a `PointCloud2` with one point for each step, and back."""

from __future__ import annotations

import array
import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.logs.samples import seconds
from prs_ros.prediction.result import Prediction
from prs_ros.sets.sublevel import SetStack

_TYPES = {PointField.FLOAT64: "f8", PointField.FLOAT32: "f4", PointField.UINT8: "u1"}
_CENTER = "center_"


def to_stamp(time: float) -> Time:
    """Seconds as a ROS stamp."""
    whole = math.floor(time)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return Time(sec=whole + carry, nanosec=nanoseconds)


def encode_sets(prediction: Prediction, header: Header) -> PointCloud2:
    """The message for `prediction`. Stamp `header` with the state that it starts from."""
    sets, steps = prediction.sets, len(prediction.sets)
    centers = dict(zip(prediction.axes, sets.centers.T, strict=True))
    double, single, byte = _TYPES
    # Each entry is (type, values); values with one row are repeated for every step.
    columns: dict[str, tuple[int, Any]] = {
        **{axis: (single, centers.get(axis, [0.0])) for axis in "xyz"},
        "time": (single, prediction.dt * np.arange(1, steps + 1)),
        "dt": (double, [prediction.dt]),
        "alpha": (double, [prediction.alpha]),
        **{_CENTER + axis: (double, values) for axis, values in centers.items()},
        "origin": (double, [prediction.origin]),
        "command": (double, [prediction.command]),
        "transform": (double, sets.transforms),
        "gram": (double, sets.grams),
        "tube_risks": (double, [prediction.tube_risks]),
        "tube_levels": (double, prediction.tube_levels.T),
        "miss_rate": (double, [prediction.miss_rate]),
        "exponents": (byte, [sets.exponents]),
        "familiar": (byte, [prediction.familiar]),
        "extrapolated": (byte, [prediction.extrapolated]),
    }
    fields, offset = [], 0
    for name, (kind, values) in columns.items():
        count = int(np.size(values[0]))
        fields.append(PointField(name=name, offset=offset, datatype=kind, count=count))
        offset += count * np.dtype(_TYPES[kind]).itemsize
    size = -(-offset // 8) * 8  # Keeps the doubles of every point aligned.
    points = np.zeros(steps, _layout(fields, size, "<"))
    for name, (_, values) in columns.items():
        points[name] = np.reshape(values, (len(values), -1))
    return PointCloud2(
        header=header,
        height=1,
        width=steps,
        fields=fields,
        point_step=size,
        row_step=size * steps,
        data=array.array("B", points.tobytes()),
        is_dense=True,
    )


def decode_sets(message: PointCloud2) -> Prediction:
    """The prediction in a `prs/sets` message. Any other cloud is refused with a `PrsError`."""
    try:
        steps = limits.HORIZON.check(message.width * message.height)
        layout = _layout(message.fields, message.point_step, ">" if message.is_bigendian else "<")
        points = np.frombuffer(bytes(message.data), layout, count=steps)
        names = [field.name for field in message.fields if field.name.startswith(_CENTER)]
        first, dimension = points[0], len(names)
        exponents = first["exponents"].reshape(-1, dimension).astype(np.int64)
        monomials = len(exponents)

        def numbers(name: str, *shape: int) -> Any:
            return np.array(points[name], dtype=float).reshape(steps, *shape)

        return Prediction(
            time=seconds(message.header.stamp),
            dt=float(first["dt"][0]),
            alpha=float(first["alpha"][0]),
            axes=tuple(name.removeprefix(_CENTER) for name in names),
            origin=numbers("origin", dimension)[0],
            sets=SetStack(
                np.column_stack([numbers(name) for name in names]),
                numbers("transform", dimension, dimension),
                exponents,
                numbers("gram", monomials, monomials),
            ),
            tube_risks=numbers("tube_risks", -1)[0],
            tube_levels=numbers("tube_levels", len(first["tube_risks"])).T.copy(),
            familiar=bool(first["familiar"][0]),
            miss_rate=float(first["miss_rate"][0]),
            command=numbers("command", 6)[0],
            # Clouds recorded before the field existed lack it.
            extrapolated="extrapolated" in (layout.names or ()) and bool(first["extrapolated"][0]),
        )
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise PrsError(
            f"the cloud holds no reachable sets ({error}); subscribe to prs/sets."
        ) from None


def _layout(fields: Any, size: int, order: str) -> np.dtype[np.void]:
    return np.dtype(
        {
            "names": [field.name for field in fields],
            "formats": [(order + _TYPES[field.datatype], (field.count,)) for field in fields],
            "offsets": [field.offset for field in fields],
            "itemsize": size,
        }
    )
