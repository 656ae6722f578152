"""A replay's result in words, for the terminal and the report."""

from __future__ import annotations

import math
import shlex

from prs_ros.evaluation.replay.comparison import Comparison
from prs_ros.evaluation.replay.run import Replay
from prs_ros.evaluation.replay.table import printable
from prs_ros.runtime.decision import Action

SHARES = {
    Action.PASS: "passed",
    Action.SLOW: "slowed",
    Action.STOP: "stopped",
    Action.FAULT: "faults",
}
MOST_REASONS = 8
SLOWEST_COMMANDER = 5.0
"""s. No longer `command_timeout` is suggested: the robot would outlive its driver by that."""


def as_text(replay: Replay) -> str:
    """The shares, the misses, the reasons in order, and the lines to set."""
    tally = replay.tally
    rows = [("driving", overview(replay))]
    if tally.driving:
        rows += [(name, f"{tally.share(action):6.1%}") for action, name in SHARES.items()]
    rows.append(("missed", misses(replay)))
    if replay.comparison:
        rows.append(("recorded", _agreement(replay.comparison, replay.wiring.inputs["cmd_vel"])))
    if learning := replay.supervisor.learning:
        clauses = learning.experience.summary().split("; ")
        rows += [("" if row else "learned", clause) for row, clause in enumerate(clauses)]
    rows += [("note", note) for note in replay.supervisor.notes]
    lines = [f"{name:<9} {text}" for name, text in rows]
    if reasons := tally.reasons():
        lines += ["", "Reasons, by their share of the driving time:"]
        lines += [
            f"{seconds / tally.driving:7.1%}  {action.value:<5}  {reason}"
            for action, reason, seconds in reasons[:MOST_REASONS]
        ]
        lines += [f"  and {len(reasons) - MOST_REASONS} more"] * (len(reasons) > MOST_REASONS)
    if remedies := _remedies(replay):
        lines += ["", "If the robot is healthy, set:", *remedies]
    return "\n".join(map(printable, lines))


def overview(replay: Replay) -> str:
    """How much there was to decide."""
    return (
        f"{replay.tally.driving:,.1f} s of {replay.seconds:,.1f} s, with {replay.requests:,} "
        f"requests and {replay.tally.count:,} intervention(s)"
    )


def misses(replay: Replay) -> str:
    """How often the robot left the region that was predicted for the commands that it got."""
    if not replay.checked:
        return "no prediction of the motion could be checked"
    return (
        f"{replay.missed / replay.checked:6.1%} of {replay.checked:,} predictions of the motion; "
        f"alpha is {100 * replay.alpha:.3g}%"
    )


def _agreement(comparison: Comparison, topic: str) -> str:
    if not comparison.compared:
        return f"no request asks for motion, so {topic} was not compared"
    text = f"{comparison.agreed / comparison.compared:6.1%} of the answers agree with {topic}"
    differ = comparison.agreed < comparison.compared
    return text + f"; the first that differs is at {comparison.first_difference:.2f} s" * differ


def _remedies(replay: Replay) -> list[str]:
    found = [(line, f"its faults cost {cost:.1f} s") for line, cost in replay.tally.remedies()]
    hold = replay.longest_hold
    if replay.supervisor.settings.command_timeout < hold <= SLOWEST_COMMANDER:
        why = f"the robot drove on through {hold:.1f} s without a request"
        found.append((f"command_timeout:={math.ceil(11 * hold) / 10}", why))
    return [f"  -p {shlex.quote(line)}  # {why}" for line, why in found]
