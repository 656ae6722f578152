"""An aircraft's margin against the wind, its spread beside a network's, and a decision's time."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from benchmarks.timing import TIME_COLUMNS, print_table, time_cells
from prs_ros import Supervisor, save_model
from prs_ros.core.types import Array
from prs_ros.density.disturbance import SCALED
from prs_ros.density.network import split, whiten
from prs_ros.density.rows import FOLDS
from prs_ros.density.training import Examples, train
from prs_ros.evaluation.flights import evaluate_flight
from prs_ros.safety.stopping.air import spread
from prs_ros.safety.stopping.air.flight import Flight
from prs_ros.safety.stopping.air.model import AirModel
from prs_ros.safety.stopping.air.pipeline import errors_of, fit_aircraft
from prs_ros.sim import messages
from prs_ros.sim.hall.autopilot import CONFIG, TICK, PilotedQuadrotor, as_flight, fly_test, setpoint

ROOM = np.array([(-3.0, -3.0, 0.0), (3.0, 3.0, 4.0)])
POINTS, WINDS = 30_000, np.arange(6.0)


def supervisor(model: AirModel, folder: Path, **parameters: object) -> Supervisor:
    save_model(model, folder / "drone.npz")
    given = {"model": str(folder / "drone.npz"), "robot_radius": CONFIG.radius, "scans": []}
    return Supervisor(given | parameters)


def approach(guard: Supervisor, wind: float, settled: bool, seconds: float = 30) -> Array:
    """Rows of the gap to a wall that the pilot flies at, and the command toward it.

    The wind blows that way. It has `settled`, or else it rises within the first three seconds.
    """
    craft, rows = PilotedQuadrotor((-8, 0, 8), seed=int(wind)), []
    craft.wind[0] = wind
    for _ in range(round(20 / TICK) * settled):
        craft.step(np.zeros(4))
    craft.place[0] = -8
    guard.reset()
    for tick in range(round(seconds / TICK)):
        now, craft.wind[0] = 100 + tick * TICK, wind * min(settled + tick * TICK / 3, 1)
        guard.receive("odom", craft.odometry(now), now)
        if tick % 2 == 0:
            guard.receive("cmd_vel_in", setpoint((1, 0, 0, 0)), now)
        guard.tick(now)
        craft.step(guard.command[[0, 1, 2, 5]])
        rows.append((-craft.place[0] - CONFIG.radius, guard.command[0]))
    return np.array(rows)


def standoffs(model: AirModel, folder: Path) -> Array:
    """By wind: the gap's least, median and 90%, then the least gap and command as it rises."""
    fence = folder / "fence.yaml"
    fence.write_text("{frame_id: odom, keep_in: [[-99, -99], [0, -99], [0, 99], [-99, 99]]}")
    guard, rows = supervisor(model, folder, regions=str(fence)), []
    for wind in WINDS:
        gaps = approach(guard, wind, settled=True)[:, 0]
        held = np.quantile(gaps[len(gaps) // 2 :], [0.5, 0.9])
        rows.append((gaps.min(), *held, *approach(guard, wind, False, 10).min(axis=0)))
    return np.array(rows)


def plot(gaps: Array, path: Path) -> None:
    figure = Figure(figsize=(5.5, 3.2), layout="constrained")
    axes = figure.add_subplot()
    axes.fill_between(
        WINDS, gaps[:, 0], gaps[:, 2], alpha=0.25, label="from the least to the 90th percentile"
    )
    axes.plot(WINDS, gaps[:, 1], "o-", label="median")
    axes.set(xlabel="wind toward the wall (m/s)", ylabel="gap to the wall (m)", ylim=(0, None))
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def spreads(model: AirModel, fitted: Flight, other: Flight) -> list[list[str]]:
    """At the reaction's step on another flight: each spread's misses and its mean half axis."""
    steps, alpha = model.reaction, model.usual_alpha
    (errors, context), (new_errors, new_context) = (
        errors_of(each, model.constants, each.starts(0.2, steps * model.dt), model.dt, steps)
        for each in (fitted, other)
    )
    rows = np.arange(len(errors))
    fold = rows * 4 * FOLDS // len(rows) % FOLDS

    def features(terms: Array) -> Array:
        last = terms[:, -1]
        return np.vstack([np.sqrt(last[:, 1 : spread.ROUND].T), last[:, spread.ROUND :].T])

    targets, training = errors[:, -1].T[None], fold != np.arange(FOLDS)[:, None]
    examples = Examples(features(context), targets, np.ones((1, len(rows)), bool), fold, training)
    network = train(examples, SCALED, np.random.default_rng(0))
    held_out = network(examples.features)[fold, 0, :, rows].T
    outputs = network(features(new_context)).mean(axis=0)[0]
    own, new = (spread.covariances(each, model.variances)[:, -1] for each in (context, new_context))
    measured = {
        "sum of known shapes": (
            spread.scores(errors[:, -1], own),
            spread.scores(new_errors[:, -1], new),
            np.linalg.det(new) ** (1 / 6),
        ),
        "conditional network": (
            np.linalg.norm(whiten(held_out, targets[0]), axis=0),
            np.linalg.norm(whiten(outputs, new_errors[:, -1].T), axis=0),
            np.exp(-split(outputs, 3)[1].mean(axis=0)),
        ),
    }
    table = []
    for name, (known, scores, sizes) in measured.items():
        limit, equal = np.quantile(known, 1 - alpha), np.quantile(scores, 1 - alpha)
        cells = f"{100 * limit * sizes.mean():.1f}", f"{100 * equal * sizes.mean():.1f}"
        table.append([name, f"{np.mean(scores > limit):.1%}", *cells])
    return table


def decisions(model: AirModel, folder: Path, seconds: float = 20) -> list[list[str]]:
    """A careless pilot in a room that a 3D lidar sees. Clouds and requests are decided on."""
    guard, craft = supervisor(model, folder, clouds=["cloud"]), PilotedQuadrotor((0, 0, 2))
    rng, request = np.random.default_rng(0), np.zeros(4)
    taken: dict[str, list[float]] = {
        "a request": [],
        "one that is changed": [],
        "a new cloud, and its decision": [],
    }
    asked, changed, clouds = taken.values()
    for tick in range(round(seconds / TICK)):
        now = 100 + tick * TICK
        guard.receive("odom", craft.odometry(now), now)
        if tick % 60 == 0:
            request = np.append(rng.uniform(-1, 1, 3) * (2, 2, 1), 0.5)
        if tick % 2 == 0:
            ways = rng.normal(size=(POINTS, 3))
            world = Rotation.from_quat(craft.attitude).apply(ways)
            depths = ((ROOM[:, None] - craft.place) / world).max(axis=0).min(axis=1)
            cloud = messages.cloud(now, ways * depths[:, None])
            for topic, message, times in (
                ("cloud", cloud, clouds),
                ("cmd_vel_in", setpoint(request), asked),
            ):
                started = time.process_time()
                guard.receive(topic, message, now)
                times.append(time.process_time() - started)
            changed += asked[-1:] * bool((guard.command[:3] != request[:3]).any())
        guard.tick(now)
        craft.step(guard.command[[0, 1, 2, 5]])
        assert abs(craft.place - ROOM).min() > CONFIG.radius, "it touched a wall"
    return [[name, *time_cells(times)] for name, times in taken.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("wind_margin.png"))
    path = parser.parse_args().plot
    fitted, other = (
        as_flight(fly_test(PilotedQuadrotor((0, 0, 8), seed), 600, seed=seed)) for seed in (0, 1)
    )
    model = fit_aircraft(fitted)
    print(
        model.summary(), evaluate_flight(model, other, model.usual_alpha).as_text(), "", sep="\n\n"
    )
    header = ["Spread", "Missed", "Half axis (cm)", "At equal misses (cm)"]
    print_table("The spread, on another flight", header, spreads(model, fitted, other))
    with tempfile.TemporaryDirectory() as folder:
        gaps = standoffs(model, Path(folder))
        rows = [
            [f"{wind:g}", *(f"{each:.2f}" for each in row)]
            for wind, row in zip(WINDS, gaps, strict=True)
        ]
        print_table(
            "The gap to a wall (m)",
            ["Wind (m/s)", "Least", "Median", "90%", "Least, rising", "Its command"],
            rows,
        )
        plot(gaps, path)
        print_table(
            f"With {POINTS:,} points",
            ["CPU time of", *TIME_COLUMNS],
            decisions(model, Path(folder)),
        )


if __name__ == "__main__":
    main()
