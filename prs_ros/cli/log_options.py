"""The options that every command which reads a log shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from prs_ros.cli import console
from prs_ros.cli.options import names
from prs_ros.core.errors import PrsError

if TYPE_CHECKING:
    from prs_ros.core.dataset import Dataset
    from prs_ros.logs.log import Log, ReadOptions


def _option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Topic = Annotated[
    str | None, _option("--topic", "TOPIC", "The pose topic, body or sheet, if there are several.")
]
Frames = Annotated[
    str | None, _option("--frames", "FIXED,ROBOT", "Follow a TF pair, as in odom,base_link.")
]
Columns = Annotated[
    str | None,
    _option("--columns", "NAME=COLUMN,...", "Map a table's columns, as in t=Zeit,x=E(mm),y=N(mm)."),
]
Environment = Annotated[
    str | None,
    _option(
        "--environment",
        "COL,...",
        "Environment variables: columns, or topic fields as in speed=/cmd_vel:linear.x.",
    ),
]
TimeUnit = Annotated[
    str | None, _option("--time-unit", "s|ms|us|ns|d", "The unit of a table's time column.")
]
TwistFrame = Annotated[
    str | None,
    _option(
        "--twist-frame",
        "FRAME",
        "The frame of the velocities: body (Odometry's default), world (a table's) or ignore.",
    ),
]
MaxGap = Annotated[
    float | None,
    _option("--max-gap", "S", "Split at longer pauses. By default it follows the log's rate."),
]
MaxJump = Annotated[
    float | None,
    _option("--max-jump", "M", "Split at longer moves. By default it follows the robot's motion."),
]
Rate = Annotated[
    float | None,
    _option("--rate", "HZ", "Frames per second, for a table with frame numbers and no times."),
]


def read_options(
    topic: str | None = None,
    frames: str | None = None,
    columns: str | None = None,
    environment: str | None = None,
    time_unit: str | None = None,
    twist_frame: str | None = None,
    max_gap: float | None = None,
    max_jump: float | None = None,
    rate: float | None = None,
) -> ReadOptions:
    """Parse the flags above."""
    from prs_ros.logs.log import ReadOptions

    pair = names(frames) or ()
    if pair and len(pair) != 2:
        raise PrsError(f"--frames is {frames!r}; give two frames, as in odom,base_link.")
    mapping = {}
    for item in names(columns) or ():
        name, _, column = (part.strip() for part in item.partition("="))
        if not column or name.lower() in mapping:
            raise PrsError(f"--columns has {item!r}; give each NAME=COLUMN once, as in x=east.")
        mapping[name.lower()] = column
    return ReadOptions(
        topic=topic,
        frames=(pair[0], pair[1]) if pair else None,
        columns=mapping,
        environment=names(environment) or (),
        time_unit=time_unit,
        twist_frame=twist_frame,
        max_gap=max_gap,
        max_jump=max_jump,
        rate=rate,
    )


def load_log(path: Path, options: ReadOptions) -> Log:
    """Read a log, showing progress, what was dropped or split, and a summary of the rest."""
    from prs_ros.logs.cleaning.plausibility import summary
    from prs_ros.logs.reading import read_log

    with console.progress_bar() as progress:
        log = read_log(path, options, progress)
    _tell(log, [*log.notes, summary(log)])
    return log


def load_dataset(
    paths: Sequence[Path],
    options: ReadOptions,
    dt: float | None = None,
    state_names: Sequence[str] | None = None,
    environment_names: Sequence[str] | None = None,
    anchor: Literal["start", "end"] = "start",
) -> Dataset:
    """Read logs as one dataset. To match a model, give its step and its names."""
    from prs_ros.logs.cleaning.resampling import resampling_notes, to_dataset
    from prs_ros.logs.samples import STATE_NAMES

    given = [source.name for source in options.sources]
    environment_names = given if environment_names is None else environment_names
    wanted = (*(state_names or ()), *environment_names)
    by_name = [name for name in wanted if name not in (*given, *STATE_NAMES)]
    options = replace(options, environment=(*options.environment, *by_name))
    logs = [load_log(path, options) for path in paths]
    dataset = to_dataset(logs, dt, state_names, environment_names, anchor)
    for log in logs:
        _tell(log, resampling_notes(log, dataset))
    return dataset


def _tell(log: Log, notes: Sequence[str]) -> None:
    for note in notes:
        console.message(f"{log.source}: {note}")
