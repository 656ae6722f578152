"""Runs the guard as a process, and the demo's room here, in real time."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress
from prs_ros.evaluation.demo.room_runs import Run, guard_parameters, moment
from prs_ros.ros.demo.session import Session
from prs_ros.ros.room.link import RoomLink
from prs_ros.ros.topics import LATCHED
from prs_ros.sim.room import ROOM, RUN_SECONDS

_PATIENCE = 600.0  # Seconds for a run. The first guard on a machine also compiles its kernels.


def drive_guarded(folder: Path, seeds: range, progress: Progress) -> list[Run]:
    """One run for each seed, under a guard with the models in `folder`."""
    with Session() as session:
        guard = session.start("guard_node", **guard_parameters(folder))
        link, reasons, runs = RoomLink(session.node), [""], list[Run]()
        drawn: dict[str, Array] = {}

        def take_markers(message: MarkerArray) -> None:
            drawn.clear()
            for each in message.markers:
                if each.action == Marker.ADD:
                    points = each.points or [each.pose.position]
                    drawn[each.ns] = np.array([(point.x, point.y) for point in points])

        def over() -> bool:
            return link.room.collided or link.room.time >= RUN_SECONDS

        def tick() -> None:
            if over():
                return
            asked = math.hypot(*link.request)
            share = math.hypot(*link.command) / asked if asked else 1.0
            link.tick()
            if link.room.time:
                runs[-1].moments.append(moment(link.room, share, reasons[-1], dict(drawn)))
                done = (len(runs) - 1) * RUN_SECONDS + link.room.time
                progress("Driving under the guard", int(done), int(len(seeds) * RUN_SECONDS))

        node = session.node
        node.create_subscription(MarkerArray, "prs/markers", take_markers, 1)
        node.create_subscription(String, "prs/reason", lambda m: reasons.append(m.data), LATCHED)
        node.create_timer(ROOM.dt, tick)
        for seed in seeds:
            link.begin(seed)
            runs.append(Run(link.room, []))
            session.wait(over, "a run", _PATIENCE)
        if status := guard.stop():
            raise PrsError(f"guard_node ended with status {status}:\n{guard.output}")
    return runs
