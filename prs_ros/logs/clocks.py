"""Relates a stream's stamps to the times at which a recorder got it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from prs_ros.core.types import Array

WINDOW = 2.0
"""s. A delay that lasts longer is an offset between the clocks, and a shorter one is late data."""
OTHER_EPOCH = 60.0
"""s. No message is so late: the stamps count from another zero, as a simulator's do."""


def steady_lags(arrivals: Array, stamps: Array) -> Array:
    """For each message, the part of arrival minus stamp that is not lateness.

    That is the lower envelope, which follows a clock that drifts or runs at another rate.
    """
    period = max(float(np.median(np.diff(stamps))), 1e-3)
    size = 2 * int(WINDOW / period / 2) + 1
    return np.asarray(ndimage.grey_opening(arrivals - stamps, size, mode="nearest"))


def on_stamp_clock(times: Array, arrivals: Array, stamps: Array) -> Array:
    """The recorder's rising `times`, on the clock of a stream with these arrivals and stamps."""
    lags = steady_lags(arrivals, stamps)
    due = np.maximum.accumulate(stamps + lags)
    return np.asarray(np.maximum.accumulate(times - np.interp(times, due, lags)))


def stamp_lag(arrivals: Array, stamps: Array) -> float:
    """The usual steady lag (s). It is 0 for another epoch, which tells nothing of lateness."""
    lag = float(np.median(steady_lags(arrivals, stamps)))
    return lag if abs(lag) < OTHER_EPOCH else 0.0
