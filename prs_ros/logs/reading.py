"""Any log, told apart by its content, as clean runs of samples."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices, Progress, silent
from prs_ros.logs.autopilots.dataflash import read_dataflash
from prs_ros.logs.cleaning import plausibility
from prs_ros.logs.cleaning.breaks import BREAKS, DROPS, WINDOW, Cleaner, Verdict, describe
from prs_ros.logs.cleaning.episodes import MIXED, ordered_episodes
from prs_ros.logs.cleaning.held import fresh_rows
from prs_ros.logs.cleaning.velocity_check import MOVING_METRES
from prs_ros.logs.environment import hold
from prs_ros.logs.formats import LFS_POINTER, Format, format_of
from prs_ros.logs.log import Log, RawLog, ReadOptions, Run
from prs_ros.logs.samples import STATE_NAMES, VELOCITY_NAMES
from prs_ros.logs.tables.reader import read_table
from prs_ros.logs.tables.workbook import is_workbook, read_workbook

LARGEST_VALUE = 1e15  # beyond it a state is a driver's mark for "unknown", or garbage


def read_log(
    path: Path | str, options: ReadOptions | None = None, progress: Progress = silent
) -> Log:
    """Read a bag, an autopilot's log or a table. `Log.notes` say what was dropped or split."""
    path, options = Path(path), options or ReadOptions()
    try:
        with np.errstate(all="ignore"):  # Whatever overflows is dropped as not finite.
            return _clean(str(path), _read(path, options, progress), options)
    except OSError as error:
        raise PrsError(f"cannot read {error.filename or path}: {error.strerror}.") from error
    except PrsError as error:
        raise PrsError(f"{path}: {error}") from error


def _read(path: Path, options: ReadOptions, progress: Progress) -> RawLog:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise PrsError("this is a pipe or a device; save the log to a file first.")
    if path.name == "metadata.yaml":
        path = path.parent
    # Each library is loaded only for its own format.
    if path.is_dir() or (kind := format_of(path)).is_bag:
        from prs_ros.logs.bags.poses import read_bag

        return read_bag(path, options, progress)
    if kind is Format.ULOG:
        from prs_ros.logs.autopilots.ulog import read_ulog

        return read_ulog(path, options)
    if kind in (Format.DATAFLASH, Format.DATAFLASH_TEXT):
        return read_dataflash(path, options)
    if kind is Format.LFS:
        raise PrsError(f"this {LFS_POINTER}")
    if kind is Format.ZIP and is_workbook(path):
        return read_workbook(path, options, progress)
    if kind is not Format.TEXT:
        raise PrsError(
            "this is an archive, a model, or a workbook that is locked or no .xlsx; "
            "unpack it, or save it as .xlsx or CSV."
        )
    return read_table(path, options, progress)


def _clean(source: str, raw: RawLog, options: ReadOptions) -> Log:
    notes = list(raw.notes)
    states = _usable_states(raw, options, notes)
    names = (*states, *(name for name in raw.columns if name not in STATE_NAMES))
    table = np.column_stack([raw.columns[name] for name in names])
    counts: Counter[Verdict] = Counter()
    runs: list[Run] = []
    used: list[Indices] = []
    episodes = ordered_episodes(raw, notes)
    fresh = fresh_rows(raw.times, table[:, 0] + 1j * table[:, 1], episodes.values())
    if not fresh.all():
        notes.append(f"the position is held between updates; left out {np.sum(~fresh):,} repeat(s)")
    for label, rows in episodes.items():
        times, values = raw.times[rows], table[rows]
        for column in range(len(states), len(names)):
            values[:, column] = hold(values[:, column])
        rows, times, values = rows[fresh[rows]], times[fresh[rows]], values[fresh[rows]]
        origins = np.zeros(len(rows), dtype=int) if raw.origins is None else raw.origins[rows]
        verdicts = _judge(times, values[:, : len(states)], states, origins, options, counts)
        kept = np.flatnonzero([verdict not in DROPS for verdict in verdicts])
        used.append(rows[kept])
        starts = np.flatnonzero([verdicts[row] is not Verdict.KEPT for row in kept.tolist()])
        for part in np.split(kept, starts)[1:]:
            runs.append(Run(str(len(runs)) if label is None else label, times[part], values[part]))
    if not runs:
        raise PrsError("no sample has a valid time and position.")
    if sum(counts[verdict] for verdict in BREAKS) > 10 + fresh.sum() / 3:
        raise PrsError(
            f"it falls apart ({'; '.join(describe(counts))}); raise --max-gap or --max-jump, or, "
            f"{MIXED}."
        )
    log = Log(source, names, runs)
    notes += describe(counts) + _environment_notes(log, table[np.concatenate(used)], options)
    return replace(log, notes=(*notes, *plausibility.check(log, raw.unitless)))


def _environment_notes(log: Log, logged: Array, options: ReadOptions) -> list[str]:
    """`logged` has the rows of `log` as the file gave them, with their holes."""
    notes = []
    for name in (variable.name for variable in options.sources):
        column = log.names.index(name)
        unknown = sum(int(np.isnan(run.values[:, column]).sum()) for run in log.runs)
        if unknown == log.rows:
            raise PrsError(f"{name} never has a value; choose another --environment.")
        if unknown:
            notes.append(f"{unknown:,} sample(s) come before the first value of {name}")
        if holes := int(np.sum(~np.isfinite(logged[:, column]))) - unknown:
            notes.append(f"{name} keeps its last value through {holes:,} hole(s)")
    return notes


def _usable_states(raw: RawLog, options: ReadOptions, notes: list[str]) -> list[str]:
    """The states that the log really holds: a column that is mostly blank must not cost rows."""
    columns = raw.columns
    placed = np.isfinite(columns["x"] + columns["y"])
    states = ["x", "y"]
    for name in STATE_NAMES[2:]:
        if name in columns and not (name in VELOCITY_NAMES and options.twist_frame == "ignore"):
            holes = int(np.sum(~np.isfinite(columns[name][placed])))
            if holes <= placed.sum() / 2:
                states.append(name)
            elif holes < placed.sum():
                notes.append(f"left out {name}, which {holes:,} samples lack")
    complete = {"vx", "vy"} <= set(states)
    if complete and placed.any():
        moves = max(np.ptp(columns[name][placed]) for name in "xy") > MOVING_METRES
        if moves and not any(np.nan_to_num(columns[name]).any() for name in ("vx", "vy")):
            notes.append("left out the velocities, which are all zero although the robot moves")
            complete = False
    return [n for n in states if n not in VELOCITY_NAMES or (complete and n[1] in states)]


def _judge(
    times: Array,
    values: Array,
    states: list[str],
    origins: Indices,
    options: ReadOptions,
    counts: Counter[Verdict],
) -> list[Verdict]:
    positions = values[:, : 3 if "z" in states else 2]
    valid = (np.abs(values) < LARGEST_VALUE).all(axis=1) & (np.abs(times) < LARGEST_VALUE)

    def verdicts(rows: slice | Indices) -> list[Verdict]:
        samples = (
            map(np.ndarray.tolist, positions[rows]),
            origins[rows].tolist(),
            valid[rows].tolist(),
        )
        return list(map(cleaner.judge, times[rows].tolist(), *samples))

    # A rehearsal on the first rows teaches the cleaner what is usual, so they are judged too.
    cleaner = Cleaner(options.max_gap, options.max_jump)
    verdicts(np.flatnonzero(valid)[:WINDOW])
    cleaner.restart()
    cleaner.counts = counts
    return verdicts(slice(None))
