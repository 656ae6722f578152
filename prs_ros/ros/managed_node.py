"""What all nodes share: a lifecycle that starts itself, live parameters and diagnostics."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from prs_ros.core.errors import PrsError
from prs_ros.runtime.parameter_file import shared_names
from prs_ros.runtime.parameters import NodeSettings, check_live, rules, unused, updated

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

# config/monitor.yaml gives these to both the predictor and the monitor, and one of them uses each.
_PAIRED = {"command_hold", "odometry_timeout", "stop_time"}


@dataclass(frozen=True)
class Status:
    """A node's health: `OK`, `WARN` or `ERROR`, why, and figures by name."""

    level: bytes
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


S = TypeVar("S", bound=NodeSettings)


class ManagedNode(LifecycleNode, Generic[S]):
    """A lifecycle node. Subclasses fill in `configure`, `activate`, `apply` and `status`.

    What `configure` takes through `listen`, `repeat` and `defer` is released on cleanup, and what
    `activate` takes is released on deactivation, last first. An exit releases both.
    """

    def __init__(self, name: str, settings_type: type[S]) -> None:
        super().__init__(name)
        self.settings = self._declare(settings_type)
        self._stages: list[ExitStack] = []
        self._retimers: list[Callable[[], None]] = []
        self._failure, self._unattended = "", _Unattended()
        self._logged: tuple[bytes, str] | None = None
        # A paused /clock must not silence the node.
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(1.0, self.report, clock=self._steady)
        self.add_on_set_parameters_callback(self._set_parameters_live)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = _refusing_invalid(service.callback)

    def configure(self) -> None:
        """Load what the node needs. Raise `PrsError` to refuse."""

    def activate(self) -> None:
        """Start listening and publishing."""

    def apply(self, settings: S) -> None:
        """Take on changed live parameters while configured, or raise `PrsError` to refuse them."""

    def status(self) -> Status:
        """The health of the active node."""
        raise NotImplementedError

    def defer(self, release: Callable[[], object]) -> None:
        """Call `release` when the node leaves the lifecycle state that it is in or entering."""
        self._stages[-1].callback(release)

    def listen(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None] | None,
        qos: QoSProfile | int,
    ) -> Any:
        """Subscribe for as long as the present lifecycle state lasts.

        Without a `callback` its messages wake nobody, and wait until they are taken.
        """
        group = None if callback else self._unattended
        subscription = self.create_subscription(
            message_type, topic, callback or (lambda _: None), qos, callback_group=group
        )
        self.defer(lambda: self.destroy_subscription(subscription))
        return subscription

    def repeat(self, rate: Callable[[], float], callback: Callable[[], object]) -> None:
        """Run `callback` at `rate()` Hz of wall time. The rate may change, as live ones do."""

        def retime() -> None:
            if (period := int(1e9 / rate())) != timer.timer_period_ns:
                timer.timer_period_ns = period
                timer.reset()

        def run() -> None:
            callback()
            retime()

        timer = self.create_timer(1.0 / rate(), run, clock=self._steady)
        self._retimers.append(retime)
        self.defer(lambda: self.destroy_timer(timer))
        self.defer(lambda: self._retimers.remove(retime))

    def now(self) -> float:
        """The ROS time in seconds."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def report(self) -> None:
        """Publish the status, and log it if it is news. Runs each second; call it on a change."""
        if len(self._stages) == 2:
            status = self.status()
        elif self._failure:
            status = Status(ERROR, self._failure)
        else:
            status = Status(WARN, "not active; waiting for a lifecycle manager")
        if self._ignored:
            message = "; ".join([status.message, *self._ignored])
            status = Status(max(status.level, WARN), message, status.values)
        # Counts and ages in a message change all the time, and are no news.
        news = status.level, "".join(c for c in status.message if c.isalpha())
        if news != self._logged:
            self._logged = news
            # rclpy allows one severity for each line of code.
            if status.level == OK:
                self.get_logger().info(status.message)
            else:
                self.get_logger().warning(status.message)
        name = self.get_fully_qualified_name()
        values = [KeyValue(key=key, value=_text(value)) for key, value in status.values.items()]
        entry = DiagnosticStatus(
            level=status.level, name=name, message=status.message, hardware_id=name, values=values
        )
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def start(self) -> None:
        """Configure and activate, unless that is left to a lifecycle manager."""
        if self.settings.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    raise PrsError(self._failure)
        self.report()

    def release(self, keep: int = 0) -> TransitionCallbackReturn:
        """Undo activation and, unless `keep` is 1, configuration."""
        while len(self._stages) > keep:
            self._stages.pop().close()
        return TransitionCallbackReturn.SUCCESS

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter(self.configure)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter(self.activate)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.release(keep=1)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.release()

    on_shutdown = on_error = on_cleanup

    def _declare(self, settings_type: type[S]) -> S:
        """Declare each field of `settings_type`, and return the values that it starts with."""
        defaults, overrides = settings_type(), self._parameter_overrides
        for name, rule in rules(settings_type).items():
            # Static typing would kill the node for a 1 where 1.0 is meant; `Rule.read` checks.
            descriptor = ParameterDescriptor(
                description=rule.description,
                additional_constraints=rule.constraint,
                dynamic_typing=True,
            )
            default = getattr(defaults, name)
            if isinstance(default, tuple):
                default = list(default) or ""
            self.declare_parameter(name, default, descriptor)
        # ROS drops an undeclared name in silence. One under /** may be meant for another node.
        self._ignored, shared = [], shared_names(sys.argv, self.get_name())
        for name, complaint in unused(settings_type, set(overrides) - (shared & _PAIRED)).items():
            self.get_logger().warning(complaint)
            if name not in shared or complaint.endswith("?"):
                self._ignored.append(complaint)
        settings: S = updated(defaults, {name: each.value for name, each in overrides.items()})
        return settings

    def _enter(self, step: Callable[[], None]) -> TransitionCallbackReturn:
        self._stages.append(ExitStack())
        try:
            step()
        except (PrsError, OSError) as error:
            self._failure = str(error)
        except Exception:  # A bug, which rclpy would swallow without a word.
            self._failure = traceback.format_exc()
        else:
            self._failure = ""
            return TransitionCallbackReturn.SUCCESS
        self._stages.pop().close()
        return TransitionCallbackReturn.FAILURE

    def _set_parameters_live(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            settings = updated(self.settings, {each.name: each.value for each in parameters})
            if self._stages:
                check_live(self.settings, settings)
                self.apply(settings)
        except PrsError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        for retime in self._retimers:
            retime()
        return SetParametersResult(successful=True)


class _Unattended(ReentrantCallbackGroup):
    """The executor does not wait for what cannot be executed."""

    def can_execute(self, entity: Any) -> bool:
        return False


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _refusing_invalid(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Answer "no" to a transition that the state does not offer, where rclpy would crash."""

    def answer(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    return answer
