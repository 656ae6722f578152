"""The quadrotor in three dimensions: its sets, its monitor and its speed.

    python -m benchmarks.hall

The model is the default fit of 3,000 steps. New flights are flown unguarded, with the predictor
and the monitor's rule listening as their nodes would. At a flight's first stop, a copy of the
vehicle obeys it one step late, which shows whether it came in time. That is done for the
`stop_time` of the vehicle's shipped config, and for the monitor's default.
"""

from __future__ import annotations

import argparse
import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks.timing import TIME_COLUMNS, print_race, print_table, race, time_cells
from prs_ros.core.dataset import Dataset
from prs_ros.core.types import Array, Mask
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.logs.storage.model_file import load_sets_model
from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.logs.text import read_yaml
from prs_ros.prediction.streaming import Predictor
from prs_ros.safety.monitor.contact import look_ahead
from prs_ros.safety.monitor.rule import Policy, Severity, decide
from prs_ros.sets.sublevel import SetStack
from prs_ros.sim import quadrotor
from prs_ros.sim.hall import world
from prs_ros.sim.hall.vehicle import Quadrotor3d, Quadrotor3dConfig

ALPHA, HORIZON, ROWS, TIMING_ROWS = 0.1, 15, 3000, 900
CONFIG, REGIONS = Quadrotor3dConfig(), world.regions()
SHIPPED = read_yaml(shipped_file("config/hall_demo.yaml"))["safety_monitor_node"]["ros__parameters"]
POLICIES = Policy(stop_time=SHIPPED["stop_time"]), Policy()
CONTEXTS: dict[str, Callable[[Array], Mask]] = {
    "All": lambda rows: np.ones(len(rows), bool),
    "In the wake": lambda rows: np.array([world.wake(row[:3]) > 0.5 for row in rows]),
    "Strongest third of the wind": lambda rows: np.hypot(*rows[:, 9:].T) > 2,
    "Below 1.2 m": lambda rows: rows[:, 2] < 1.2,
}


@dataclass
class Trial:
    """One new flight: each row is a state and its environment, with the sets made there."""

    careless: bool
    rows: list[Array] = field(default_factory=list)
    sets: list[SetStack] = field(default_factory=list)
    forks: list[Quadrotor3d] = field(default_factory=list)
    touched: bool = False
    saved: dict[Policy, bool] = field(default_factory=dict)
    """For each policy that stopped it, whether that came in time."""


def fork(vehicle: Quadrotor3d, rng: np.random.Generator) -> Quadrotor3d:
    """The vehicle as it is now, gusts included, with a future of its own."""
    twin = copy.copy(vehicle)
    twin.rng, twin.mpc = rng, copy.copy(vehicle.mpc)
    return twin


def stops_in_time(vehicle: Quadrotor3d) -> bool:
    """Whether a copy that aborts after the next step, in the same gusts, touches nothing."""
    twin = fork(vehicle, copy.deepcopy(vehicle.rng))
    twin.step()
    twin.abort()
    while not twin.done:
        twin.step()
    return not twin.touched


def fly(vehicle: Quadrotor3d, predictor: Predictor, careless: bool) -> Trial:
    """One flight."""
    vehicle.config, trial = replace(CONFIG, careless=float(careless)), Trial(careless)
    vehicle.reset()
    predictor.reset()
    while True:
        predictor.observe(vehicle.steps * CONFIG.dt, vehicle.state, vehicle.environment)
        prediction = predictor.predict()
        trial.rows.append(np.append(vehicle.state, vehicle.environment))
        trial.sets.append(prediction.sets)
        trial.forks.append(fork(vehicle, vehicle.rng))
        if vehicle.done:
            return replace(trial, touched=vehicle.touched)
        watching = [policy for policy in POLICIES if policy not in trial.saved]
        if watching and vehicle.steps * CONFIG.dt >= CONFIG.hover_time:
            outlook = look_ahead(prediction, [REGIONS], CONFIG.radius, Policy.slow_margin)
            for policy in watching:
                if decide(outlook, np.zeros(6), policy).action == Severity.STOP:
                    trial.saved[policy] = stops_in_time(vehicle)
        vehicle.step()


