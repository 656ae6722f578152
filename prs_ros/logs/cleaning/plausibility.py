"""Whether a robot can have moved as a log says. Every reader's result passes through here.

A log is refused only where it contradicts itself, or where another reading is far more likely.
What is merely unusual gets a warning, since robots do park, hover and race.
"""

from __future__ import annotations

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.cleaning.velocity_check import MOVING_METRES, VelocityCheck
from prs_ros.logs.log import Log

FASTEST = 70.0  # m/s; millimetres that are taken for metres give more
STILL_METRES = 0.01
PERIOD_SECONDS = (2e-4, 10.0)
STRIDE_SECONDS = 0.1  # of the mean speed, so that a fast sensor's noise does not count as travel
METRES_PER_DEGREE = 111e3
LEAST_ROWS = 20  # to call a log still, or its rate odd


def summary(log: Log) -> str:
    """One line in which a wrong unit of time or length stands out."""
    text = f"{log.rows:,} samples in {len(log.runs):,} episode(s), {_seconds(log):,.1f} s"
    if period := _period(log):
        text += f" at {_rounded(1 / period)} Hz"
    text += f", across {' x '.join(f'{size:,.2f}' for size in _extent(log))} m"
    return f"{text}, at {_rounded(_mean_speed(log))} m/s on average" if period else text


def check(log: Log, unitless: tuple[int, int] | None) -> list[str]:
    """Refuse `log`, or return the warnings. `unitless` numbers x and y, if nothing gave a unit."""
    extent, speed, period = _extent(log), _mean_speed(log), _period(log)
    logged = _logged_speed(log)
    # The velocities claim a drive of which the positions show nothing.
    stuck = logged > MOVING_METRES and logged * _seconds(log) > 1.0 and logged > 1000 * speed
    if unitless and _may_be_degrees(log) and (stuck if "vx" in log.names else _travels(log)):
        raise PrsError(
            "x and y move by only {:.2g} x {:.2g}, so they look like degrees; if x is the "
            "longitude give --columns lon={x},lat={y}, if it is the latitude --columns "
            "lat={x},lon={y}, and if they are metres --columns 'x={x}(m),y={y}(m)'.".format(
                *extent[:2], x=unitless[0], y=unitless[1]
            )
        )
    if stuck and not speed:
        raise PrsError(
            f"the position never changes, although the velocities give {logged:.2g} m/s; record "
            "the robot's pose, or choose where it is with --topic, --frames or --columns."
        )
    warnings = []
    if speed > FASTEST:
        hint = " For millimetres give --columns 'x={}(mm),y={}(mm)'" if unitless else ""
        warnings.append(
            f"the mean speed is {speed:,.0f} m/s; check the units of t, x and y."
            f"{hint.format(*unitless or ())}"
        )
    if log.rows >= LEAST_ROWS and extent.max() < STILL_METRES:
        warnings.append(
            f"the robot moves by only {extent.max():.2g} m; unless it is parked, check the units"
        )
    if log.rows >= LEAST_ROWS and period and not PERIOD_SECONDS[0] <= period <= PERIOD_SECONDS[1]:
        warnings.append(f"the samples are {period:.3g} s apart; check the unit of the time")
    if stray := _strays(log):
        warnings.append(f"{stray:,} lone sample(s) lie far from all the rest")
    notes = [f"warning: {text}" for text in warnings]
    return notes + _velocity_warning(log) if "vx" in log.names else notes


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _seconds(log: Log) -> float:
    return float(sum(run.times[-1] - run.times[0] for run in log.runs))


def _period(log: Log) -> float:
    intervals = np.concatenate([np.diff(run.times) for run in log.runs])
    return float(np.median(intervals)) if len(intervals) else 0.0


def _extent(log: Log) -> Array:
    axes = 2 + ("z" in log.names)
    return np.asarray(np.ptp(np.vstack([run.values[:, :axes] for run in log.runs]), axis=0))


def _mean_speed(log: Log) -> float:
    stride = max(1, round(min(STRIDE_SECONDS / (_period(log) or 1.0), log.rows)))
    metres = 0.0
    for run in log.runs:
        path = np.vstack([run.values[::stride, :2], run.values[-1, :2]])
        metres += np.hypot(*np.diff(path, axis=0).T).sum()
    return float(metres / (_seconds(log) or 1.0))


def _logged_speed(log: Log) -> float:
    """By the velocities, averaged over seconds so that the noise of a parked robot cancels."""
    if "vx" not in log.names:
        return 0.0
    vx, metres = log.names.index("vx"), 0.0
    for run in log.runs:
        steps = np.diff(run.times, prepend=run.times[0])[:, None] * run.values[:, vx : vx + 2]
        starts = np.flatnonzero(np.diff(np.floor(run.times - run.times[0]), prepend=-1))
        metres += np.hypot(*np.add.reduceat(steps, starts).T).sum()
    return float(metres / (_seconds(log) or 1.0))


def _may_be_degrees(log: Log) -> bool:
    """Whether x and y, as degrees, are a place on Earth and a speed that a vehicle has there."""
    near, far = sorted(np.abs(log.runs[0].values[0, :2]))
    # Within five degrees of 0, 0 there is only sea, and within five metres many a parked robot.
    on_earth = near <= 90 and 5 < far <= 180
    return bool(on_earth and MOVING_METRES < _mean_speed(log) * METRES_PER_DEGREE < FASTEST)


def _travels(log: Log) -> bool:
    """Whether the position goes somewhere, however small the scale.

    In eight times the time, travel gets eight times as far, drift three times, noise no further.
    """
    path = max(log.runs, key=lambda run: len(run.times)).values[:, :2]

    def reach(lag: int) -> float:
        return float(np.mean(np.hypot(*(path[lag:] - path[:-lag]).T)))

    lags = [2**k for k in range(20) if len(path) >= (64 * 2**k if k else LEAST_ROWS)]
    return any(reach(8 * lag) > 6 * reach(lag) for lag in lags)


def _strays(log: Log) -> int:
    """The runs of one sample that lie further outside the others than those reach."""
    lone = [run.values[0, :2] for run in log.runs if len(run.times) == 1]
    if not lone or len(lone) > log.rows / LEAST_ROWS:
        return 0
    rest = np.vstack([run.values[:, :2] for run in log.runs if len(run.times) > 1])
    outside = np.abs(lone - np.clip(lone, rest.min(axis=0), rest.max(axis=0))).max(axis=1)
    return int(np.sum(outside > 1.0 + np.ptp(rest, axis=0).max()))


def _velocity_warning(log: Log) -> list[str]:
    velocities, vx = VelocityCheck(), log.names.index("vx")
    for run in log.runs:
        positions = (run.values[:, 0] + 1j * run.values[:, 1]).tolist()
        twists = (run.values[:, vx] + 1j * run.values[:, vx + 1]).tolist()
        for row, time in enumerate(run.times.tolist()):
            velocities.push(time, positions[row], twists[row], first=not row)
    return [velocities.warning] if velocities.warning else []
