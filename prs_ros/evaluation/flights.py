"""An aircraft's model against the real stops of another flight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prs_ros.core.errors import NotEnoughDataError
from prs_ros.core.types import Array
from prs_ros.density.rows import thin
from prs_ros.evaluation.intervals import miss_rate
from prs_ros.evaluation.stops import BrakingReview
from prs_ros.safety.filter.air.envelope import AirEnvelope
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air import spread
from prs_ros.safety.stopping.air.flight import Flight
from prs_ros.safety.stopping.air.model import RESTING, AirModel, steps_to_rest
from prs_ros.safety.stopping.air.pipeline import check_flight
from prs_ros.safety.stopping.air.summary import lean
from prs_ros.safety.stopping.drive import HOLD

FEWEST_SECONDS, MOST_ROWS = 10.0, 6000
SHOWN = 3
"""Stops whose envelopes are drawn."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FlightReview(BrakingReview):
    """Distances count from `HOLD` before the command to hover."""

    winds: Array
    """For each third by the wind: the lean (°), the miss rate, the level and vertical margins."""
    examples: list[tuple[AirEnvelope, Array]]
    """Stops from the fastest to the slowest, each with the real path (steps + 1, 3)."""

    def as_text(self) -> str:
        lines = (
            f"{'by wind' * (row == 0):<12} at {degrees:.1f}° of lean, {rate:.1%} missed; the "
            f"margin was {level:.2f} m level and {vertical:.2f} m in height"
            for row, (degrees, rate, level, vertical) in enumerate(self.winds)
        )
        return "\n".join([super().as_text(), *lines])


def evaluate_flight(
    model: AirModel, flight: Flight, alpha: float, extrapolate: bool = False
) -> FlightReview:
    """Predict as a guard that has adapted nothing would, under the commands that followed."""
    limits, dt, sent = model.limits(alpha, extrapolate), model.dt, flight.sent
    check_flight(flight, FEWEST_SECONDS)
    regular = thin(flight.starts(2 * dt, model.horizon * dt), MOST_ROWS)
    idle = np.asarray(~sent.values[:, :3].any(axis=1))
    cuts = sent.times[1:][idle[1:] & ~idle[:-1]]
    stops = np.unique((np.searchsorted(flight.times, cuts - HOLD) - 1).clip(0))
    whole = flight.flown[stops] & (flight.times[stops] + model.horizon * dt <= flight.ends[stops])
    speeds = np.linalg.norm(flight.readings[stops, d.VELOCITY : d.LEAN], axis=1)
    stops, speeds = (each[whole & (speeds > RESTING)][:MOST_ROWS] for each in (stops, speeds))
    if not (len(stops) and len(regular) >= 3):
        raise NotEnoughDataError("the flight has no stop; cut the command to zero in motion.")

    rows = np.append(stops, regular)
    states, times = flight.states(model.constants)[rows], flight.times[rows]
    paths, context = spread.look_ahead(states, times, dt, model.horizon, sent, model.constants)
    real, spreads = (
        flight.after(rows, dt, model.horizon),
        spread.covariances(context, model.variances),
    )
    lengths = np.array([_steps(model, sent, *each) for each in zip(states, times, strict=True)])
    worst = np.maximum.accumulate(spread.scores((real - paths)[..., :3], spreads), axis=1)
    last = np.arange(len(rows)), lengths - 1
    missed, spreads = (
        worst[last] > limits[lengths - 1],
        spreads * limits[lengths - 1, None, None, None] ** 2,
    )

    flown, table = [], []
    for row, steps in enumerate(lengths[: len(stops)].tolist()):
        start = states[row, None, :3]
        centres, shapes = (
            np.vstack([start, paths[row, :steps, :3]]),
            np.vstack([np.zeros((1, 3, 3)), spreads[row, :steps]]),
        )
        flown.append(
            (AirEnvelope(centres, shapes, 0.0, True), np.vstack([start, real[row, :steps, :3]]))
        )
        moves = flown[-1][1] - start
        far = moves[np.linalg.norm(moves, axis=1).argmax()]
        along = far / max(np.linalg.norm(far), 1e-9)
        expected, margins = (centres - start) @ along, np.sqrt(shapes @ along @ along)
        table.append((far @ along, (expected - margins).max(), (expected + margins).max()))

    winds, others = np.hypot(*states[:, d.WIND : d.WIND + 2].T), np.arange(len(stops), len(rows))
    halves = np.sqrt(spreads[last].diagonal(0, 1, 2))
    thirds = [
        (
            lean(model, winds[part].mean()),
            missed[part].mean(),
            *np.median(halves[part][:, ::2], axis=0),
        )
        for part in np.array_split(others[np.argsort(winds[others])], 3)
    ]
    shown = np.argsort(-speeds)[np.unique(np.linspace(0, len(stops) - 1, SHOWN).astype(int))]
    return FlightReview(
        alpha,
        bool(alpha < model.smallest_alpha),
        speeds,
        np.array(table)[:, 0],
        np.array(table)[:, 1:].clip(0),
        missed[: len(stops)],
        miss_rate(missed[others].astype(float), max(model.reaction // 2, 1)),
        winds=np.array(thirds),
        examples=[flown[row] for row in shown],
    )


def _steps(model: AirModel, sent: d.Setpoints, state: Array, time: float) -> int:
    """How long the guard's envelope would have been."""
    first, end = np.searchsorted(sent.times, [time - model.delay, time + HOLD])
    kept = slice(max(first - 1, 0), end)
    stopping = d.Setpoints(
        np.append(sent.times[kept], time + HOLD), np.vstack([sent.values[kept], np.zeros(4)])
    )
    given = state[None], np.array([time]), model.dt, model.horizon
    path = d.roll(*given, stopping, model.constants, 1.0)[0]
    return min(steps_to_rest(path, model.reaction), model.horizon)
