"""What commands print: results on standard output, everything else on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from prs_ros.core.types import Progress


def result(text: str) -> None:
    """Print a result at once, so that a reader on a pipe sees it, or is found to have left."""
    print(text, flush=True)


def message(text: str) -> None:
    """Print a note for the user."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar that follows the current stage on a terminal. Log files get one line per stage."""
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
    current = ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal current
        if stage != current:
            current = stage
            bar.reset(task, description=stage, visible=True)
            if bar.disable:
                message(f"{stage} ...")
        bar.update(task, completed=done, total=total)

    with bar:
        yield report