def futures(rows: Array) -> Array:
    """The positions (rows, steps, 3) after each row, and NaN once its goal or wind has changed."""
    found = np.full((len(rows), HORIZON, 3), np.nan)
    for step in range(1, min(HORIZON + 1, len(rows))):
        held = (rows[step - 1 : -1, 6:] == rows[:-step, 6:]).all(axis=1)
        found[:-step, step - 1][held] = rows[step:, :3][held]
    return found


def blind_misses(log: Dataset, rows: Array, paths: Array) -> Array:
    """Of sets that know the goal and the velocity, but neither the wind nor the place.

    Each is a least-squares mean with one ellipsoid, which holds 1 - alpha of the logged errors.
    """
    logged = [np.hstack([each.states, each.environment]) for each in log.episodes]
    known, known_paths = np.vstack(logged), np.vstack(list(map(futures, logged)))
    inputs = [np.c_[r[:, 6:9] - r[:, :3], r[:, 3:6], np.ones(len(r))] for r in (known, rows)]
    misses = np.empty(paths.shape[:2])
    for step in range(HORIZON):
        moves = known_paths[:, step] - known[:, :3]
        valid = np.isfinite(moves[:, 0])
        weights = np.linalg.lstsq(inputs[0][valid], moves[valid], rcond=None)[0]
        errors = (moves - inputs[0] @ weights)[valid]
        whiten = np.linalg.cholesky(np.linalg.inv(np.cov(errors.T)))
        limit = np.quantile(np.linalg.norm(errors @ whiten, axis=1), 1 - ALPHA)
        new = paths[:, step] - rows[:, :3] - inputs[1] @ weights
        misses[:, step] = np.linalg.norm(new @ whiten, axis=1) > limit
    return misses


def print_misses(log: Dataset, trials: list[Trial]) -> None:
    """The miss rates by context."""
    rows = np.vstack([trial.rows for trial in trials])
    paths = np.vstack([futures(np.array(trial.rows)) for trial in trials])
    stacks = [sets for trial in trials for sets in trial.sets]
    ours = np.array([s.values(p[:, None])[:, 0] > 1 for s, p in zip(stacks, paths, strict=True)])
    blind, table = blind_misses(log, rows, paths), []
    for name, within in CONTEXTS.items():
        checked = within(rows)[:, None] & np.isfinite(paths[..., 0])
        rates = (f"{misses[checked].mean():.1%}" for misses in (ours, blind))
        table.append([name, f"{checked.sum():,}", *rates])
    print_table("Misses, for 10% asked", ["Context", "Sets", "Ours", "Without context"], table)


def print_volumes(trials: list[Trial], moments: int, count: int, rng: np.random.Generator) -> None:
    """Our volume over that of an ellipsoid around 90% of the futures from the same full state."""
    places = [(trial, row) for trial in trials for row in range(len(trial.rows) - HORIZON)]
    ours, true, missed = np.zeros((3, moments, HORIZON))
    for moment, place in enumerate(rng.choice(len(places), moments, replace=False)):
        trial, row = places[place]
        trial.forks[row].legs = [trial.forks[row].leg]
        twins = (fork(trial.forks[row], rng) for _ in range(count))
        clouds = np.array([[twin.step()[:3] for _ in range(HORIZON)] for twin in twins])
        ours[moment] = trial.sets[row].volumes()
        missed[moment] = (trial.sets[row].values(clouds.swapaxes(0, 1)) > 1).mean(axis=1)
        for step, cloud in enumerate(clouds.swapaxes(0, 1)):
            root = np.linalg.cholesky(np.cov(cloud.T))
            radii = np.linalg.norm(np.linalg.solve(root, (cloud - cloud.mean(axis=0)).T), axis=0)
            ball = 4 / 3 * np.pi * np.quantile(radii, 1 - ALPHA) ** 3
            true[moment, step] = ball * np.linalg.det(root)
    spans = {"0.5": [4], "1.0": [9], "1.5": [14], "All": list(range(HORIZON))}
    table = [
        [name, f"{ours[:, s].sum() / true[:, s].sum():.2f}", f"{missed[:, s].mean():.1%}"]
        for name, s in spans.items()
    ]
    title = f"Volume, at {moments} moments with {count} futures each"
    print_table(title, ["Seconds ahead", "Ours over the true region's", "Futures missed"], table)


