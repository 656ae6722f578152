import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image
from ros.harness import children, is_running
from visualization_msgs.msg import Marker, MarkerArray

from prs_ros.cli.demo import demo
from prs_ros.evaluation.demo.flights import miss_rates
from prs_ros.ros.demo import quadrotor as ros_demo


@pytest.mark.slow
def test_the_nodes_log_fit_and_predict_through_topics(tmp_path, monkeypatch, capsys):
    record, flights, frames, pids = ros_demo.record_flights, [], [], []

    def record_with_markers(session, *arguments):
        session.node.create_subscription(MarkerArray, "prs/markers", frames.append, 1)
        session.set_parameters("/reachability_node", marker_rate=2)
        session.wait(lambda: frames, "the markers")
        flights.extend(record(session, *arguments))
        for node in session.processes:
            pids.extend([node.process.pid, *children(node.process.pid)])
        return flights

    monkeypatch.setattr(ros_demo, "record_flights", record_with_markers)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its own handlers.
    demo(out=tmp_path / "sets.png", gif=tmp_path / "sets.gif", flights=10)

    assert [len(flight.episode) for flight in flights] == [31] * 10
    sets, _ = miss_rates(flights)
    assert 0.01 < sets.rate < 0.3
    assert f"requested 10.0%, measured {sets.rate:.1%}" in capsys.readouterr().out
    checks = [check for flight in flights for check in flight.checks]
    for check in checks:
        np.testing.assert_allclose(check.prediction.origin, check.episode.states[check.row])
    # The position noise alone makes the first 90% set pi * 4.6 * 0.01 square metres.
    assert 0.12 < np.median([check.prediction.sets.volumes()[0] for check in checks]) < 0.3
    assert {"pass", "slow", "stop"} <= {action for flight in flights for action in flight.actions}

    for frame in frames:
        assert len({(m.ns, m.id) for m in frame.markers}) == len(frame.markers)
        fills = [m for m in frame.markers if m.ns == "sets" and m.action == Marker.ADD]
        assert len(fills) == 8
        assert all(m.points and m.lifetime.sec and m.header.frame_id == "odom" for m in fills)

    with Image.open(tmp_path / "sets.png") as picture, Image.open(tmp_path / "sets.gif") as film:
        assert picture.width > 1000
        assert film.n_frames > 10
    assert len(pids) >= 5
    assert not any(map(is_running, pids))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_process(tmp_path, how):
    command = [sys.executable, "-m", "prs_ros", "demo", "--out", tmp_path / "sets.png"]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        assert any("Logging flights" in line for line in process.stderr)
        pids = children(process.pid)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    assert len(pids) >= 4
    deadline = time.monotonic() + (0 if how == signal.SIGINT else 60)
    while any(map(is_running, pids)):
        assert time.monotonic() < deadline
        time.sleep(0.05)
