"""The matcher against a simulated lidar whose true path is known."""

import math

import numpy as np
import pytest
from safety.tubes import box

from prs_ros.safety.sensing.matching.kalman import _invert, _shown
from prs_ros.safety.sensing.matching.matcher import WAIT, ScanMatcher
from prs_ros.safety.sensing.rays import Mount, scan_rays
from prs_ros.sim.lidar import Lidar

CORRIDOR = [box(-50, 1.5, 50, 2), box(-50, -2, 50, -1.5)]
ROOM = [*CORRIDOR, box(6, -2, 7, 2), box(-4, -2, -3, 2)]
TIMES = np.arange(0, 4.01, 0.02)


def way(speeds):
    return np.append(0, np.cumsum(speeds[1:] + speeds[:-1]) * 0.01)


# Up to 1.5 m/s. Then the wheels lock, and the robot slides on for 0.75 m.
WHEELS = np.interp(TIMES, [1, 2, 2.5, 2.52], [0, 1.5, 1.5, 0])
SLIDING = np.interp(TIMES, [1, 2, 2.5, 3.5], [0, 1.5, 1.5, 0])


def follow(walls, true, told, *, turn=0.0, rays=360, every=5, people=lambda _: (), until=9.0):
    """The settled motion, the matcher, and the longest that a pose was held back."""
    lidar, rng = Lidar(rays, far=8.0, noise=0.01), np.random.default_rng(0)
    matcher, motion, waited = ScanMatcher(), [], 0.0
    xs, counted, yaws = way(true), way(told), turn * np.maximum(TIMES - 1, 0)
    for tick, time in enumerate(TIMES.tolist()):
        matcher.push(time, (counted[tick], 0.0, 0.0), (told[tick], 0.0, 0.0))
        if tick and not tick % every and time < until:
            step = 0.02 * every / rays
            at = time - 0.02 * every + step * np.arange(rays)
            pose = np.array([np.interp(at, TIMES, xs), 0 * at, np.interp(at, TIMES, yaws)])
            ranges = lidar.scan(pose, np.array(walls), rng, people(time))
            seen = scan_rays(Mount(), lidar.angles, ranges, (0.1, 8.0), (0.0, 1.0), step)
            matcher.scan(seen, at[0] - seen.delays[0])
        motion += matcher.settled()
        waited = max(waited, time - motion[-1].time)
    motion += matcher.settled(flush=True)
    times, poses, twists, seen, *_ = map(np.array, zip(*motion, strict=True))
    assert times.tolist() == TIMES.tolist()
    return poses, twists, seen, waited


@pytest.mark.parametrize(("rays", "every"), [(360, 5), (360, 10), (3600, 5)])
def test_a_slide_that_the_wheels_miss_is_seen(rays, every):
    poses, twists, seen, waited = follow(ROOM, SLIDING, WHEELS, rays=rays, every=every)
    assert way(SLIDING)[-1] - way(WHEELS)[-1] > 0.7
    assert np.abs(poses[:, 0] - way(SLIDING)).max() < 0.03
    assert np.quantile(np.abs(twists[:, 0] - SLIDING), 0.95) < 0.12
    assert seen[50:-10].all()
    assert waited <= 0.02 * every + 0.021


def test_a_turn_that_the_wheels_miss_is_seen():
    poses, twists, *_ = follow(ROOM, 0 * TIMES, 0 * TIMES, turn=0.3)
    assert poses[-1] == pytest.approx((0, 0, 0.9), abs=0.02)
    assert twists[100:-10, 2] == pytest.approx(0.3, abs=0.08)


def test_along_a_bare_corridor_the_wheels_stand_and_nothing_waits():
    poses, twists, seen, waited = follow(CORRIDOR, SLIDING, WHEELS)
    assert np.abs(poses - np.outer(way(WHEELS), (1, 0, 0))).max() < 0.02
    assert (twists[:, 0].tolist(), seen.any(), waited) == (WHEELS.tolist(), False, 0)


@pytest.mark.parametrize("walls", [ROOM, CORRIDOR], ids=["room", "corridor"])
@pytest.mark.parametrize("pace", [0.4, 1.3])
def test_people_who_walk_past_do_not_drag_it(walls, pace):
    def people(time):
        spots = (0.6j, -0.7j, 0.7 + 1.1j, 0.8 - 1.1j, 1.5 + 0.5j, 1.4 - 0.5j, -1 + 0.5j, -0.9 - 1j)
        return [(spot + pace * (time - 2), 0.25) for spot in spots]

    poses, *_ = follow(walls, 0 * TIMES, 0 * TIMES, people=people)
    assert np.abs(poses).max() < 0.02


def test_when_the_scans_end_the_wheels_go_on():
    poses, _, seen, waited = follow(ROOM, WHEELS, WHEELS, until=1.5)
    assert poses[:, 0] == pytest.approx(way(WHEELS), abs=0.02)
    assert waited <= WAIT + 0.021
    assert seen[60]
    assert not seen[75:].any()


def test_the_same_scans_give_the_same_motion():
    first, second = (follow(ROOM, SLIDING, WHEELS, every=10)[0] for _ in range(2))
    assert first.tolist() == second.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_the_compiled_algebra_agrees_with_lapack(seed):
    rng = np.random.default_rng(seed)
    matrix = np.cov(rng.normal(size=(11, 30)))
    inverse = matrix.copy()
    assert _invert(inverse) == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert inverse == pytest.approx(np.linalg.inv(matrix))
    slopes = (
        rng.normal(size=(20, 3)) * rng.permutation([1, 0.5, 0.1]) @ np.linalg.qr(matrix[:3, :3])[0]
    )
    pieces = np.tile([math.sqrt(0.5), math.sqrt(0.5), 0, 0, 0], (20, 1))
    sizes, directions = np.linalg.eigh(slopes.T @ slopes)
    strong = directions[:, sizes > 3]
    shown, _ = _shown(np.c_[slopes, np.zeros(20), np.ones(20)], pieces)
    assert shown == pytest.approx(strong @ strong.T, abs=1e-6)
