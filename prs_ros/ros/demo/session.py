"""Node processes on a ROS domain of their own, and a node here to talk to them.

This is how the demo, the benchmarks and the tests run nodes where there is no `ros2 launch`.
"""

from __future__ import annotations

import json
import os
import random
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from prs_ros.core.errors import PrsError
from prs_ros.ros.entry import python_command
from prs_ros.ros.managed_node import Status

T = TypeVar("T")


class NodeProcess:
    """A running node. It ends with this process, even if this one is killed."""

    def __init__(self, name: str, arguments: Sequence[str], domain: int, folder: Path) -> None:
        self.name = name
        self.watched = True
        """Whether an exit is a failure: true until the process is told to stop."""
        code = f"from prs_ros.ros import entry as e; e.end_with_parent(); exit(e.{name}())"
        with tempfile.NamedTemporaryFile(dir=folder, prefix=name, delete=False) as log:
            self._log = Path(log.name)
            self.process = subprocess.Popen(
                [*python_command(code), "--ros-args", *arguments],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={**os.environ, "ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(folder)},
                # Ctrl-C reaches only the session, which then stops its nodes in order.
                start_new_session=True,
            )

    @property
    def output(self) -> str:
        """All that the node has printed."""
        return self._log.read_text(errors="replace")

    def stop(self, how: signal.Signals | None = signal.SIGINT, timeout: float = 20.0) -> int:
        """Send the signal, if any, and return the exit status. A node that hangs is killed."""
        self.watched = False
        if how:
            self.process.send_signal(how)
        try:
            self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self.process.communicate()
        self.process.stdin = None
        return self.process.returncode


class Session(ExitStack):
    """A context in which nodes run. `node` hears them while `wait` runs."""

    def __init__(self) -> None:
        super().__init__()
        # Simulated odometry, clocks and commands must never reach a real robot.
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(variable, None)
        self.domain = self.enter_context(_free_domain())
        self.processes: list[NodeProcess] = []
        self.statuses: dict[str, Status] = {}
        """The newest diagnostics, by the node's full name, such as `/logger_node`."""
        self._parameter_clients: dict[str, Any] = {}
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="prs-")))
        context = Context()
        context.init([], initialize_logging=False, domain_id=self.domain)
        self.callback(context.shutdown)
        self.node = rclpy.create_node(
            "prs_session", context=context, enable_rosout=False, start_parameter_services=False
        )
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 100)

    def start(self, name: str, *ros_arguments: str, **parameters: object) -> NodeProcess:
        """Start the executable `name`. `parameters` override any file in `ros_arguments`."""
        arguments = list(ros_arguments)
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        process = NodeProcess(name, arguments, self.domain, self._folder)
        self.processes.append(process)
        self.callback(process.stop)
        return process

    def wait(self, condition: Callable[[], T | None], what: str = "", timeout: float = 240.0) -> T:
        """Handle messages until `condition` returns something true, and return that."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            for each in self.processes:
                if each.watched and (status := each.process.poll()) is not None:
                    raise PrsError(f"{each.name} ended with status {status}:\n{each.output}")
            if time.monotonic() > deadline:
                said = "".join(each.output for each in self.processes)
                raise PrsError(f"waited {timeout:g} s for {what or 'the nodes'}:\n{said}")
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def set_parameters(self, node: str, **values: object) -> Any:
        """Set parameters of a running node at once. The result has `successful` and `reason`."""
        if node not in self._parameter_clients:
            service = f"{node}/set_parameters_atomically"
            self._parameter_clients[node] = self.node.create_client(
                SetParametersAtomically, service
            )
        client = self._parameter_clients[node]
        self.wait(client.service_is_ready, f"the parameters of {node}")
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        future = client.call_async(SetParametersAtomically.Request(parameters=parameters))
        return self.wait(future.result, f"the answer of {node}").result

    def _note(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            self.statuses[status.name] = Status(status.level, status.message, values)


@contextmanager
def _free_domain() -> Iterator[int]:
    """Claim a domain that no other session holds and no local ROS node is using."""
    taken = os.environ.get("ROS_DOMAIN_ID")
    for domain in random.SystemRandom().sample(range(1, 101), 100):
        with socket.socket() as claim, socket.socket(type=socket.SOCK_DGRAM) as first_node:
            try:
                claim.bind(("127.0.0.1", 22119 + domain))  # As ament's domain_coordinator claims.
                first_node.bind(("127.0.0.1", 7410 + 250 * domain))  # RTPS discovery, unicast.
            except OSError:
                continue
            first_node.close()
            if str(domain) != taken:
                yield domain
                return
    raise PrsError("all ROS domains on this machine are in use; end some nodes and try again.")
