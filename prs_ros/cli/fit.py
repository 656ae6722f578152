"""`prs fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from prs_ros.cli import console
from prs_ros.cli import log_options as log
from prs_ros.cli.options import Degree, Seed, check_output, names
from prs_ros.core import limits

_Logs = Annotated[
    list[Path], typer.Argument(metavar="LOG", help="One or more bags, ULogs or tables.")
]
_Out = Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")]
_Dt = Annotated[
    float | None, typer.Option(metavar="S", help="The step. By default it follows the log's rate.")
]
_Horizon = Annotated[int, typer.Option(metavar="STEPS", help="How far the model looks ahead.")]
_States = Annotated[
    str | None,
    typer.Option(metavar="NAME,...", help="The state. By default, the pose and velocity logged."),
]
_Axes = Annotated[
    str | None, typer.Option(metavar="NAME,...", help="The states that sets cover. By default x,y.")
]
_Method = Annotated[
    Literal["default", "proposed", "rsa", "sca"],
    typer.Option(help="The calibrated default, or one of the paper's methods."),
]
_Estimator = Annotated[
    Literal["stepwise", "direct"] | None,
    typer.Option(help="Roll one step forward, or fit the move to each step directly."),
]
_Position = Annotated[
    bool | None,
    typer.Option("--position/--no-position", help="Whether the place is part of the context."),
]
_Frame = Annotated[
    Literal["world", "travel", "heading"] | None, typer.Option(help="The frame of the context.")
]
_History = Annotated[int | None, typer.Option(metavar="STEPS", help="Past steps in the context.")]
_Keep = Annotated[
    str | None,
    typer.Option(metavar="COL,...", help='The environment variables in the context; "" for none.'),
]


def fit(
    logs: _Logs,
    out: _Out,
    dt: _Dt = None,
    horizon: _Horizon = 30,
    environment: log.Environment = None,
    states: _States = None,
    axes: _Axes = None,
    method: _Method = "default",
    estimator: _Estimator = None,
    position: _Position = None,
    frame: _Frame = None,
    history: _History = None,
    keep: _Keep = None,
    degree: Degree = None,
    seed: Seed = 0,
    topic: log.Topic = None,
    frames: log.Frames = None,
    columns: log.Columns = None,
    time_unit: log.TimeUnit = None,
    twist_frame: log.TwistFrame = None,
    max_gap: log.MaxGap = None,
    max_jump: log.MaxJump = None,
    rate: log.Rate = None,
) -> None:
    """Learn and calibrate a model from logs.

    The estimator, the context and the degree are chosen on held-out data, unless they are given.
    What was chosen is printed.

    \b
    Examples:
      prs fit flights.csv --out model.npz
      prs fit run.mcap --out model.npz --dt 0.1 --horizon 20 --topic /odom
      prs fit run.mcap --out model.npz --environment speed=/cmd_vel:linear.x
      prs fit flight.ulg --out model.npz --axes x,y,z --no-position
    """
    from prs_ros.fitting import pipeline
    from prs_ros.logs.storage.model_file import save_model

    check_output(out, logs, signature=b"PK")
    limits.HORIZON.check(horizon)
    options = pipeline.FitOptions(
        method=method,
        estimator=estimator,
        position=position,
        frame=frame,
        history=history,
        environment=names(keep),
        degree=degree,
        axes=names(axes),
        seed=seed,
    )
    reading = log.read_options(
        topic, frames, columns, environment, time_unit, twist_frame, max_gap, max_jump, rate
    )
    dataset = log.load_dataset(logs, reading, dt, names(states))
    with console.progress_bar() as progress:
        model = pipeline.fit(dataset, horizon, options, progress=progress)
    save_model(model, out)
    console.result(model.summary())
    console.message(f"Wrote {out}.")
