"""One simulated quadrotor's test flight and model, and a supervisor in the loop with it."""

import json
from functools import cache

import numpy as np

from prs_ros import Supervisor, save_model
from prs_ros.safety.stopping.air.pipeline import fit_aircraft
from prs_ros.sim.hall.autopilot import TICK, PilotedQuadrotor, as_flight, fly_test, setpoint

RADIUS = 0.27


@cache
def recorded(seconds=100, seed=0, **options):
    """Each message's topic, time and content."""
    return list(fly_test(PilotedQuadrotor((0, 0, 8), seed, **options), seconds, seed=seed))


@cache
def flight(seconds=100, seed=0, **options):
    return as_flight(recorded(seconds, seed, **options))


@cache
def model():
    return fit_aircraft(flight())


def box(x0, y0, x1, y1, **heights):
    return {"corners": [[x0, y0], [x1, y0], [x1, y1], [x0, y1]], **heights}


class Rig:
    """`sense` gives the topics and messages of the sensors, for a craft and a time."""

    def __init__(self, folder, place, regions=None, sense=lambda *_: (), fitted=None, **parameters):
        fitted = fitted or model()
        save_model(fitted, folder / "drone.npz")
        parameters = {
            "model": str(folder / "drone.npz"),
            "robot_radius": RADIUS,
            "scans": [],
        } | parameters
        if regions:
            (folder / "regions.yaml").write_text(json.dumps({"frame_id": "odom", **regions}))
            parameters["regions"] = str(folder / "regions.yaml")
        self.supervisor, self.sense, self.ticks = Supervisor(parameters), sense, 0
        self.craft = PilotedQuadrotor(place, 1, fitted.command_frame == "heading")

    @property
    def time(self):
        return 100 + TICK * self.ticks

    def fly(self, request, seconds, odometry=True):
        """Rows of the place and the command, for a request that is None or sent at 10 Hz."""
        rows, supervisor = [], self.supervisor
        for _ in range(round(seconds / TICK)):
            if odometry:
                supervisor.receive("odom", self.craft.odometry(self.time), self.time)
            if self.ticks % 2 == 0:
                for topic, message in self.sense(self.craft, self.time):
                    supervisor.receive(topic, message, self.time)
                if request is not None:
                    supervisor.receive("cmd_vel_in", setpoint((*request, 0)[:4]), self.time)
            supervisor.tick(self.time)
            self.craft.step(command := supervisor.command[[0, 1, 2, 5]])
            rows.append((*self.craft.place, *command))
            self.ticks += 1
        return np.array(rows)
