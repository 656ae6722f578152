"""Runs the demo's four nodes as processes, and records new flights from their topics."""

from __future__ import annotations

import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from prs_ros.core.dataset import Episode
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Progress
from prs_ros.evaluation.demo.flights import CAUTION, FAULT, Flight, assemble
from prs_ros.fitting.pipeline import compile_kernels
from prs_ros.logs.cleaning.stream import Row, Stream
from prs_ros.logs.samples import sample_from_message, seconds
from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.logs.text import read_yaml
from prs_ros.prediction.result import Prediction
from prs_ros.ros.demo.session import Session
from prs_ros.ros.messages import decode_sets
from prs_ros.ros.worker import Worker

_LATE_ROWS = 2  # Of one flight. More mean that the nodes cannot keep up with the speed.
_PATIENCE = 600.0  # Seconds for a stage. The first fit on a machine also compiles the kernels.


@dataclass(frozen=True)
class Scenario:
    """A vehicle's shipped files, and the axes of its sets."""

    config: str
    regions: str
    axes: tuple[str, ...]
    speeds: tuple[float, float, float]
    """The lowest, first and highest, once there is a model. The launch file stays at real time."""


SCENARIOS = {
    "quadrotor": Scenario(
        "config/demo.yaml", "config/demo_regions.yaml", ("x", "y"), (1.0, 4.5, 8.0)
    ),
    # It obeys the monitor, whose delay would grow with the speed.
    "quadrotor3d": Scenario(
        "config/hall_demo.yaml", "config/hall_regions.yaml", ("x", "y", "z"), (0.25, 1.0, 1.0)
    ),
}
_PLANAR = SCENARIOS["quadrotor"]


def start_nodes(
    session: Session, dataset: Path, seed: int = 0, scenario: Scenario = _PLANAR
) -> None:
    """Start what launch/demo.launch.py starts, from the same config."""
    config = "--params-file", str(shipped_file(scenario.config))
    session.start("safety_monitor_node", *config, regions=shipped_file(scenario.regions))
    session.start("reachability_node", *config, dataset=dataset, seed=seed)
    session.start("logger_node", *config, dataset=dataset)
    session.start("simulator_node", *config, seed=seed)


def run_demo(
    count: int, dt: float, seed: int, progress: Progress, scenario: Scenario = _PLANAR
) -> list[Flight]:
    """Collect a dataset, wait for its model, and return `count` flights made after that."""
    with (
        tempfile.TemporaryDirectory(prefix="prs-demo-") as folder,
        Session() as session,
        closing(Worker()) as compiler,
    ):
        # On a first run this compiles while the flights are logged, and stays ahead of the fit.
        compiler.submit(partial(compiler.call, compile_kernels))
        start_nodes(session, Path(folder) / "dataset.csv", seed, scenario)
        await_model(session, progress, scenario)
        compiler.close()
        flights = record_flights(session, count, dt, progress, scenario)
        for process in reversed(session.processes):
            if status := process.stop():
                raise PrsError(f"{process.name} ended with status {status}:\n{process.output}")
    return flights


def await_model(session: Session, progress: Progress, scenario: Scenario = _PLANAR) -> None:
    """Wait until the predictor has fitted the logger's dataset."""
    config = read_yaml(shipped_file(scenario.config))
    wanted = config["reachability_node"]["ros__parameters"]["min_rows"]

    def figure(node: str, name: str, default: str = "0") -> str:
        status = session.statuses.get(node)
        return str(status.values.get(name, default)) if status else default

    def fitted() -> int:
        if (rows := int(figure("/logger_node", "rows"))) < wanted:
            progress("Logging flights", rows, wanted)
        elif (stage := figure("/reachability_node", "fit_stage", "none")) != "none":
            progress(stage, int(figure("/reachability_node", "fit_percent")), 100)
        return int(figure("/reachability_node", "fits"))

    session.wait(fitted, "a model", _PATIENCE)


def record_flights(
    session: Session, count: int, dt: float, progress: Progress, scenario: Scenario = _PLANAR
) -> list[Flight]:
    """Listen to `count` whole flights, flown as fast as the nodes can follow on this machine."""
    stream, node = Stream(dt, scenario.axes), session.node
    runs: list[list[Row]] = []
    predictions: list[Prediction] = []
    changes: list[tuple[float, str]] = []

    goals: dict[int, tuple[float, ...]] = {}
    attitudes: dict[int, tuple[float, ...]] = {}

    def take_goal(message: PointStamped) -> None:
        point = message.point
        goals[round(seconds(message.header.stamp) / dt)] = point.x, point.y, point.z

    def take_odometry(message: Odometry) -> None:
        turn = message.pose.pose.orientation
        attitudes[round(seconds(message.header.stamp) / dt)] = turn.x, turn.y, turn.z, turn.w
        for row in stream.push(sample_from_message(message)):
            if row.first:
                runs.append([])
            runs[-1].append(row)

    def take_diagnostics(message: DiagnosticArray) -> None:
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            if action := status.name == "/safety_monitor_node" and values.get("action"):
                if values["contact"] == "none":
                    action = {"slow": CAUTION, "stop": FAULT}.get(action, action)
                changes.append((seconds(message.header.stamp), action))

    def flight(run: list[Row]) -> Flight:
        steps = [round(row.time / dt) for row in run]
        # A goal that has not been heard counts as a change of goal.
        unknown = (0.0,) * 3 if goals else ()
        environment = np.array([goals.get(step, unknown) for step in steps])
        episode = Episode(np.array([row.state for row in run]), environment, start=run[0].time)
        turns = np.array([attitudes.get(step, (0, 0, 0, 1)) for step in steps])
        return replace(assemble(episode, dt, predictions, changes), attitudes=turns)

    def begun(number: int) -> bool:
        return len(runs) >= number

    node.create_subscription(Odometry, "odom", take_odometry, 1000)
    node.create_subscription(PointStamped, "goal", take_goal, 1000)
    node.create_subscription(DiagnosticArray, "/diagnostics", take_diagnostics, 1000)
    node.create_subscription(
        PointCloud2, "prs/sets", lambda message: predictions.append(decode_sets(message)), 1000
    )
    lowest, speed, highest = scenario.speeds
    # The first run is a flight under way, and a flight is whole once the next has begun.
    for done in range(count):
        progress("Flying new flights", done, count)
        session.set_parameters("/simulator_node", speed=speed)
        session.wait(partial(begun, done + 3), "a flight", _PATIENCE)
        late = flight(runs[done + 1]).late_rows > _LATE_ROWS
        speed = float(np.clip(speed * (0.5 if late else 1.15), lowest, highest))
    return [flight(run) for run in runs[1 : count + 1]]
