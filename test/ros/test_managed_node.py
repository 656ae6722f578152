from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters

from prs_ros.ros.managed_node import ERROR, WARN

NODE = "/robot/logger_node"


def test_a_lifecycle_manager_takes_a_node_through_its_states(ros, tmp_path):
    node = ros.start("logger_node", "-r", "__ns:=/robot", autostart=False, dataset=tmp_path, dtt=1)
    odom = ros.publisher(Odometry, "robot/odom")
    ros.status(NODE, "waiting for a lifecycle manager", WARN)
    assert "parameter dtt is unknown; did you mean dt?" in node.output

    assert not ros.transition(NODE, "activate")
    assert not ros.transition(NODE, "configure")
    ros.status(NODE, "cannot open", ERROR)
    assert ros.set_parameters(NODE, dataset=str(tmp_path / "log.csv"), dt=1).successful
    assert ros.transition(NODE, "configure")
    assert "is read on configuration" in ros.set_parameters(NODE, dt=0.5).reason
    assert odom.get_subscription_count() == 0

    for _ in range(2):
        assert ros.transition(NODE, "activate")
        ros.wait(lambda: odom.get_subscription_count() == 1)
        assert ros.transition(NODE, "deactivate")
        ros.wait(lambda: odom.get_subscription_count() == 0)
    # Only a cleanup frees the file's lock for the next configuration.
    assert ros.transition(NODE, "cleanup")
    assert ros.transition(NODE, "configure")
    assert ros.transition(NODE, "inactive_shutdown")

    (dt,) = ros.call(DescribeParameters, f"{NODE}/describe_parameters", names=["dt"]).descriptors
    assert (dt.description, dt.additional_constraints) == ("Step of the rows (s).", "0.001 to 60")
