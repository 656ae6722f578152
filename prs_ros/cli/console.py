"""What commands print: results on standard output, everything else on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from prs_ros.core.types import Progress

_SECONDS_BETWEEN_LINES = 30


def result(text: str) -> None:
    """Print a result at once, so that a reader on a pipe sees it, or is found to have left."""
    print(text, flush=True)


def message(text: str) -> None:
    """Print a note for the user."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar that follows the current stage on a terminal. A log file gets a line now and then."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield _progress_lines()
        return
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", visible=False)

        def report(stage: str, done: int, total: int) -> None:
            if stage != bar.tasks[0].description:
                bar.reset(task, description=stage, visible=True)
            bar.update(task, completed=done, total=total)

        yield report


def _progress_lines() -> Progress:
    current, said_at = "", 0.0

    def report(stage: str, done: int, total: int) -> None:
        nonlocal current, said_at
        if stage != current or time.monotonic() - said_at >= _SECONDS_BETWEEN_LINES:
            message(f"{stage} {done:,}/{total:,}" if stage == current else f"{stage} ...")
            current, said_at = stage, time.monotonic()

    return report
