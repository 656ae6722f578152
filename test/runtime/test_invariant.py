"""What follows from the invariant, as properties of the `Supervisor` and its messages alone.

`benchmarks/invariant.py` searches for longer, and shows that a broken rule fails them.
"""

import json
import os
from collections import defaultdict

import numpy as np
import pytest
import shapely
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from safety.robots import BOX, PERIOD, TICK, Robot, model, varied, wall
from shapely import affinity

from prs_ros import Supervisor, save_model
from prs_ros.runtime.decision import Action
from prs_ros.sim import messages
from prs_ros.sim.lidar import Lidar

FORK = [(-0.4, -0.3), (0.7, -0.3), (0.7, -0.2), (0.2, -0.2), (0.2, 0.2), (0.7, 0.2), (0.7, 0.3)]
FORK += [(-0.4, 0.3)]
LIDAR, START = Lidar(rays=360, near=0.02, noise=0.002), 1000.0
ROOM = [wall(-9), wall(9), wall(-9, 9, 9, 9.1), wall(-9, -9.1, 9, -9)]
PLANAR = [0, 1, 5]
DEADLINE = 0.7
"""s: the default `max_age` and two periods."""

seeds = st.integers(0, 10**6)
pytestmark = pytest.mark.slow


def search(examples):
    """A scene comes from one seed, which shrinking would not make simpler."""
    more = int(os.environ.get("PRS_SEARCH", "1"))
    return settings(max_examples=examples * more, phases=[Phase.explicit, Phase.generate])


@pytest.fixture(scope="module")
def supervised(tmp_path_factory):
    """Makes a supervisor, with a lidar, and with the `fences` in a regions file."""
    folder = tmp_path_factory.mktemp("invariant")
    save_model(model(), folder / "robot.npz")

    def make(footprint, fences=(), **parameters):
        if len(fences):
            regions = {"frame_id": "odom", "keep_out": [np.array(f).tolist() for f in fences]}
            (folder / "regions.yaml").write_text(json.dumps(regions))
            parameters["regions"] = str(folder / "regions.yaml")
        outline = json.dumps(np.array(footprint).tolist())
        return Supervisor({"model": str(folder / "robot.npz"), "footprint": outline, **parameters})

    return make


