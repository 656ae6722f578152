"""Stores what a release offers and makes: `PYTHONPATH=test python -m released.record FOLDER`."""

import json
import sys
from pathlib import Path

import numpy as np
from released import interface
from safety import aircraft

from prs_ros import (
    FitOptions,
    Guard,
    Predictor,
    fit,
    fit_guard,
    load_model,
    read_log,
    replay,
    save_model,
    to_dataset,
)
from prs_ros.logs.storage.adaptation_file import save_adaptation
from prs_ros.logs.storage.state_file import save_state
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.memory import WIDTH, Memory
from prs_ros.sim.driver import guard_drive
from prs_ros.sim.rover import RoverConfig

HORIZON, ROW, ALPHA, SAMPLES = 4, 10, 0.2, 4000
FIXED = {"position": False, "frame": "world", "history": 1, "degree": 2}
MODELS = {
    "direct": {"estimator": "direct", **FIXED},
    "stepwise": {"estimator": "stepwise", **FIXED},
    "proposed": {"method": "proposed"},
    "rsa": {"method": "rsa"},
    "sca": {"method": "sca"},
}


def dataset(folder):
    return to_dataset([read_log(folder / "dataset.csv")], dt=0.1)


def predicted(model, episode, seed=0):
    """From an episode's first row, which has no history, and from a later one."""
    found = []
    for rows in (1, ROW):
        predictor = Predictor(model, ALPHA, samples=SAMPLES, seed=seed)
        for row in range(rows):
            predictor.observe(row * model.dt, episode.states[row])
        found.append(predictor.predict())
    return found


def guarded(model):
    """The fastest command that is let through at each gap from a wall, at 1 m/s."""
    guard, speeds = (
        Guard(model, [(-0.2, -0.2), (0.2, -0.2), (0.2, 0.2), (-0.2, 0.2)], alpha=0.2),
        [],
    )
    for gap in np.arange(0.6, 2.2, 0.2):
        guard.reset()
        guard.set_obstacles([[(gap, -5), (9, -5), (9, 5), (gap, 5)]])
        guard.applied(-1, (1, 0, 0))
        guard.observe(0, (0, 0, 0), (1, 0, 0))
        speeds.append(float(guard.filter(0, (1, 0, 0)).command[0]))
    return speeds


def write_adaptation(folder):
    predictor = Predictor(load_model(folder / "direct.npz"), ALPHA)
    list(replay(predictor, dataset(folder)))
    save_adaptation(predictor, folder / "adaptation.txt")


def write_state(folder):
    """The release's guard, with three seconds of driving in its memory."""
    drive, rows = guard_drive(RoverConfig(), 3), np.zeros((20, WIDTH))
    rows[:, :7] = np.column_stack([drive.times, drive.poses, drive.twists])[:20]
    memory = Memory(rows, np.column_stack([drive.command_times, drive.commands]))
    learned = Experience(load_model(folder / "guard.npz"), memory, 240.0, 480.0, 17, 9, brakes=0.8)
    save_state(learned, folder / "state.npz")


def air_stop(model):
    """The way and the margins of a level stop from 2 m/s, in a wind."""
    return np.concatenate(
        [each[-1].ravel() for each in model.stop(np.array([2.0, 0, 0]), 1.0, 0.2)]
    )


def write_drive(path):
    rng, rows = np.random.default_rng(0), ["episode,t,x,y,vx,vy"]
    for episode in range(8):
        position, velocity = rng.normal(0, 1, (2, 2))
        for row in range(40):
            rows.append(
                f"{episode},{row / 10}," + ",".join(f"{v:.4f}" for v in (*position, *velocity))
            )
            velocity = 0.9 * velocity + 0.2 * rng.standard_normal(2)
            position = position + 0.1 * velocity + 0.003 * rng.standard_normal(2)
    path.write_text("\n".join(rows) + "\n")


def record(folder):
    folder.mkdir(exist_ok=True)
    root = Path(__file__).resolve().parents[2]
    (folder / "interface.txt").write_text("\n".join(interface.lines(root)) + "\n")
    write_drive(folder / "dataset.csv")
    drive = dataset(folder)
    for name, options in MODELS.items():
        model = fit(drive, HORIZON, FitOptions(**options))
        save_model(model, folder / f"{name}.npz")
        sets = [
            p.to_json(tube) for p in predicted(model, drive.episodes[0]) for tube in (False, True)
        ]
        (folder / f"{name}.json").write_text(json.dumps(sets) + "\n")
    robot = fit_guard(guard_drive(RoverConfig(), 240))
    save_model(robot, folder / "guard.npz")
    (folder / "guard.txt").write_text(" ".join(f"{speed:.3f}" for speed in guarded(robot)) + "\n")
    write_adaptation(folder)
    write_state(folder)
    save_model(aircraft.model(), folder / "aircraft.npz")
    np.savetxt(folder / "aircraft.txt", air_stop(aircraft.model()), "%.4f")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
