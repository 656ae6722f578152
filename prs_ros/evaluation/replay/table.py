"""`decisions.csv`: a row for each recorded request."""

from __future__ import annotations

import codecs
import csv
from typing import BinaryIO

from prs_ros.core.types import Array
from prs_ros.runtime.decision import Decision

AXES = {"x": 0, "y": 1, "z": 2, "turn": 5}
"""Their places among a command's six numbers."""
SIGNATURE = b"t,request_x,"


class Table:
    """Writes each row as it comes. `recorded` adds the live guard's answers."""

    def __init__(self, file: BinaryIO, recorded: bool) -> None:
        self._writer = csv.writer(codecs.getwriter("utf-8")(file, "replace"), lineterminator="\n")
        request, command, live = (
            [f"{kind}_{axis}" for axis in AXES] for kind in ("request", "command", "recorded")
        )
        self._writer.writerow(["t", *request, *command, "action", "reason", *live * recorded])

    def add(self, time: float, decision: Decision, recorded: Array | None) -> None:
        """Write the answer to one request."""
        reason = printable(decision.reason)
        # A spreadsheet would run what starts like a formula.
        reason = "'" * reason.lstrip().startswith(tuple("=+-@")) + reason
        asked, answered, live = map(_cells, (decision.request, decision.command, recorded))
        self._writer.writerow(
            [f"{time:.6f}", *asked, *answered, decision.action.value, reason, *live]
        )


def printable(text: str) -> str:
    """Without the line breaks and terminal codes that a name in a bag may hold."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _cells(command: Array | None) -> list[float]:
    return [] if command is None else (command[list(AXES.values())] + 0.0).tolist()
