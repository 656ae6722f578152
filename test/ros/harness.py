"""Drives real node processes over DDS. Always wait for a condition, never for a fixed time."""

import math
import os
import signal
from contextlib import contextmanager

import psutil
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry

from prs_ros.ros.demo.session import Session
from prs_ros.ros.messages import to_stamp


class Harness(Session):
    """A session with what tests need: inboxes, publishers, services and lifecycle control."""

    def listen(self, message_type, topic, qos=100):
        """A list that fills with the topic's messages while the harness waits."""
        inbox = []
        self.node.create_subscription(message_type, topic, inbox.append, qos)
        return inbox

    def publisher(self, message_type, topic, qos=100, subscribers=0):
        """A publisher, once that many subscribers have found it."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers, f"readers of {topic}")
        return publisher

    def every(self, period, callback):
        """Run `callback` on a wall timer while the harness waits; `.cancel()` ends it."""
        return self.node.create_timer(period, callback)

    def now(self):
        """The wall clock as a stamp."""
        return self.node.get_clock().now().to_msg()

    def call(self, service_type, name, **request):
        """The response of a service."""
        client = self.node.create_client(service_type, name)
        self.wait(client.service_is_ready, name)
        return self.wait(client.call_async(service_type.Request(**request)).result, name)

    def transition(self, node, label):
        """Ask for a transition by its id, as Nav2's lifecycle manager does; true if it worked."""
        transition = Transition(id=getattr(Transition, f"TRANSITION_{label.upper()}"))
        return self.call(ChangeState, f"{node}/change_state", transition=transition).success

    def status(self, node, saying="", level=None):
        """The next diagnostics of `node`, such as `/logger_node`, whose message holds `saying`."""
        self.statuses.pop(node, None)

        def found():
            status = self.statuses.get(node)
            wanted = status and saying in status.message and level in (None, status.level)
            return status if wanted else None

        return self.wait(found, f"{node} to say {saying!r}")

    def newest(self, node, name=None):
        """The newest diagnostic message of `node`, or its value `name`; "" until that has come.

        Each topic is discovered in its own time, so hearing another one does not mean it has.
        """
        if not (status := self.statuses.get(node)):
            return ""
        return status.values.get(name, "") if name else status.message

    def check_clean_exit(self):
        """Interrupt the nodes that still run: each must exit 0, and none may show a traceback."""
        for each in self.processes:
            if each.watched:
                assert each.stop() == 0, each.output
            assert "Traceback" not in each.output, each.output


def odometry(time, x=0.0, y=0.0, vx=0.0, vy=0.0, yaw=0.0, frame="odom"):
    """An Odometry message at `time` in seconds. The twist is given as is, in the child frame."""
    message = Odometry(child_frame_id="base_link")
    message.header.stamp, message.header.frame_id = to_stamp(time), frame
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    twist.linear.x, twist.linear.y = float(vx), float(vy)
    return message


@contextmanager
def stalled(process):
    """Halt a process, and wait until it has: halted in mid-receipt, DDS would drop what follows."""
    process.send_signal(signal.SIGSTOP)
    try:
        os.waitid(os.P_PID, process.pid, os.WSTOPPED)
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def children(pid):
    """The ids of the processes that `pid` has started."""
    return [child.pid for child in psutil.Process(pid).children(recursive=True)]


def is_running(pid):
    """Whether the process lives. In a container an orphan may stay a zombie, which does not."""
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
