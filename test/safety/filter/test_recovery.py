"""The latch alone, with gaps that are made up."""

import numpy as np
import pytest

from prs_ros.safety.filter.recovery import Latch

MARGIN, AHEAD, BACK = 0.03, np.array([0.2, 0, 0]), np.array([-0.2, 0, 0])


def crawl(slope, noise, seed, turns=(AHEAD,)):
    """The true gap after a minute beside a wall, and the share of crawls that passed.

    Each period loses `slope`. The gap is that of the nearest of twenty noisy returns.
    """
    rng, latch, gap, passed = np.random.default_rng(seed), Latch(), 0.02 + 2 * noise, []
    for step in range(600):
        seen = gap + noise * rng.normal(size=(2, 20)).min(axis=1)
        command = turns[step % len(turns)]
        latch.update(step / 10, seen[0], MARGIN, [gap])  # The least that it can have moved.
        gaps = np.array([seen[0], min(seen[0], seen[1] + noise) - 6 * slope])
        passed.append(latch.keeps(command, gaps, seen[0]))
        if passed[-1]:
            latch.crawled(step / 10, command, seen[0])
            gap -= slope
    return gap, np.mean(passed)


@pytest.mark.parametrize("noise", [0.0, 0.003, 0.015])
@pytest.mark.parametrize("turns", [(AHEAD,), (AHEAD, BACK)])
def test_steps_that_are_lost_in_the_noise_do_not_add_up(noise, turns):
    assert all(crawl(1e-4, noise, seed, turns)[0] > 0.015 for seed in range(3))


@pytest.mark.parametrize("noise", [0.0, 0.003, 0.015])
def test_noise_does_not_shut_a_way_that_loses_nothing(noise):
    assert np.mean([crawl(0.0, noise, seed)[1] for seed in range(3)]) > 0.5


def test_what_came_nearer_by_itself_lowers_the_floor_and_what_was_crawled_does_not():
    floors = []
    for crawled, way in ((False, 0.015), (True, 0.005), (True, 0.015)):
        latch = Latch()
        for step in range(40):
            latch.update(step / 10, 0.02 if step < 20 else 0.005, MARGIN, [way * (step >= 20)])
            if crawled and step == 19:
                latch.crawled(step / 10, AHEAD, 0.02)
        floors.append(latch.floor)
    assert floors == [0.005, 0.005, 0.02]
    assert latch.keeps(BACK, np.array([0.005, 0.01]), 0.005)
    assert not latch.keeps(BACK, np.array([0.005, 0.005]), 0.005)
