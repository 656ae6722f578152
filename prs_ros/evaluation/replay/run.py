"""The loop of a replay: a bag's messages go to a `Supervisor`, as `guard_node` would pass them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Progress, silent
from prs_ros.evaluation.replay.comparison import Comparison
from prs_ros.evaluation.replay.scenes import Moment, Reel, shown_points
from prs_ros.evaluation.replay.stops import StopCollector
from prs_ros.evaluation.replay.table import Table
from prs_ros.evaluation.replay.tally import Tally
from prs_ros.evaluation.replay.wiring import SENSORS, Wiring, contents, wire
from prs_ros.logs.bags.playback import Arrival, play
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.formats import format_of
from prs_ros.logs.tables.columns import listed
from prs_ros.runtime.decision import Action, Decision
from prs_ros.runtime.gate import PLANAR, numbers
from prs_ros.runtime.parameters import updated
from prs_ros.runtime.settings import GuardSettings
from prs_ros.runtime.supervisor import Supervisor
from prs_ros.runtime.transforms import parse_mounts
from prs_ros.safety.watchdog import in_motion

TICK = 0.05
"""s between ticks: the longest that a supervisor allows."""
LONGEST_SILENCE = 10.0
"""s of ticks between two messages. By then all has timed out, and a clock may jump by years."""
APPLIED = "cmd_vel"


class Replay:
    """One pass over a bag. `pictures` keeps what the report draws."""

    def __init__(self, supervisor: Supervisor, wiring: Wiring, pictures: bool = False) -> None:
        self.supervisor, self.wiring, self._pictures = supervisor, wiring, pictures
        self.tally, self.reel = Tally(), Reel()
        self.stops = StopCollector(supervisor)
        self.comparison = Comparison() if wiring.guarded else None
        self.seconds, self.requests, self.restarts = 0.0, 0, 0
        self.checked = self.missed = 0
        """Of the predictions of the robot's motion."""
        self.longest_hold = 0.0
        """The longest wait for the next request (s) through which the robot drove on."""
        used = dict.fromkeys([*wiring.inputs.values(), *wiring.sensor_topics.values()])
        self.notes = [f"took {listed(used)}", *wiring.notes]
        self._names: dict[str, list[str]] = defaultdict(list)
        for name, topic in (wiring.inputs | wiring.sensor_topics).items():
            self._names[topic].append(name)
        for names in self._names.values():  # A request is decided before it is applied.
            names.sort(key=lambda name: name == APPLIED)
        self._static = {_children(message): message for message in wiring.static}
        self._table: Table | None = None
        self._moment: Moment | None = None
        self._answered: Moment | None = None
        self._clock = math.nan
        """When the next tick is due."""
        self._driven = -math.inf
        """Until when the request in force asks for motion."""

    @property
    def alpha(self) -> float:
        """The share of predictions that may miss."""
        settings, learning = self.supervisor.settings, self.supervisor.learning
        if learning:
            return learning.alpha(settings)
        return settings.alpha or float(self.supervisor.model.usual_alpha)

    def run(self, bag: Bag, table: BinaryIO | None = None, progress: Progress = silent) -> None:
        """Replay `bag`, and write the decisions to `table`."""
        self._table = Table(table, self.wiring.guarded) if table else None
        total = sum(bag.topics[topic][1] for topic in self._names)
        for done, arrival in enumerate(play(bag, self._names)):
            if not done % 200:
                progress("Replaying", done, total)
            if arrival.restart or not done:
                self._begin(arrival)
            self._wait(arrival)
            for name in self._names[arrival.topic]:
                self._deliver(name, arrival)
        self._settle()
        self.stops.finish()
        if learning := self.supervisor.learning:
            learning.learner.restart()  # The last seconds count too.
        self.notes += dict.fromkeys(bag.notes)
        if self.restarts:
            self.notes.append(f"the bag's clock went back {self.restarts:,} time(s); started anew")
        if not self.requests:
            raise PrsError(f"no request can be read; record again. {contents(bag)}")

    def _begin(self, arrival: Arrival) -> None:
        if arrival.restart:
            self.restarts += 1
            self._settle()
            self.stops.finish()
            self.supervisor.reset()
        if self._pictures:
            self.stops.attach()
        self._clock, self.seconds, self._moment = arrival.time, arrival.elapsed, None
        for message in self._static.values():
            self.supervisor.receive("tf_static", message, arrival.time)

    def _wait(self, arrival: Arrival) -> None:
        """Let the time pass up to a message."""
        origin = arrival.time - arrival.elapsed
        last = min(arrival.time, self._clock + LONGEST_SILENCE)
        while self._clock < last:
            self._count(self._clock - origin)
            self.supervisor.tick(self._clock)
            self._look()
            self._clock += TICK
        self._clock = max(self._clock, arrival.time)
        self._count(arrival.elapsed)

    def _count(self, elapsed: float) -> None:
        """Charge the time up to `elapsed` to the decision in force."""
        if self._moment and (seconds := min(elapsed, self._driven) - self.seconds) > 0:
            self.tally.add(self.seconds, seconds, self._moment)
        self.seconds = max(elapsed, self.seconds)

    def _deliver(self, name: str, arrival: Arrival) -> None:
        message = arrival.message
        if name == "tf_static":
            self._static[_children(message)] = message
        elif name == APPLIED and self.comparison:
            self.comparison.command(self.seconds, numbers(message))
        self.supervisor.receive(name, message, arrival.time)
        if self._pictures and name in ("odom", APPLIED):
            command = np.array(numbers(message))[PLANAR].tolist() if name == APPLIED else None
            self.stops.note(command, self.seconds)
        if name == "cmd_vel_in":
            self._note_answer()
        else:
            self._look()

    def _note_answer(self) -> None:
        self._note_hold()
        self._settle()
        self.requests += 1
        decision = self.supervisor.decision
        if decision.action is Action.IDLE:  # The request was stale when it came.
            decision = replace(decision, action=Action.FAULT)
        self._answered = self._see(decision)
        timeout = self.supervisor.settings.command_timeout
        self._driven = self.seconds + timeout * self._answered.driving
        if self.comparison:
            self.comparison.request(self.seconds)

    def _look(self) -> None:
        """Follow the guard where it changes its answer between two requests."""
        decision, last = self.supervisor.decision, self._moment
        if not last or self.seconds >= self._driven or decision.action is Action.IDLE:
            return
        if _gist(decision) != _gist(last.decision):
            self._see(decision)

    def _see(self, decision: Decision) -> Moment:
        if verdict := decision.verdict:
            self.checked, self.missed = verdict.checked, verdict.missed
        supervisor = self.supervisor
        pose = np.zeros(3) if supervisor.pose is None else supervisor.pose
        points = shown_points(supervisor.points, pose) if self._pictures else np.empty((0, 2))
        self._moment = Moment(self.seconds, decision, pose, supervisor.footprint, points)
        if self._pictures:
            self.reel.add(self._moment)
        return self._moment

    def _note_hold(self) -> None:
        last = self._answered
        if last and last.driving and self.seconds - last.time > self.longest_hold:
            twist = self.supervisor.inputs.odometry.measured
            if twist and in_motion(twist):
                self.longest_hold = self.seconds - last.time

    def _settle(self) -> None:
        """Write the last request's row, now that its recorded answer is known."""
        if moment := self._answered:
            decision, self._answered = moment.decision, None
            recorded = None
            if self.comparison:
                recorded = self.comparison.settle(decision.request, decision.command)
            if self._table:
                self._table.add(moment.time, decision, recorded)


