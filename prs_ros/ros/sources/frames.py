"""Where one frame lies in another: from TF, or from a parameter where TF is absent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.time import Time

from prs_ros.core.errors import PrsError
from prs_ros.logs.samples import rotate
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.messages import to_seconds
from prs_ros.safety.sensing.rays import Mount

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_MAX_TILT = math.radians(5)  # shortens lengths in the plane by 0.4%
_MAX_OFFSET = 50.0  # m; a larger one is in millimetres


class Frames:
    """Looks transforms up, and refuses any that cannot be trusted."""

    def __init__(self, node: ManagedNode[Any]) -> None:
        self._node = node
        self._transforms: Any = None
        self._listener: Any = None
        node.defer(lambda: self._listener and self._listener.unregister())

    def find(self, frame: str, target: str, problem: str, fix: str, stamp: float = 0.0) -> Mount:
        """The pose of `frame` in `target`: at `stamp` if TF knows it by now, or else the newest.

        Raises `PrsError` with the `problem`, and with the `fix` that needs no TF.
        """
        if tf2_ros is None:
            raise PrsError(f"{problem}; install tf2_ros, or {fix}")
        if not self._listener:  # /tf is busy, so only a node that needs it listens.
            # Given the node, some releases of the buffer raise when its clock jumps.
            self._transforms = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._transforms, self._node)
        for when in (max(stamp, 0.0), 0.0):
            try:
                found = self._transforms.lookup_transform(target, frame, Time(seconds=when))
                break
            except tf2_ros.TransformException:
                continue
        else:
            raise PrsError(f"{problem}, with no transform between them; publish one, or {fix}")
        sent, now = to_seconds(found.header.stamp), self._node.now()  # 0 for a static transform
        if sent and abs(now - sent) > self._node.settings.transform_timeout:
            if sent > now:  # The clock jumped back, and tf2 ignores older stamps.
                self._transforms.clear()
            raise PrsError(f"{problem}, and the transform between them is stale")
        return mount_of(found.transform.translation, found.transform.rotation)

    def rigid(self, frame: str, target: str) -> bool:
        """Whether static transforms alone join the two, of those that `find` has listened to."""
        if not self._listener:
            return False
        try:
            found = self._transforms.lookup_transform(target, frame, Time())
        except tf2_ros.TransformException:
            return False
        return not to_seconds(found.header.stamp)


def mount_of(position: Any, turn: Any) -> Mount:
    """A position and a quaternion as a mount. A zero quaternion is no turn."""
    rotation = np.array(rotate((turn.x, turn.y, turn.z, turn.w), list(np.eye(3))))
    return Mount(rotation, np.array([position.x, position.y, position.z]))


def planar(mount: Mount, name: str) -> tuple[float, float, float]:
    """The x, y and yaw of a pose whose z axis points up."""
    if not mount.rotation[2, 2] >= math.cos(_MAX_TILT):
        raise PrsError(f"the {name} is tilted against the odometry; give it in a level, z-up frame")
    x, y = mount.position[:2].tolist()
    return x, y, math.atan2(mount.rotation[1, 0], mount.rotation[0, 0])


def parse_mounts(texts: Sequence[str]) -> dict[str, Mount]:
    """Each `FRAME=x y z` or `FRAME=x y z roll pitch yaw`, as URDF orders them, by frame."""
    mounts = {}
    for text in texts:
        frame, _, words = text.partition("=")
        try:
            numbers = [float(word) for word in words.split()]
        except ValueError:
            numbers = []
        if len(numbers) not in (3, 6) or not all(abs(each) < _MAX_OFFSET for each in numbers):
            raise PrsError(
                f"sensor_poses holds {text!r}; give FRAME=x y z, or FRAME=x y z roll pitch yaw, "
                "in metres and radians."
            )
        rotation = np.eye(3)
        for axis, angle in zip(np.eye(3), numbers[3:], strict=False):
            turn = (*math.sin(angle / 2) * axis, math.cos(angle / 2))
            rotation = np.array(rotate(turn, list(rotation)))
        mounts[frame.strip().lstrip("/")] = Mount(rotation, np.array(numbers[:3]))
    return mounts
