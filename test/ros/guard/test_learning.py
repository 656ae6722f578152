"""A real guard process that learns: it fits elsewhere, says how far it has come, and remembers."""

import pytest
from ros.guard.rig import FLOOR, Rig
from visualization_msgs.msg import MarkerArray

from benchmarks.learning import due_for_a_fit
from prs_ros.logs.storage.state_file import load_state, save_state
from prs_ros.sim.driver import guard_drive


@pytest.mark.slow
def test_it_goes_on_from_ros_home_and_decides_while_it_fits(ros, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    state, before = tmp_path / "prs_ros/robot/guard_node.npz", due_for_a_fit(guard_drive(FLOOR, 50))
    save_state(before, state)
    rig = Rig(ros, "", "/robot", learn=True)
    pictures = ros.listen(MarkerArray, "/robot/prs/markers")
    rig.ready()

    def value(name):
        return ros.statuses[rig.name].values.get(name)

    rig.wait(lambda: value("fitting") == "True", "the fit to start")
    rig.passes(0.2)
    assert value("fits") == "0"
    rig.run(1.0)
    rig.passes(0.0)
    rig.wait(lambda: value("stops_seen") == "1", "the stop to count")
    rig.wait(lambda: value("fits") == "1", "the fit to end", 600)
    assert "failed" not in ros.statuses[rig.name].message
    said = "m/s allowed after 1 stop"  # The markers have their own timer, and may come later.
    rig.wait(lambda: any(said in marker.text for marker in pictures[-1].markers), repr(said))
    assert rig.process.stop() == 0
    after = load_state(state)
    assert (after.stops, after.fit_at > after.driven > before.driven) == (1, True)