def replay_bag(
    path: Path,
    parameters: Mapping[str, Any],
    remaps: Mapping[str, str] | None = None,
    table: BinaryIO | None = None,
    pictures: bool = False,
    progress: Progress = silent,
) -> Replay:
    """Replay a bag under `guard_node`'s parameters. Bad input raises `PrsError`."""
    settings = updated(GuardSettings(), dict(parameters))
    remaps = dict(remaps or {})
    if settings.applied_topic:
        remaps.setdefault(APPLIED, settings.applied_topic)
    sensors = {kind: getattr(settings, kind) for kind in SENSORS if kind in parameters}
    posed = set(parse_mounts(settings.sensor_poses))
    with ExitStack() as stack, np.errstate(all="ignore"):
        with _named(path):
            bag = _open(path, stack)
            wiring = wire(bag, remaps, sensors, posed)
            placed = settings.regions or {"costmap", "agents", "footprint"} & {*wiring.inputs}
            if wiring.rigid and not placed:  # It is busy, and would change nothing.
                wiring.inputs.pop("tf", None)
            # A blind guard stops for good, but it still learns how the robot moves.
            if not (wiring.sensor_topics or placed or settings.learn):
                raise PrsError(
                    "there is no LaserScan, PointCloud2 or Range topic, so the guard would be "
                    f"blind; record one, or give -p regions:=FILE. {contents(bag)}"
                )
        found: dict[str, Any] = {kind: list(names) for kind, names in wiring.sensors.items()}
        stamped = bag.topics[wiring.inputs["cmd_vel_in"]][0].endswith("Stamped")
        found |= {"applied_topic": APPLIED, "stamped_cmd_vel": stamped}
        found["state_file"] = ""  # A replay must not change what the robot remembers.
        replay = Replay(Supervisor({**parameters, **found}), wiring, pictures)
        with _named(path):
            replay.run(bag, table, progress)
    return replay


def _open(path: Path, stack: ExitStack) -> Bag:
    if path.name == "metadata.yaml":
        path = path.parent
    if not (path.is_dir() or (path.stat() and path.is_file() and format_of(path).is_bag)):
        raise PrsError("this is no ROS bag; give a bag's folder, or a .mcap, .db3 or .bag file.")
    return Bag(path, stack, silent)


@contextmanager
def _named(path: Path) -> Iterator[None]:
    """Puts the bag's name before what is wrong with it."""
    try:
        yield
    except PrsError as error:
        raise PrsError(f"{path}: {error}") from error
    except AttributeError as error:
        if not hasattr(error.obj, "__msgtype__"):
            raise
        raise PrsError(
            f"{path}: a type in this bag lacks its standard field {error.name}; use another topic."
        ) from error


def _gist(decision: Decision) -> tuple[object, ...]:
    return decision.action, decision.reason, decision.fault


def _children(transforms: Any) -> frozenset[str]:
    return frozenset(each.child_frame_id for each in transforms.transforms)
