"""`prs convert`: any supported log as a dataset file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from prs_ros.cli import log_options as flags
from prs_ros.cli.console import result
from prs_ros.cli.options import LogFile, check_output
from prs_ros.core.errors import PrsError


def convert(
    log: LogFile,
    out: Annotated[Path, typer.Option(metavar="CSV", help="The dataset file to write.")],
    topic: flags.Topic = None,
    frames: flags.Frames = None,
    columns: flags.Columns = None,
    environment: flags.Environment = None,
    time_unit: flags.TimeUnit = None,
    twist_frame: flags.TwistFrame = None,
    max_gap: flags.MaxGap = None,
    max_jump: flags.MaxJump = None,
    rate: flags.Rate = None,
) -> None:
    """Write any supported log as a dataset file, with every valid sample at its own time.

    \b
    Examples:
      prs convert rosbag2_folder --out drive.csv
      prs convert drive.mcap --out drive.csv --topic /odom --environment speed=/cmd_vel:linear.x
      prs convert tracker.csv --out drive.csv --columns t=clock,x=east,y=north --time-unit ms
    """
    import numpy as np

    from prs_ros.logs.formats import Format, format_of
    from prs_ros.logs.storage.dataset_writer import write_dataset

    check_output(out, [log])
    if out.is_file() and format_of(out) is not Format.TEXT:
        raise PrsError(f"{out} holds a recording or a model; delete it, or use another name.")
    options = flags.read_options(
        topic, frames, columns, environment, time_unit, twist_frame, max_gap, max_jump, rate
    )
    data = flags.load_log(log, options)
    write_dataset(out, data)
    axes = [name for name in "xyz" if name in data.names]
    extent = np.ptp(np.vstack([run.values[:, : len(axes)] for run in data.runs]), axis=0)
    seconds = sum(run.times[-1] - run.times[0] for run in data.runs)
    result(
        f"{out}: {data.rows:,} rows of {', '.join(data.names)} in {len(data.runs):,} episode(s), "
        f"{seconds:.1f} s, extent {' x '.join(f'{size:.2f}' for size in extent)} m"
    )