def print_stops(trials: list[Trial]) -> None:
    """What the monitor did."""
    kinds = {
        "Would have touched": [trial for trial in trials if trial.touched],
        "Clear, with careful goals": [t for t in trials if not (t.touched or t.careless)],
        "Clear, with a misplaced goal": [t for t in trials if t.careless and not t.touched],
    }
    for policy in POLICIES:
        table = []
        for name, some in kinds.items():
            stops = [trial.saved[policy] for trial in some if policy in trial.saved]
            table.append([name, *map(str, (len(some), len(stops), sum(stops)))])
        title = f"The monitor, with a stop_time of {policy.stop_time:g} s"
        print_table(title, ["Flights", "Flown", "Stopped", "Stopped untouched"], table)


def print_speed() -> None:
    """The MPC's time, and a prediction's beside the planar one, in CPU time."""
    vehicle, seconds = Quadrotor3d(CONFIG), []
    for _ in range(1000):
        if vehicle.done:
            vehicle.reset()
        mpc, start = copy.copy(vehicle.mpc), time.process_time()
        mpc.control(vehicle.body, vehicle.leg.goal)
        seconds.append(time.process_time() - start)
        vehicle.step()
    cells = [*time_cells(seconds), str(vehicle.fallbacks)]
    print_table("The MPC, with a period of 100 ms", [*TIME_COLUMNS, "Failed"], [cells])

    fixed = FitOptions(estimator="stepwise", position=True, frame="world", degree=2)
    log = Quadrotor3d(CONFIG).fly(TIMING_ROWS)
    in_space = replace(fixed, history=1, axes=("x", "y", "z"), environment=log.environment_names)
    planar = quadrotor.fly(quadrotor.QuadrotorConfig(), TIMING_ROWS)
    models = {"Planar": (planar, replace(fixed, history=0)), "In space": (log, in_space)}
    runners = {}
    for name, (data, options) in models.items():
        predictor, flight = Predictor(fit(data, 30, options), ALPHA), data.episodes[0]
        for row in range(15):
            predictor.observe(row * data.dt, flight.states[row], flight.environment[row])
        runners[name] = lambda _, predict=predictor.predict: predict(), 20
    title = "One stepwise prediction: 1,000 rollouts, 30 sets of degree 2"
    print_race(title, "Vehicle", race(runners, rounds=5, clock=time.process_time))


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=64, help="half have a misplaced goal")
    parser.add_argument("--moments", type=int, default=24, help="at which volumes are compared")
    parser.add_argument("--futures", type=int, default=200, help="flown from each moment")
    parser.add_argument("--rows", type=int, default=ROWS, help="steps in the log that is fitted")
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--model", type=Path, help="of the log of this seed; spares the fit")
    parser.add_argument("--only", choices=("flights", "speed"))
    given = parser.parse_args()
    if given.only != "speed":
        log = Quadrotor3d(CONFIG, given.seed).fly(given.rows)
        options = FitOptions(axes=("x", "y", "z"))
        model = load_sets_model(given.model) if given.model else fit(log, HORIZON, options)
        print(model.summary(), end="\n\n", flush=True)
        vehicle, predictor = Quadrotor3d(CONFIG, given.seed + 1), Predictor(model, ALPHA)
        trials = [fly(vehicle, predictor, number % 2 == 1) for number in range(given.flights)]
        print_misses(log, trials)
        print_stops(trials)
        print_volumes(trials, given.moments, given.futures, np.random.default_rng(given.seed))
    if given.only != "flights":
        print_speed()


if __name__ == "__main__":
    main()
