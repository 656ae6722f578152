"""`reachability_node`: odometry in, reachable sets out."""

from __future__ import annotations

import gc
import math
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.stream import Row, Stream
from prs_ros.logs.storage.adaptation_file import load_adaptation, save_adaptation
from prs_ros.logs.storage.model_file import load_sets_model
from prs_ros.prediction.result import Prediction
from prs_ros.prediction.streaming import Predictor
from prs_ros.ros.environment import Environment
from prs_ros.ros.managed_node import ERROR, OK, WARN, ManagedNode, Status
from prs_ros.ros.messages import encode_sets
from prs_ros.ros.odometry import OdometryFeed
from prs_ros.ros.reachability.markers import MarkerPainter
from prs_ros.ros.reachability.refitter import Refitter, ready_predictor
from prs_ros.ros.reachability.settings import ReachabilitySettings
from prs_ros.safety.monitor.sweep import sweep

_POLL_RATE, _SAVE_RATE = 2.0, 0.1
_OVERLOAD_SECONDS = 2.0  # Long enough for a skip to show in the diagnostics.


class ReachabilityNode(ManagedNode[ReachabilitySettings]):
    """Shows the predictor every row, and asks it about the newest only."""

    def __init__(self) -> None:
        super().__init__("reachability_node", ReachabilitySettings)
        self._sets = self.create_publisher(PointCloud2, "prs/sets", 10)
        self._markers = self.create_publisher(MarkerArray, "prs/markers", 1)
        self._footprint = self.create_publisher(PolygonStamped, "prs/footprint", 1)
        self.create_service(Trigger, "prs/refit", self._request_refit)
        self._refitter: Refitter | None = None

    def configure(self) -> None:
        settings = self.settings
        settings.check_source()
        self._predictor: Predictor | None = None
        if settings.model:
            model = load_sets_model(Path(settings.model).expanduser(), settings.dynamics)
            if settings.method not in ("default", model.method):
                raise PrsError(
                    f"{settings.model} holds the method {model.method}; "
                    f"run prs fit --method {settings.method}, or fit from a dataset."
                )
            if settings.axes and set(settings.axes) != set(model.axes):
                raise PrsError(
                    f"{settings.model} holds sets over {', '.join(model.axes)}; "
                    f"run prs fit --axes {','.join(settings.axes)}, or fit from a dataset."
                )
            self.get_logger().info("warming up; the first run on a machine compiles for a while")
            self._predictor = ready_predictor(model, settings)

    def activate(self) -> None:
        self._published = self._skipped = 0
        self._skipped_at, self._cycle, self._error = -math.inf, math.nan, ""
        self._unsaved = ""
        self._newest: Prediction | None = None
        self._painter = MarkerPainter(self._markers)
        self.defer(self._painter.close)
        self.repeat(lambda: self.settings.marker_rate, self._paint)
        if self.settings.dataset:
            self._refitter = Refitter(self.settings.dataset)
            self.defer(self._stop_refitting)
            self.repeat(lambda: _POLL_RATE, self._poll_refitter)
        if self._predictor:
            self._follow(self._predictor)

    def apply(self, settings: ReachabilitySettings) -> None:
        if self._predictor:
            _configure(self._predictor, settings)

    def status(self) -> Status:
        refitter, newest = self._refitter, self._newest
        figures: dict[str, object] = {"alpha": self.settings.alpha}
        if refitter:
            figures |= refitter.figures()
        if not self._predictor:
            reason = refitter and refitter.problem
            return Status(WARN, f"no model yet: {reason or 'working on the dataset'}", figures)
        figures |= {
            "miss_rate": newest.miss_rate if newest else math.nan,
            "familiar": newest.familiar if newest else "unknown",
            "widening": newest.widening if newest else math.nan,
            "extrapolated": newest.extrapolated if newest else "unknown",
            "published": self._published,
            "skipped": self._skipped,
            "cycle_ms": 1e3 * self._cycle,
            **self._feed.figures(),
        }
        if self._error:
            return Status(ERROR, self._error, figures)
        overloaded = time.monotonic() - self._skipped_at < _OVERLOAD_SECONDS
        problem = (
            self._feed.problem()
            or (overloaded and "overloaded: skipping old states; lower samples, horizon or rate")
            or (refitter and refitter.problem and f"keeping the old model: {refitter.problem}")
            or self._unsaved
            or self._painter.problem
        )
        return Status(WARN, problem, figures) if problem else Status(OK, "ready", figures)

    def _follow(self, predictor: Predictor) -> None:
        """Start reading the odometry and the environment in the model's own columns."""
        settings, model = self.settings, predictor.model
        if settings.adaptation_file and settings.adapt:
            load_adaptation(predictor, Path(settings.adaptation_file).expanduser())
            self.repeat(lambda: _SAVE_RATE, partial(self._save, predictor))
            self.defer(partial(self._save, predictor))
        stream = Stream(
            model.dt, model.state_names, settings.max_gap or None, settings.max_jump or None
        )
        self._environment = Environment(
            self, model.environment_names, settings.environment, settings.requested
        )
        self._feed = OdometryFeed(self, stream, self._environment, self._take)
        self._predictor, self._predicted = predictor, -math.inf
        # A full collection walks all that Numba has loaded, which takes many cycles' time.
        gc.freeze()
        # While a thread warms a new model up, each return from a kernel would wait 5 ms for it.
        sys.setswitchinterval(2e-4)

    def _save(self, predictor: Predictor) -> None:
        try:
            save_adaptation(predictor, Path(self.settings.adaptation_file).expanduser())
            self._unsaved = ""
        except PrsError as error:  # A full disk is no reason to stop predicting.
            self._unsaved = str(error)

    def _take(self, rows: Sequence[Row]) -> None:
        assert self._predictor
        try:
            if self._observe(self._predictor, rows):
                self._publish(self._predictor, rows[-1])
                self._error = ""
        except PrsError as error:  # Silence makes the monitor stop; the next state may do.
            self._error = str(error)

    def _observe(self, predictor: Predictor, rows: Sequence[Row]) -> bool:
        """Pass the rows on, and say whether a prediction is due."""
        model, rate, due = predictor.model, self.settings.rate, 0
        axes = [model.state_names.index(axis) for axis in model.axes]
        for row in rows:
            if row.first:
                predictor.reset()
                self._painter.trail.clear()
            predictor.observe(row.time, row.state, row.environment)
            self._painter.trail.append(np.take(row.state, axes))
            if row.first or not rate or row.time >= self._predicted + 1 / rate - model.dt / 10:
                self._predicted = row.time
                due += 1
        if due > 1:
            self._skipped, self._skipped_at = self._skipped + due - 1, time.monotonic()
        return due > 0

    def _publish(self, predictor: Predictor, row: Row) -> None:
        started, settings, model = time.perf_counter(), self.settings, predictor.model
        steps = settings.horizon or model.horizon
        hold = settings.command_hold
        future, command = self._environment.future(row.environment, steps, model.dt, hold)
        prediction = replace(predictor.predict(future), command=command)
        header = self._feed.header(row)
        self._sets.publish(encode_sets(prediction, header))
        self._cycle = time.perf_counter() - started
        self._newest, self._published = prediction, self._published + 1
        self._painter.show(prediction, header)
        if self._footprint.get_subscription_count():
            self._footprint.publish(_footprint(prediction, settings.robot_radius, header))

    def _paint(self) -> None:
        self._painter.paint(self.settings.marker_sets, 1.0 + 2.0 / self.settings.marker_rate)

    def _poll_refitter(self) -> None:
        assert self._refitter
        current = self._predictor.model if self._predictor else None
        if fresh := self._refitter.poll(self.settings, current):
            try:
                self._adopt(fresh)
            except PrsError as error:
                self._refitter.problem = str(error)
            self.report()

    def _adopt(self, fresh: Predictor) -> None:
        _configure(fresh, self.settings)  # They may have changed during the fit.
        if self._predictor is None:
            self._follow(fresh)
        else:
            self._predictor.swap(fresh.model)
        self.get_logger().info(f"fitted a model:\n{fresh.model.summary()}")

    def _request_refit(self, _: Any, response: Any) -> Any:
        response.success = self._refitter is not None
        if self._refitter:
            self._refitter.request()
            response.message = "refitting in the background; /diagnostics counts the fits"
        else:
            response.message = "nothing to fit: the node must be active, with a dataset parameter"
        return response

    def _stop_refitting(self) -> None:
        assert self._refitter
        self._refitter.close()
        self._refitter = None


def _configure(predictor: Predictor, settings: ReachabilitySettings) -> None:
    predictor.configure(alpha=settings.alpha, horizon=settings.horizon or predictor.model.horizon)


def _footprint(prediction: Prediction, radius: float, header: Header) -> PolygonStamped:
    message = PolygonStamped(header=header)
    corners = sweep(prediction).footprint(radius).tolist()
    message.polygon.points = [Point32(x=x, y=y) for x, y in corners]
    return message
