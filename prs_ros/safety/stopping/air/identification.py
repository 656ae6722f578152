"""The constants under which the observer and the dynamics predict a flight best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices
from prs_ros.density.rows import thin
from prs_ros.safety.stopping.air import constants as c
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air.flight import Flight

STRIDE, STRIDES = 0.3, 5
"""Predictions are compared after each of so many strides of so many seconds."""
MOST_ROWS, MOST_SECONDS = 1000, 900.0
"""The most predictions in a fit, and the flight that they are drawn from. They bound its time."""
DELAYS = (0.03, 0.1, 0.2, 0.35, 0.6)
"""s. The cost has many minima in the delay, so the fit starts from the best of these."""
CLEAR_GAIN = 0.1
"""The share of the cost that a smoothing autopilot, with its further constants, must save."""
UNEXPLAINED = 0.6
"""A fit that leaves more than this share of the changes of velocity has the wrong commands."""
METRIC = 0.2
"""A gain this near to 1 is 1: commands are in m/s, and the rest would be confused with the drag."""
PRIOR = 0.3
"""The cost, in typical errors, of a constant e times its start: it settles what no flight shows."""


@dataclass(frozen=True, eq=False)
class Excerpts:
    """Short predictions from some rows of a flight."""

    flight: Flight
    rows: Indices

    @classmethod
    def among(cls, flight: Flight, rows: Indices) -> Excerpts:
        """The observer runs through every reading, so a long flight is cut to its beginning."""
        rows = rows[: int(MOST_SECONDS / STRIDE)]
        end = int(np.searchsorted(flight.times, flight.times[rows[-1]] + STRIDE * STRIDES)) + 1
        whole = flight.times[:end], flight.readings[:end], flight.sent
        fresh = np.flatnonzero(flight.fresh[:end]).tolist()
        return cls(
            flight if end > 0.9 * len(flight.times) else Flight(*whole, fresh),
            thin(rows, MOST_ROWS),
        )

    @cached_property
    def _real(self) -> Array:
        return self.flight.after(self.rows, STRIDE, STRIDES)

    def errors(self, constants: Array) -> Array:
        flight, rows = self.flight, self.rows
        states = flight.states(constants)[rows]
        paths = d.roll(states, flight.times[rows], STRIDE, STRIDES, flight.sent, constants, 1.0)
        return np.asarray(np.nan_to_num(paths - self._real, nan=1e3).clip(-1e3, 1e3))

    def cost(self, constants: Array) -> float:
        return float(abs(self.errors(constants)[..., :6]).mean())

    def unexplained(self, constants: Array) -> float:
        changes = self._real[..., 3:6] - self.flight.readings[self.rows, None, 3:6]
        return float(abs(self.errors(constants)[..., 3:6]).sum() / (abs(changes).sum() + 1e-9))

    def fit(self, start: Array, effort: int, fixed: Sequence[int] = ()) -> Array:
        """Robust least squares in the logarithms, each error in units of its typical size."""
        free = np.setdiff1d(range(c.DELAY, len(start) if start[c.SMOOTHS] else c.SMOOTHING), fixed)
        typical = np.median(abs(self.errors(start)), axis=0) + 0.005
        usual, low, high = (np.log(each[free]) for each in (c.START, c.LOW, c.HIGH))

        def constants(logs: Array) -> Array:
            found = start.copy()
            found[free] = np.exp(logs)
            return found

        def residuals(logs: Array) -> Array:
            errors = (self.errors(constants(logs)) / typical).ravel()
            # The root of a soft L1 loss, as one gust or one push by hand must not lead the fit.
            return np.append(errors / (1 + errors**2 / 4) ** 0.25, PRIOR * (logs - usual) * STRIDES)

        first = np.log(start[free]).clip(low + 1e-6, high - 1e-6)
        found = scipy.optimize.least_squares(
            residuals, first, bounds=(low, high), max_nfev=effort, ftol=2e-3
        )
        return constants(found.x)


def identify(excerpts: Excerpts, turns_with_heading: bool) -> Array:
    """Try an autopilot that smooths its setpoints and one that does not, and refine the better."""
    flight, first = excerpts.flight, c.START.copy()
    first[c.TURNS_WITH_HEADING] = turns_with_heading
    first[c.SHOWS_LEAN] = flight.readings[:, d.LEAN : d.LEAN + 2].std() > 1e-3
    asked, seen = abs(flight.asked()[flight.flown, :3]), abs(flight.readings[flight.flown, 3:6])
    for gain, axes in ((c.SPEED_GAIN, slice(2)), (c.CLIMB_GAIN, 2)):
        ratio = seen[:, axes].sum() / (asked[:, axes].sum() + 1e-9)
        first[gain] = np.clip(ratio, c.LOW[gain], c.HIGH[gain])
    few, fits = Excerpts.among(flight, excerpts.rows[: MOST_ROWS // 3]), []
    for smooths in (0, 1):
        options = np.tile(first, (len(DELAYS), 1))
        options[:, c.SMOOTHS], options[:, c.DELAY] = smooths, DELAYS
        fits.append(few.fit(min(options, key=few.cost), 8))
    plain, smooth = map(excerpts.cost, fits)
    better = fits[smooth < (1 - CLEAR_GAIN) * plain]
    metric = [gain for gain in (c.SPEED_GAIN, c.CLIMB_GAIN) if abs(np.log(better[gain])) < METRIC]
    better[metric] = 1.0
    constants = excerpts.fit(better, 10, metric)
    if excerpts.unexplained(constants) > UNEXPLAINED:
        raise PrsError(
            "the commands do not explain how the aircraft moved; give the setpoints that the "
            "autopilot obeyed, with --commands, and check --command-frame and --twist-frame."
        )
    roughness = flight.states(constants)[excerpts.rows, d.ROUGHNESS]
    constants[c.FIRST_ROUGHNESS] = min(np.sqrt(np.median(roughness)), c.HIGH[c.FIRST_ROUGHNESS])
    return constants
