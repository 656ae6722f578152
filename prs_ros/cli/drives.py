"""What `prs fit` and `prs evaluate` share when they work for the guard."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prs_ros.cli import console
from prs_ros.core.errors import PrsError

if TYPE_CHECKING:
    from prs_ros.safety.stopping.drive import Drive

Commands = Annotated[
    str | None,
    typer.Option(
        metavar="TOPIC", help="For a guard: the commands that the motors obey, if several."
    ),
]


def load_drive(path: Path, topic: str | None, commands: str | None, frame: str | None) -> Drive:
    """Read a test drive, showing progress and saying what was chosen."""
    from prs_ros.logs.drives import read_drive

    with console.progress_bar() as progress:
        drive = read_drive(path, topic, commands, frame or "body", progress)
    for note in drive.notes:
        console.message(f"{path}: {note}")
    return drive


def refuse_flags(context: typer.Context, taken: Collection[str], why: str) -> None:
    """Refuse a given flag that would have no effect."""
    for option in context.command.params:
        if option.name not in taken and context.params[str(option.name)] != option.default:
            raise PrsError(f"{why}; leave {option.opts[0]} out.")
