"""The one cleaning step that files and live nodes share: which samples count, and where runs break.

Each verdict depends on earlier samples only. The thresholds follow the stream's own rate and
motion, so they need no tuning for a robot.
"""

from __future__ import annotations

import math
import statistics
from collections import Counter, deque
from collections.abc import Hashable, Sequence
from enum import Enum

WINDOW = 40  # recent steps that say what is usual
GAP_SECONDS = 0.25  # a shorter pause is never a gap
GAP_PERIODS = 4.5  # up to three lost messages in a row are bridged
JUMP_METRES = 0.25  # a shorter move is never a jump
JUMP_FACTOR = 3.0  # times the recent long steps
ACCELERATION = 20.0  # m/s^2 that a robot may start with
# Until the window has this many steps, only the absurd breaks a run.
WARM_UP, ABSURD_SECONDS, ABSURD_SPEED = 3, 10.0, 100.0


class Verdict(Enum):
    """What became of a sample. The value completes a note."""

    KEPT = "kept"
    FIRST = "first"
    INVALID = "with a missing or non-finite value"
    REPEATED = "with a repeated time stamp"
    LATE = "out of order"
    GAP = "gap(s) in time"
    CLOCK = "backward step(s) of the clock"
    JUMP = "jump(s) in position"
    FRAME = "reset(s) or change(s) of frame"


DROPS = (Verdict.INVALID, Verdict.REPEATED, Verdict.LATE)
BREAKS = (Verdict.GAP, Verdict.CLOCK, Verdict.JUMP, Verdict.FRAME)


class Cleaner:
    """Judges a stream sample by sample. `max_gap` (s) and `max_jump` (m) fix the thresholds."""

    def __init__(self, max_gap: float | None = None, max_jump: float | None = None) -> None:
        self.counts: Counter[Verdict] = Counter()
        self._max_gap, self._max_jump = max_gap, max_jump
        self._intervals: deque[float] = deque(maxlen=WINDOW)
        self._moves: deque[float] = deque(maxlen=WINDOW)
        self._updates: deque[float] = deque(maxlen=WINDOW)  # the moves that were not zero
        self._last: tuple[float, Sequence[float], Hashable] | None = None
        self._velocity: list[float] | None = None
        self._late_time = math.inf

    def restart(self) -> None:
        """Make the next sample start a run. What is usual for the stream is remembered."""
        self._last = self._velocity = None

    def judge(
        self, time: float, position: Sequence[float], origin: Hashable = "", valid: bool = True
    ) -> Verdict:
        """Judge the next sample. `valid` says whether its other values are all finite."""
        if not (valid and math.isfinite(time + sum(position))):
            verdict = Verdict.INVALID
        else:
            verdict = self._compare(time, position, origin)
            self._late_time = time if verdict is Verdict.LATE else math.inf
        if verdict not in DROPS:
            self._last = time, position, origin
        if verdict in (Verdict.GAP, Verdict.CLOCK, Verdict.FRAME):
            self._velocity = None
        if verdict is not Verdict.KEPT:
            self.counts[verdict] += 1
        return verdict

    def _compare(self, time: float, position: Sequence[float], origin: Hashable) -> Verdict:
        if self._last is None:
            return Verdict.FIRST
        last_time, last_position, last_origin = self._last
        interval = time - last_time
        if origin != last_origin:
            return Verdict.FRAME
        if interval == 0:
            return Verdict.REPEATED
        if interval < 0:
            # One straggler is dropped; a stream that runs on from the earlier time was reset.
            reset = self._is_gap(-interval) or time > self._late_time
            return Verdict.CLOCK if reset else Verdict.LATE
        gap = self._is_gap(interval)
        self._intervals.append(interval)
        if gap:
            return Verdict.GAP
        velocity = [(a - b) / interval for a, b in zip(position, last_position, strict=True)]
        jump = self._is_jump(velocity, interval)
        self._moves.append(math.dist(position, last_position))
        if self._moves[-1]:
            self._updates.append(self._moves[-1])
        self._velocity = velocity
        return Verdict.JUMP if jump else Verdict.KEPT

    def _is_gap(self, interval: float) -> bool:
        if self._max_gap is not None:
            return interval > self._max_gap
        if interval <= GAP_SECONDS:
            return False
        if len(self._intervals) < WARM_UP:
            return interval > ABSURD_SECONDS
        return interval > GAP_PERIODS * statistics.median(self._intervals)

    def _is_jump(self, velocity: Sequence[float], interval: float) -> bool:
        move = math.hypot(*velocity) * interval
        if self._max_jump is not None:
            return move > self._max_jump
        allowed = JUMP_METRES + ACCELERATION * interval * interval / 2
        if move <= allowed:
            return False
        # Going on as in the step before is no jump, however fast. A spike's way back is one.
        if self._velocity and math.dist(velocity, self._velocity) * interval <= allowed + move / 2:
            return False
        if len(self._moves) < WARM_UP:
            return move > allowed + ABSURD_SPEED * interval
        # Not the very longest, so that a few jumps do not hide the next. A run's first step has
        # no step before it to vouch for it, and gets more room.
        rank = max(WARM_UP, len(self._moves) // 6) if self._velocity else WARM_UP
        usual = sorted(self._moves)[-rank] * max(1.0, interval / statistics.median(self._intervals))
        if not self._moves[-1] and len(self._updates) >= WARM_UP:  # A slow fix may be held.
            usual = max(usual, statistics.median(self._updates))
        return move > allowed + JUMP_FACTOR * usual


def describe(counts: Counter[Verdict]) -> list[str]:
    """Say what was dropped and split."""
    dropped = [f"dropped {counts[v]:,} sample(s) {v.value}" for v in DROPS if counts[v]]
    return dropped + [f"split at {counts[v]:,} {v.value}" for v in BREAKS if counts[v]]
