"""What `prs fit` and `prs evaluate` share when they work for the guard."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from prs_ros.cli import console
from prs_ros.core.errors import PrsError

if TYPE_CHECKING:
    from prs_ros.safety.stopping.air.flight import Flight
    from prs_ros.safety.stopping.drive import Drive

Commands = Annotated[
    str | None,
    typer.Option(
        metavar="TOPIC", help="For a guard: the commands that the motors obey, if several."
    ),
]
Vehicle = Annotated[
    Literal["air", "ground"] | None,
    typer.Option(help="For a guard: whether the robot flies. By default the log shows it."),
]
CommandFrame = Annotated[
    Literal["world", "heading"] | None,
    typer.Option(help="For an aircraft: the frame of its commands. By default the log shows it."),
]


def load_drive(path: Path, topic: str | None, commands: str | None, frame: str | None) -> Drive:
    """Read a test drive, showing progress and saying what was chosen."""
    from prs_ros.logs.drives import read_drive

    with console.progress_bar() as progress:
        drive = read_drive(path, topic, commands, frame or "body", progress)
    for note in drive.notes:
        console.message(f"{path}: {note}")
    return drive


def load_flight(
    paths: list[Path],
    topic: str | None,
    commands: str | None,
    frame: str | None,
    command_frame: str | None,
    sure: bool = True,
) -> Flight | None:
    """Read test flights as one. Unless it is `sure` that they are flights, they may be drives."""
    from prs_ros.logs.flights import is_autopilot_log, may_fly, read_flight
    from prs_ros.safety.stopping.air.flight import Flight

    if not (sure or any(may_fly(path, commands) for path in paths)):
        return None
    with console.progress_bar() as progress:
        given = topic, commands, frame or "body", command_frame, progress
        flights = [read_flight(path, *given) for path in paths]
    if not (sure or any(map(is_autopilot_log, paths)) or any(each.flies() for each in flights)):
        return None
    for path, flight in zip(paths, flights, strict=True):
        for note in flight.notes:
            console.message(f"{path}: {note}")
    return Flight.joined(flights) if len(flights) > 1 else flights[0]


def refuse_flags(context: typer.Context, taken: Collection[str], why: str) -> None:
    """Refuse a given flag that would have no effect."""
    for option in context.command.params:
        if option.name not in taken and context.params[str(option.name)] != option.default:
            raise PrsError(f"{why}; leave {option.opts[0]} out.")
