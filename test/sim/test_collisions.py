"""The comparison of guards, on a few episodes. Its figures come from running it in full."""

import numpy as np
import pytest

from benchmarks import collisions, crowds, guards
from benchmarks.collisions import Result, episode
from prs_ros import fit_guard
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.safety.monitor.rule import Policy
from prs_ros.sim.driver import drive, guard_drive

SEEDS = range(20_000, 20_012)


def outcome(make):
    return np.array([episode(make(), seed) for seed in SEEDS]).sum(axis=0)


@pytest.fixture(scope="module")
def model():
    log = drive(guards.ROOM, 5000)
    choices = {"estimator": "direct", "position": True, "frame": "heading", "history": 0}
    options = FitOptions(environment=log.environment_names, degree=1, **choices)
    return fit(log, 15, options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda _: guards.stop_zone(1.2),
        lambda _: guards.time_to_collision(1.2, 0.1, approach=False),
        lambda _: guards.time_to_collision(1.2, 0.1, approach=True),
        lambda _: guards.known_physics(0.3, 0.05),
        lambda model: guards.monitor(model, 0.3, 0.05, Policy(stop_time=60.0)),
    ],
    ids=["zone", "time", "approach", "physics", "monitor"],
)
def test_each_guard_prevents_collisions_without_parking_the_rover(make, model):
    unguarded, distance = outcome(lambda: guards.scaling(guards.unguarded))
    assert unguarded >= 4
    guarded, guarded_distance = outcome(lambda: guards.scaling(make, model))
    assert guarded == 0
    assert guarded_distance > 0.6 * distance


@pytest.mark.slow
def test_the_guard_prevents_collisions_with_walls_and_walkers_without_parking_the_rover():
    robot = fit_guard(guard_drive(guards.ROOM, 300))
    guard = guards.supervisor(robot)
    collided, distance = outcome(lambda: guards.guarded(guard))
    assert collided == 0
    assert distance > outcome(lambda: guards.scaling(guards.unguarded))[1]
    assert not any(crowds.episode(crowds.guarded(guard), seed)[0] for seed in SEEDS[:2])


@pytest.mark.parametrize("make", [crowds.approach, crowds.braking])
def test_the_rules_among_walkers_are_fair_rivals(make):
    rule, blind = (
        make(1.5 if make is crowds.approach else 0.6, 0.15, 0.4),
        lambda *given: given[-2:],
    )
    careful, careless = (
        np.sum([crowds.episode(r, s) for s in SEEDS], axis=0) for r in (rule, blind)
    )
    assert careful[0] <= 1 < 4 <= careless[0]
    assert careful[1] > 0.8 * careless[1]


def test_guards_are_compared_at_their_best_within_the_same_collisions(capsys, tmp_path):
    rows = [
        (collisions.NONE, "", 100, [1.0, 1.0]),
        (collisions.TIME, "bold", 5, [7.0, 7.0]),
        (collisions.TIME, "shy", 0, [3.0, 5.0]),
        (collisions.GUARD, "timid", 0, [2.0, 2.0]),
        (collisions.GUARD, "fair", 0, [4.0, 6.0]),
    ]
    results = [Result(*row[:3], np.array(row[3])) for row in rows]
    collisions.report(results)
    table = capsys.readouterr().out
    assert "| 0 | Time to collision | shy | 0 | 4.00 | +1.00 ± 0.00 |" in table
    assert "| 5 | Time to collision | bold | 5 | 7.00 | -2.00 ± 1.96 |" in table
    collisions.plot(results, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
