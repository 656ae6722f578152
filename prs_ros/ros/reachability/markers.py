"""`prs/markers`: the sets coloured by time, the vehicle and its trail, drawn in another process."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.prediction.result import Prediction
from prs_ros.ros.markers import Scene, in_space, marker
from prs_ros.ros.worker import Worker

_TRAIL_STEPS = 100
_GRID = {2: 80, 3: 10}  # Points a side, by the number of axes. A mesh's size grows as the square.
_WHITE = (1.0, 1.0, 1.0, 1.0)


def set_markers(prediction: Prediction, trail: Array, most: int) -> list[Marker]:
    """Up to `most` evenly spaced sets, the last among them, over the axes x, y and perhaps z."""
    # Only the drawing process needs these.
    from matplotlib import colormaps

    from prs_ros.sets.outlines import triangles

    if prediction.axes not in (("x", "y"), ("x", "y", "z")):
        return []
    sets, flat = prediction.sets, len(prediction.axes) == 2
    # Line widths follow the sets, which may be centimetres or tens of metres across.
    low, high = sets[-1].bounds()
    reach = float(np.linalg.norm(np.maximum(high - prediction.origin, prediction.origin - low)))
    width = float(np.clip(np.sqrt(reach) / 100, 0.002, 0.05))
    markers = []
    for step in range(len(sets), 0, -int(np.ceil(len(sets) / most))):
        region, share = sets[step - 1], step / len(sets)
        red, green, blue, _ = colormaps["plasma_r"](0.6 * share)
        # Sooner sets lie on top; faces at one height would flicker.
        height = width * (2 - share)
        faces = in_space(triangles(region, _GRID[region.dimension]), height).reshape(-1, 3, 3)
        lines = _rim(faces) if flat else _hoops(faces, region.center)
        fill, solid = (red, green, blue, 0.35 if flat else 0.2), (red, green, blue, 1.0)
        markers += [
            marker(Marker.TRIANGLE_LIST, "sets", fill, index=step, points=faces),
            marker(Marker.LINE_LIST, "outlines", solid, width, index=step, points=lines),
        ]
    path = in_space(trail, 3 * width)
    markers.append(marker(Marker.LINE_STRIP, "trail", _WHITE, 1.5 * width, points=path))
    markers.append(marker(Marker.SPHERE, "vehicle", _WHITE, 10 * width, position=path[-1]))
    return markers


def _rim(faces: Array) -> Array:
    """The sides (count, 2, 3) that no two triangles share: the outline of a filling."""
    sides = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2, 3)
    _, first, uses = np.unique(sides.sum(axis=1), axis=0, return_index=True, return_counts=True)
    return np.asarray(sides[first[uses == 1]])


def _hoops(faces: Array, center: Array) -> Array:
    """The point pairs where a mesh meets the three planes through `center`.

    Unlike faces, lines stay bright from every side.
    """
    ends, hoops = np.roll(faces, -1, axis=1), []
    for axis, level in enumerate(center):
        crossing = (faces[..., axis] > level) != (ends[..., axis] > level)
        starts, runs = faces[crossing], (ends - faces)[crossing]
        hoops.append(starts + runs * (level - starts[:, [axis]]) / runs[:, [axis]])
    return np.vstack(hoops)


def draw(
    scene: Scene, prediction: Prediction, trail: Array, most: int, header: Header, lifetime: float
) -> tuple[Scene, bytes]:
    """The worker's job: the updated scene, and its message ready for the wire."""
    message = scene.update(set_markers(prediction, trail, most), header, lifetime)
    return scene, serialize_message(message)


class MarkerPainter:
    """Publishes the newest prediction, while somebody listens and the last frame is done."""

    def __init__(self, publisher: Any) -> None:
        self.trail: deque[Array] = deque(maxlen=_TRAIL_STEPS)
        self.problem = ""
        self._publisher = publisher
        self._worker, self._scene = Worker(), Scene()
        self._running: Future[None] | None = None
        self._next: tuple[Prediction, Array, Header] | None = None

    def show(self, prediction: Prediction, header: Header) -> None:
        """Make this the prediction of the next frame."""
        self._next = prediction, np.array(self.trail), header

    def paint(self, most: int, lifetime: float) -> None:
        """Start a frame, if one is wanted. Never waits."""
        idle = self._running is None or self._running.done()
        if idle and self._next and self._publisher.get_subscription_count():
            (prediction, trail, header), self._next = self._next, None
            job = partial(self._publish, prediction, trail, most, header, lifetime)
            self._running = self._worker.submit(job)

    def close(self) -> None:
        """Abandon any frame."""
        self._worker.close()

    def _publish(self, *frame: object) -> None:
        try:
            self._scene, data = self._worker.call(draw, self._scene, *frame)
        except PrsError as error:
            self.problem = f"cannot draw the markers: {error}"
        else:
            self.problem = ""
            self._publisher.publish(data)
