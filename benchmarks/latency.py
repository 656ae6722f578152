"""The time from publishing odometry to hearing its sets in another process, beside the bare cycle.

Run with `python -m benchmarks.latency [MESSAGES]`. The target for p99 is twice the median cycle
plus 10 ms, with the markers subscribed and during a refit.
"""

from __future__ import annotations

import itertools
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from threadpoolctl import threadpool_limits
from visualization_msgs.msg import MarkerArray

from benchmarks.timing import TIME_COLUMNS, print_table, time_cells
from prs_ros.core.dataset import Dataset
from prs_ros.logs.samples import seconds
from prs_ros.logs.storage.dataset_writer import write_dataset
from prs_ros.prediction.replay import replay
from prs_ros.ros.demo.session import Session
from prs_ros.ros.messages import to_stamp
from prs_ros.ros.reachability.refitter import fit_dataset, ready_predictor
from prs_ros.ros.reachability.settings import ReachabilitySettings
from prs_ros.sim.quadrotor import QuadrotorConfig, fly

NODE = "/reachability_node"
PATIENCE = 900.0


def bare_cycles(dataset: Path, flights: Dataset) -> list[float]:
    """Seconds for each prediction by the node's own model, one straight after another."""
    settings = ReachabilitySettings(dataset=str(dataset))
    predictor = ready_predictor(fit_dataset(settings, None), settings)
    return list(np.diff([time.perf_counter() for _ in replay(predictor, flights)]))


def odometry(flights: Dataset) -> Iterator[Odometry]:
    """The flights, over and over, stamped one step apart so that each message is a row."""
    states = np.vstack([episode.states for episode in flights.episodes]).tolist()
    for step, (x, y, vx, vy) in enumerate(itertools.cycle(states), start=1):
        message = Odometry()
        position, velocity = message.pose.pose.position, message.twist.twist.linear
        position.x, position.y, velocity.x, velocity.y = x, y, vx, vy
        message.header.stamp = to_stamp(step * flights.dt)
        yield message


def latencies(dataset: Path, flights: Dataset, count: int) -> dict[str, list[float]]:
    """Seconds from each message to its sets, under each load. The odometry comes in real time."""
    with Session() as session:
        session.start("reachability_node", dataset=dataset)
        node, messages = session.node, odometry(flights)
        unanswered: deque[tuple[float, float]] = deque()
        delays: list[float] = []

        def send() -> None:
            message = next(messages)
            unanswered.append((seconds(message.header.stamp), time.perf_counter()))
            publisher.publish(message)

        def take(sets: PointCloud2) -> None:
            # A state that the node skips counts too, as waiting for the sets of a newer one.
            while unanswered and unanswered[0][0] <= seconds(sets.header.stamp):
                delays.append(time.perf_counter() - unanswered.popleft()[1])

        def collect(count: int) -> list[float]:
            delays.clear()
            session.wait(lambda: len(delays) >= count, "the sets", PATIENCE + count)
            return list(delays)

        def figure(name: str) -> object:
            return session.statuses[NODE].values[name]

        publisher = node.create_publisher(Odometry, "odom", 10)
        node.create_timer(flights.dt, send)
        node.create_subscription(PointCloud2, "prs/sets", take, 10)
        collect(1)  # Those that were sent before the node had a model.
        results = {"Node": collect(count)}

        # Raw, since unpacking markers here would delay the measurement and not the node.
        frames: list[int] = []
        node.create_subscription(
            MarkerArray, "prs/markers", lambda raw: frames.append(len(raw)), 1, raw=True
        )
        refit = node.create_client(Trigger, "prs/refit")
        node.create_timer(0.5, lambda: refit.call_async(Trigger.Request()))
        session.wait(lambda: frames and figure("fit_stage") != "none", "the load", PATIENCE)
        loaded = collect(count)
        while figure("fits") == "1":  # A swap of the model must be among them.
            loaded += collect(10)
        return results | {"Node, with markers and refits": loaded}


def main(count: int = 300) -> None:
    """Print the table."""
    flights = fly(QuadrotorConfig(), 600, seed=1)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        dataset = Path(folder) / "flights.csv"
        write_dataset(dataset, fly(QuadrotorConfig(), 3000))
        cycles, loads = bare_cycles(dataset, flights), latencies(dataset, flights, count)
    target = 2 * float(np.median(cycles)) + 0.010
    rows = [["Bare cycle", *time_cells(cycles), f"{1e3 * max(cycles):.1f}", ""]]
    for name, times in loads.items():
        met = "yes" if np.quantile(times, 0.99) < target else "no"
        rows.append([name, *time_cells(times), f"{1e3 * max(times):.1f}", met])
    header = ["Work", *TIME_COLUMNS, "Worst (ms)", f"p99 under {1e3 * target:.1f} ms"]
    print_table("Odometry to `prs/sets` at another process", header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