def any_footprint(rng):
    """A box, a fork, or a star about the origin, which is mostly concave."""
    angles = (np.arange(7) + rng.uniform(-0.3, 0.3, 7)) * 2 * np.pi / 7
    star = rng.uniform(0.15, 0.6, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [BOX, FORK, star.round(3)][rng.integers(3)]


def crate(rng, body, gap, bearing):
    """The corners of a box on a bearing from the origin, `gap` away from `body`."""
    box = affinity.rotate(shapely.box(0, 0, *rng.uniform(0.1, 1.2, 2)), rng.uniform(0, 90))
    box = affinity.translate(box, *(3 * np.array([np.cos(bearing), np.sin(bearing)])))
    near, far = np.array(shapely.shortest_line(body, box).coords)
    moved = affinity.translate(box, *((near - far) * (1 - gap / body.distance(box))))
    return np.array(moved.exterior.coords[:-1]).round(6)


def any_request(rng):
    speed, turn = rng.uniform((-0.7, -1.3), (1.5, 1.3)) * (rng.random(2) < 0.75)
    return np.array([speed, 0, turn]) * rng.choice([1, 1, 0.15])


def sensed(robot, seen):
    ranges = LIDAR.scan(robot.pose, [np.array(each) for each in (*ROOM, *seen)], robot.rng)
    now = START + robot.time
    odometry = messages.odometry(now, *robot.odometry())
    return [("odom", odometry), ("scan", messages.scan(now, LIDAR, ranges))]


def ask(supervisor, post, request, time):
    for topic, message in (*post, ("cmd_vel_in", messages.twist(*request))):
        supervisor.receive(topic, message, START + time)
    supervisor.tick(START + time)
    return supervisor.decision


def obey(robot, command, solids=(), footprint=BOX):
    """For one period. Returns the least gap."""
    gap, solid = np.inf, shapely.GeometryCollection([shapely.Polygon(each) for each in solids])
    for _ in range(round(PERIOD / TICK)):
        robot.tick(command[PLANAR])
        gap = min(gap, solid.distance(robot.outline(footprint))) if len(solids) else gap
    return gap


@search(4)
@given(seeds)
def test_a_robot_that_obeys_its_model_touches_nothing_that_stands_still(supervised, seed):
    rng = np.random.default_rng(seed)
    footprint, robot = any_footprint(rng), Robot(seed=seed)
    body, room = robot.outline(footprint), rng.choice([0.05, 0.4, 2.0])
    bearings = rng.normal(0, 0.2), *rng.uniform(-3, 3, 3)
    crates = [crate(rng, body, 0.015 + room * rng.random(), bearing) for bearing in bearings]
    # A lidar does not see round a corner, where an arm of a concave robot can reach.
    fenced = rng.random() < 0.5 or body.area < 0.99 * body.convex_hull.area
    supervisor = supervised(footprint, crates * fenced)
    request = np.array([1.5, 0, 0])
    for step in range(40):
        request = any_request(rng) if step > 15 and rng.random() < 0.15 else request
        decision = ask(supervisor, sensed(robot, crates * (not fenced)), request, robot.time)
        assert not (step > 2 and decision.fault)
        assert obey(robot, decision.command, crates, footprint) > 0


@search(2)
@given(st.floats(0.003, 0.03), st.sampled_from([0.1, 1.0]), seeds)
def test_nor_does_it_creep_into_a_wall_that_it_grazes(supervised, heading, speed, seed):
    robot = Robot(varied(noise=2), (0, -0.265 - 0.4 * heading, heading), seed)
    walls = [wall(-5, 0, 8, 1)]
    supervisor = supervised(BOX, walls)
    for _ in range(60):
        decision = ask(supervisor, sensed(robot, []), (speed, 0, 0), robot.time)
        assert obey(robot, decision.command, walls) > 0.005


@search(2)
@given(seeds)
def test_turning_and_shifting_the_world_changes_no_decision(supervised, seed):
    """The tolerance is the search's resolution: 0.05 m/s."""
    rng = np.random.default_rng(seed)
    footprint, robot = any_footprint(rng), Robot(seed=seed)
    crates = [crate(rng, robot.outline(footprint), rng.uniform(0.2, 1), b) for b in (-0.4, 0.4)]
    turn, shift = rng.choice([np.pi / 2, rng.uniform(-3, 3)]), rng.uniform(-500, 500, 2)
    matrix = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    here = supervised(footprint, crates[:1])
    there = supervised(footprint, [crates[0] @ matrix + shift], applied_topic="applied")
    request, cut = np.array([1.2, 0, rng.uniform(-0.3, 0.3)]), False
    for _ in range(25):
        now, scan = START + robot.time, sensed(robot, crates[1:])[1]
        pose, twist = robot.odometry()
        moved = (*(pose[:2] @ matrix + shift), pose[2] + turn)
        first, second = (
            ask(each, [("odom", messages.odometry(now, place, twist)), scan], request, robot.time)
            for each, place in ((here, pose), (there, moved))
        )
        assert abs(first.command - second.command).max() <= 0.05
        there.receive("applied", messages.twist(*first.command[PLANAR]), now)
        obey(robot, first.command)
        cut |= first.action is Action.SLOW
    assert cut


@search(4)
@given(seeds)
def test_more_to_avoid_or_a_smaller_risk_lets_no_request_pass_that_was_cut(supervised, seed):
    """What is added lies outside the margin at rest. Inside, it would lower the latch's floor."""
    rng = np.random.default_rng(seed)
    footprint = any_footprint(rng)
    body, speed = shapely.Polygon(footprint), rng.choice([0, 0, 0.2, 1.0])
    seen, fence = (crate(rng, body, 0.02 + rng.uniform(0, 0.1 + speed), b) for b in (0, 2))
    more = crate(rng, body, rng.uniform(0.03, 0.5), rng.uniform(-3, 3))
    person = complex(*shapely.shortest_line(body, shapely.Polygon(seen)).coords[1])
    person = rng.choice([1.3 * person, complex(*rng.uniform(-1.5, 1.5, 2))])
    requests = [any_request(rng) for _ in range(12)]

    def passed(fences, people=(), alpha=0.2):
        supervisor = supervised(footprint, fences, alpha=alpha, applied_topic="applied")
        robot, found = Robot(varied(noise=0.01), seed=seed), []
        for step in range(6):
            robot.time, robot.pose[0], robot.twist[0] = step / 10, speed * (step - 5) / 10, speed
            post = [*sensed(robot, [seen]), ("applied", messages.twist(speed))]
            post.append(("agents", messages.people(START + robot.time, people)))
            ask(supervisor, post, (0, 0, 0), robot.time)
        for request in requests:
            found.append(ask(supervisor, [], request, robot.time).action is Action.PASS)
            assert not ask(supervisor, [], (0, 0, 0), robot.time).fault
        return np.array(found)

    before = passed([fence])
    for after in (passed([fence, more]), passed([fence], [person]), passed([fence], alpha=0.01)):
        assert not (after & ~before).any()


@search(3)
@example(3558)  # A lane so narrow that only a short crawl fits.
@given(seeds)
def test_a_robot_with_a_way_out_gets_away_even_if_its_base_has_a_deadband(supervised, seed):
    """A way out is one that is no narrower than where the robot stands."""
    rng = np.random.default_rng(seed)
    footprint, way = any_footprint(rng), rng.choice([-1, 1])
    robot = Robot(varied(noise=0.5), seed=seed)
    body = robot.outline(footprint)
    lane = shapely.union(body, affinity.translate(body, 2 * way)).convex_hull
    gap, fenced = rng.uniform(0.008, 0.03), rng.random() < 0.5
    crates = [crate(rng, lane, gap + 0.005, bearing) for bearing in (np.pi * (way > 0), -1.7)]
    crates.append(wall(-3, body.bounds[3] + gap, 3, 2))
    supervisor = supervised(footprint, crates * fenced)
    while way * robot.pose[0] < 0.3:
        assert robot.time < 6
        post = sensed(robot, crates * (not fenced))
        command = ask(supervisor, post, (0.5 * way, 0, 0), robot.time).command
        assert obey(robot, command * (abs(command[0]) >= 0.15), crates, footprint) > 0


@pytest.mark.parametrize("topic", ["odom", "scan"])
@pytest.mark.parametrize("fault", ["lost", "late", "repeated", "reordered"])
@search(1)
@example(1632)  # The robot brakes while its odometry is half a second late.
@given(seeds)
def test_a_faulty_stream_lets_nothing_pass_that_the_intact_one_stops(
    supervised, topic, fault, seed
):
    """The fault begins as a door closes ahead."""
    rng, robot, door, last = np.random.default_rng(seed), Robot(seed=seed), [], {}
    faulty, intact = supervised(BOX), supervised(BOX, applied_topic="applied")
    request, delay, on_the_way = (rng.uniform(0.4, 1), 0, 0), rng.integers(1, 12), defaultdict(list)
    for step in range(26):
        if step == 8:
            door = [wall(robot.pose[0] + 0.5 + 1.2 * request[0])]
        post = sensed(robot, door)
        for name, message in post:
            if name != topic or not door:
                on_the_way[step].append((name, message))
                last[name] = message
            elif fault == "repeated":
                on_the_way[step].append((name, last[name]))
            elif fault != "lost":
                late = delay if fault == "late" else rng.integers(4)
                on_the_way[step + late].insert(0, (name, message))
        decision = ask(faulty, on_the_way[step], request, robot.time)
        stops = ask(intact, post, request, robot.time).action is Action.STOP
        intact.receive("applied", messages.twist(*decision.command[PLANAR]), START + robot.time)
        assert step != 7 or decision.action is Action.PASS
        if robot.time > 0.8 + DEADLINE:
            assert not (stops and decision.action is Action.PASS)
        assert obey(robot, decision.command, door) > 0


def test_weak_brakes_are_remembered_when_the_odometry_jumps(supervised):
    supervisor, robot = supervised(BOX), Robot(varied(brake=1.0), (-8, 0, 0))
    for step in range(50):
        request = (1.5 * (step < 20), 0, 0)
        obey(robot, ask(supervisor, sensed(robot, []), request, robot.time).command)
    robot.pose[:2], walls = (0, 3), [wall(4)]
    for _ in range(55):
        decision = ask(supervisor, sensed(robot, walls), (1.5, 0, 0), robot.time)
        assert obey(robot, decision.command, walls) > 0
    assert robot.pose[0] > 3
    assert any("brakes worse" in note for note in supervisor.notes)
