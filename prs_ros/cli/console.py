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
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not console.is_terminal,
    )
    task = bar.add_task("", visible=False)
    current, said_at = "", 0.0

    def report(stage: str, done: int, total: int) -> None:
        nonlocal current, said_at
        if stage != current:
            current, said_at = stage, time.monotonic()
            bar.reset(task, description=stage, visible=True)
            if bar.disable:
                message(f"{stage} ...")
        elif bar.disable and time.monotonic() - said_at >= _SECONDS_BETWEEN_LINES:
            said_at = time.monotonic()
            message(f"{stage} {done:,}/{total:,}")
        bar.update(task, completed=done, total=total)

    with bar:
        yield report
