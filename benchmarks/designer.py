"""One calibrated set, beside conformal-region-designer, which needs NumPy 1."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import RACE_COLUMNS, print_table, race, race_cells
from benchmarks.workloads import ALPHA, CLOUDS
from prs_ros.core.types import Array
from prs_ros.sets.wrapping import fit_set

PACKAGE = "conformal-region-designer==0.1.2"
ENVIRONMENT = Path(__file__).parents[1] / ".venv-designer"
SHAPES = ("ellipse", "convexhull")
ROUNDS = 3

_CELL = 0.02  # in standard deviations
_TICKS = np.arange(-5, 5, _CELL)
_GRID = np.stack(np.meshgrid(_TICKS, _TICKS), axis=-1).reshape(-1, 2)


def install() -> Path:
    """The interpreter of its environment, which is made at the first call."""
    python, ready = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "COLCON_IGNORE"
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        command = [str(python), "-m", "pip", "install", "--quiet", PACKAGE]
        subprocess.run(command, stdout=sys.stderr, check=True)
        ready.touch()
    return python


def beside_designer() -> None:
    """Print times, and mean areas with each set grown to hold 90% of 20,000 fresh points."""
    python, rng, rows = install(), np.random.default_rng(0), []
    for kind, draw in CLOUDS.items():
        fresh = draw(20_000, rng)
        # Its kernel's width is absolute, so both get points of unit spread.
        center, spread = fresh.mean(axis=0), fresh.std(axis=0)
        clouds = (np.array([draw(1000, rng) for _ in range(ROUNDS)]) - center) / spread
        points = np.vstack([(fresh - center) / spread, _GRID])
        seconds, scores = _run_all(python, clouds, points)
        for name, cells in race_cells(seconds).items():
            at_fresh, at_grid = np.split(scores[name], [len(fresh)], axis=1)
            inside = at_grid <= np.quantile(at_fresh, 1 - ALPHA, axis=1, keepdims=True)
            area = inside.sum(axis=1).mean() * _CELL**2 * spread.prod()
            rows.append([kind, name, *cells, f"{area:#.4g}"])
    header = ["Cloud", "Set", *RACE_COLUMNS, "Area (m²)"]
    print_table("Beside conformal-region-designer", header, rows)


def _run_all(
    python: Path, clouds: Array, points: Array
) -> tuple[dict[str, list[float]], dict[str, Array]]:
    """Each method's times, and its scores (clouds, points)."""
    seconds = race({"prs_ros": (lambda call: fit_set(clouds[call % len(clouds)], ALPHA), 300)}, 1)
    scores = {"prs_ros": np.array([fit_set(cloud, ALPHA).value(points) for cloud in clouds])}
    worker = Path(__file__).with_name("designer_worker.py")
    with tempfile.TemporaryDirectory() as folder:
        task, answer = Path(folder, "task.npz"), Path(folder, "answer.npz")
        np.savez(task, clouds=clouds, points=points, alpha=ALPHA)
        for shape in SHAPES:
            command = [python, "-I", worker, task, answer, shape]
            subprocess.run(list(map(str, command)), stdout=subprocess.DEVNULL, check=True)
            name = f"Designer, {shape}"
            with np.load(answer) as found:
                seconds[name], scores[name] = list(found["seconds"]), found["scores"]
    return seconds, scores
