"""Sets in space against the hall, through a real monitor process."""

from ros.monitor.rig import Rig
from safety.tubes import discs
from visualization_msgs.msg import MarkerArray

from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.ros.topics import LATCHED


def test_it_passes_over_the_wall_stops_at_the_ceiling_and_lands_when_told(ros):
    hall = shipped_file("config/hall_regions.yaml")
    rig = Rig(ros, "/drone", regions=hall, command_frame="world")
    drawn = ros.listen(MarkerArray, "/drone/prs/regions", LATCHED)
    rig.expect(0, "the sets are flat")

    def fly(place, velocity):
        rig.sets, rig.command = discs(velocity, origin=place), (*velocity, 0.0, 0.0, 0.0)

    fly((5, 2, 2.2), (1.0, 0.0, 0.0))
    rig.expect(1)
    fly((3, 2, 3.95), (0.0, 0.0, 1.0))
    assert rig.expect(0, "touches").values["contact"].startswith("3.00, 2.00, 4.")
    fly((0.1, 2, 3), (0.0, 0.0, -1.0))
    rig.expect(1)
    fly((0.1, 2, 0.5), (0.0, 0.0, -1.0))
    rig.expect(0, "touches")
    ros.set_parameters(rig.name, landing_speed=0.25)
    rig.expect(0.25, "landing")
    assert len(ros.wait(lambda: drawn)[0].markers) == 6
