"""Logs as a dataset: chosen columns at a fixed step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from prs_ros.core import limits
from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.cleaning.stream import ON_GRID, Resampler, check_step
from prs_ros.logs.environment import EXAMPLE
from prs_ros.logs.log import Log
from prs_ros.logs.samples import STATE_NAMES, VELOCITY_NAMES

DEFAULT_STEP = 0.1
SHORTEST_OWN_STEP = 0.05
FLAT_METRES = 1e-6


def to_dataset(
    logs: Sequence[Log],
    dt: float | None = None,
    state_names: Sequence[str] | None = None,
    environment_names: Sequence[str] = (),
    anchor: Literal["start", "end"] = "start",
) -> Dataset:
    """Resample `logs`, with a grid point on the first or the last sample of each run.

    By default the states are those that all logs hold, and `dt` follows their rate. Velocities
    that a log lacks come from past positions. Samples before an environment variable's first
    value are left out. With `anchor="end"`, an episode that was split keeps only its last run.
    """
    dt = check_step(_natural_step(logs) if dt is None else dt)
    states = tuple(_shared_states(logs) if state_names is None else state_names)
    spans = [run.times[-1] - run.times[0] for log in logs for run in log.runs]
    limits.ROWS.check(int(sum(spans) / dt))
    episodes = []
    for log in logs:
        indices = _find(log, states, environment_names)
        for run in log.runs if anchor == "start" else {r.name: r for r in log.runs}.values():
            # Index -1 is the column of NaN that stands for a velocity to derive.
            values = np.column_stack([run.values, np.full(len(run.times), np.nan)])[:, indices]
            known = np.isfinite(values[:, len(states) :]).all(axis=1)
            if known.any():
                name = run.name if len(logs) == 1 else f"{log.source}:{run.name}"
                episodes.append(_episode(name, run.times[known], values[known], dt, states, anchor))
    return Dataset(episodes, dt, states, tuple(environment_names))


def resampling_notes(log: Log, dataset: Dataset) -> list[str]:
    """What `to_dataset` had to make up for `log`."""
    notes = []
    if derived := [name for name in dataset.state_names if name not in log.names]:
        notes.append(f"has no {', '.join(derived)}; took them from past positions")
    intervals = _intervals([log])
    if len(intervals) and (period := float(np.median(intervals))) > 1.5 * dataset.dt:
        notes.append(
            f"has a sample every {period:.3g} s, so most rows at dt = {dataset.dt:g} s are "
            "interpolated and the robot looks more predictable than it is; fit with a longer dt"
        )
    return notes


def _find(log: Log, states: Sequence[str], environment: Sequence[str]) -> list[int]:
    derivable = {v for v in VELOCITY_NAMES if v in states and v[1] in states}
    for name in (*states, *environment):
        if name not in log.names and name not in derivable:
            fix = (
                f"Say where it is with --environment, as in {EXAMPLE}."
                if name in environment
                else "Name its column with --columns, or fit the model on logs like this one."
            )
            raise PrsError(f"{log.source} has no {name}, only {', '.join(log.names)}. {fix}")
    return [log.names.index(n) if n in log.names else -1 for n in (*states, *environment)]


def _episode(
    name: str, times: Array, values: Array, dt: float, states: Sequence[str], anchor: str
) -> Episode:
    start = float(times[0])
    if anchor == "end":
        start = float(times[-1]) - dt * math.floor((times[-1] - start) / dt + ON_GRID / 2)
    resampler = Resampler(dt, states)
    resampler.restart(start)
    table: NDArray[Any] = np.fromiter(
        (
            (*row.state, *row.environment)
            for time, sample in zip(times.tolist(), map(np.ndarray.tolist, values), strict=True)
            for row in resampler.push(time, sample[: len(states)], sample[len(states) :])
        ),
        dtype=np.dtype((float, (values.shape[1],))),
    )
    return Episode(table[:, : len(states)], table[:, len(states) :], name, start)


def _shared_states(logs: Sequence[Log]) -> list[str]:
    names = [name for name in STATE_NAMES if all(name in log.names for log in logs)]
    climbs = "z" in names and any(
        np.ptp(run.values[:, log.names.index("z")]) > FLAT_METRES
        for log in logs
        for run in log.runs
    )
    if not climbs:
        names = [name for name in names if name not in ("z", "vz")]
    if not all(f"v{axis}" in names for axis in "xyz" if axis in names):
        names = [name for name in names if name not in VELOCITY_NAMES]
    return names


def _intervals(logs: Sequence[Log]) -> Array:
    return np.concatenate([np.empty(0), *(np.diff(r.times) for log in logs for r in log.runs)])


def _natural_step(logs: Sequence[Log]) -> float:
    """The logs' own step if it is regular and not too short; never much shorter than it."""
    intervals = _intervals(logs)
    if not len(intervals):
        return DEFAULT_STEP
    period = float(np.median(intervals))
    regular = intervals[np.abs(intervals - period) <= ON_GRID * period]
    if len(regular) >= 0.9 * len(intervals):
        step = float(f"{regular.mean():.5g}")
        return step if step >= SHORTEST_OWN_STEP else DEFAULT_STEP
    return float(f"{period:.2g}") if period > 1.2 * DEFAULT_STEP else DEFAULT_STEP
