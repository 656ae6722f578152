import pytest
from fitting.steered import steered_model
from ros.reachability.test_node import Robot

from prs_ros import save_model


@pytest.mark.slow
def test_the_node_takes_own_dynamics_by_name(ros, root, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(root / "test"), prepend=":")
    save_model(steered_model(), path := tmp_path / "own.npz")
    named = {"dynamics": "fitting.steered:DYNAMICS", "environment": ["push=cmd_vel:linear.x"]}
    ros.start("reachability_node", model=path, **named)
    centers = Robot(ros).connect().ask(0, 0, 1.0, 0).sets.centers
    assert centers[-1] == pytest.approx([(1 - 0.8**5) / 2, 0], abs=0.02)  # Their drag slows it.
