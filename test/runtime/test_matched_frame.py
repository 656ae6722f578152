"""A supervisor whose wheels count only 80% of the way, with a lidar that sees it."""

import numpy as np
import pytest
from runtime.rig import Rig, wall
from safety.tubes import box

from prs_ros.sim import messages

COUNTED = 0.8


def slipping(model, *walls, **parameters):
    rig = Rig(model, wall(-2.0), *walls, **parameters)

    def odometry(stamp):
        scale = (COUNTED, COUNTED, 1)
        return messages.odometry(stamp, rig.rover.pose * scale, rig.rover.twist * scale)

    rig.feed("odom", odometry, every=1)
    rig.run(1.0)
    return rig


def test_the_robot_and_the_walls_stay_where_they_really_are(guard_model):
    rig = slipping(guard_model, wall(6.0))
    rig.run(4.0, (0.6, 0.0))
    assert rig.x > 2
    assert rig.supervisor.pose[0] == pytest.approx(rig.x, abs=0.03)
    ahead = rig.supervisor.points[np.abs(rig.supervisor.points[:, 1]) < 0.5, 0]
    assert ahead[abs(ahead - 6) < 3] == pytest.approx(6.0, abs=0.05)


def test_regions_and_agents_stay_in_the_odometry_s_frame(guard_model, tmp_path):
    (tmp_path / "regions.yaml").write_text(
        f"frame_id: odom\nkeep_out: [{np.array(box(2.4, -3, 3, 3)).tolist()}]"
    )
    rig = slipping(guard_model, regions=str(tmp_path / "regions.yaml"))
    rig.rests((0.6, 0.0))
    assert 1.7 < COUNTED * rig.x < 2.0
    rig.send("agents", messages.people(rig.time, [complex(COUNTED * rig.x, 2)]))
    assert rig.supervisor._agents.places == pytest.approx([complex(rig.x, 2)], abs=0.03)


def test_in_a_bare_corridor_it_goes_by_the_wheels_with_wider_margins(guard_model):
    rig = slipping(guard_model)
    assert (rig.supervisor._filter.doubt, rig.supervisor.notes) == (1, [])
    rig.walls.pop()
    rig.run(2.0, (0.5, 0.0))
    assert rig.supervisor.pose[0] == pytest.approx(COUNTED * rig.x, abs=0.03)
    assert rig.supervisor._filter.doubt == 1.25
    assert any("goes by the wheels" in note for note in rig.supervisor.notes)
