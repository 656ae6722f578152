"""The memory of the demo's nodes over a long run, with every output subscribed and refits on.

Run with `python -m benchmarks.soak [MINUTES]`. Prints the resident megabytes after each minute.
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import psutil
from geometry_msgs.msg import PolygonStamped
from visualization_msgs.msg import MarkerArray

from benchmarks.timing import print_table
from prs_ros.core.types import silent
from prs_ros.ros.demo.quadrotor import await_model, start_nodes
from prs_ros.ros.demo.session import Session

OUTPUTS = {
    "prs/markers": MarkerArray,
    "prs/monitor_markers": MarkerArray,
    "prs/footprint": PolygonStamped,
}


def main(minutes: int = 10) -> None:
    """Print the table."""
    rows: list[list[str]] = []
    with tempfile.TemporaryDirectory() as folder, Session() as session:
        start_nodes(session, Path(folder) / "dataset.csv")
        await_model(session, silent)
        for topic, kind in OUTPUTS.items():
            session.node.create_subscription(kind, topic, lambda _: None, 1, raw=True)
        nodes = {each.name: psutil.Process(each.process.pid) for each in session.processes}
        # No fit is running now, so the next child is the one that draws.
        nodes["markers"] = session.wait(nodes["reachability_node"].children)[0]

        start = time.monotonic()
        for minute in range(1, minutes + 1):
            session.wait(lambda: time.monotonic() > start + 60 * (len(rows) + 1))
            figures = session.statuses["/reachability_node"].values
            sizes = (f"{each.memory_info().rss / 1e6:.1f}" for each in nodes.values())
            rows.append([str(minute), str(figures["published"]), str(figures["fits"]), *sizes])
    print_table("Resident memory (MB)", ["Minute", "Predictions", "Fits", *nodes], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
