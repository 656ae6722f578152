import math

from prs_ros.sim.room import ROOM, WALKER_RADIUS, Room


def test_walkers_keep_off_a_parked_rover():
    room, gaps = Room(0), []
    room.rover.reset((2.7, 2.5, 0.0))
    for _ in range(1200):
        room.step(0.0, 0.0)
        gaps.append(abs(room.walkers[0].place - (2.7 + 2.5j)) - ROOM.radius - WALKER_RADIUS)
    assert 0 < min(gaps) < 0.3


def test_running_into_a_walker_is_a_collision_and_backing_off_is_none():
    for heading, collides in ((0.0, True), (math.pi, False)):
        room = Room(0)
        room.rover.reset((2.0, 2.5, heading))
        room.walkers[0].place = 2.4 + 2.5j
        room.step(1.0, 0.0)
        assert room.collided == collides
