"""`prs fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from prs_ros.cli import console
from prs_ros.cli import log_options as log
from prs_ros.cli.drives import (
    CommandFrame,
    Commands,
    Vehicle,
    load_drive,
    load_flight,
    refuse_flags,
)
from prs_ros.cli.options import Degree, OwnDynamics, Seed, check_output, names
from prs_ros.core import limits
from prs_ros.core.errors import PrsError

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
_Guard = Annotated[
    bool, typer.Option("--guard", help="Learn how the robot obeys and stops, for the guard.")
]
_Report = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="For a guard: also write a picture of each stop."),
]
_GUARD_TAKES = {"logs", "out", "report", "guard", "commands", "topic", "twist_frame", "seed"}
_GUARD_TAKES |= {"vehicle", "command_frame"}


def fit(
    context: typer.Context,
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
    dynamics: OwnDynamics = None,
    guard: _Guard = False,
    commands: Commands = None,
    vehicle: Vehicle = None,
    command_frame: CommandFrame = None,
    report: _Report = None,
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
    What was chosen is printed. With --guard, bags with odometry and commands are all it takes.

    \b
    Examples:
      prs fit drive --guard --out robot.npz
      prs fit flights.csv --out model.npz
      prs fit run.mcap --out model.npz --dt 0.1 --horizon 20 --topic /odom
      prs fit run.mcap --out model.npz --environment speed=/cmd_vel:linear.x
      prs fit flight.ulg --out model.npz --axes x,y,z --no-position
    """
    from prs_ros.core.dynamics import import_dynamics
    from prs_ros.fitting import pipeline
    from prs_ros.logs.storage.model_file import save_model

    check_output(out, logs, signature=b"PK")
    if guard:
        refuse_flags(context, _GUARD_TAKES, "--guard finds all it needs")
        return _fit_guard(logs, out, report, topic, commands, twist_frame, vehicle, command_frame)
    if vehicle or command_frame:
        raise PrsError("--vehicle and --command-frame are for --guard; add that.")
    if commands:
        raise PrsError("--commands is for --guard; add that, or use --environment.")
    if report:
        raise PrsError("--report is for --guard; add that, or use prs evaluate --report.")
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
    own = import_dynamics(dynamics) if dynamics else None
    dataset = log.load_dataset(logs, reading, dt, names(states))
    with console.progress_bar() as progress:
        model = pipeline.fit(dataset, horizon, options, own, progress)
    save_model(model, out)
    console.result(model.summary())
    console.message(f"Wrote {out}.")
    return None


def _fit_guard(
    logs: list[Path],
    out: Path,
    report: Path | None,
    topic: str | None,
    commands: str | None,
    twist_frame: str | None,
    vehicle: str | None,
    command_frame: str | None,
) -> None:
    from prs_ros.logs.storage.model_file import save_model
    from prs_ros.safety.stopping.air.pipeline import fit_aircraft
    from prs_ros.safety.stopping.model import GuardModel
    from prs_ros.safety.stopping.pipeline import fit_guard

    if report:
        check_output(report, [*logs, out], signature=b"<")
        if report.resolve() == out.resolve():
            raise PrsError(f"--out and --report both name {out}; give each its own file.")
    reading, flight = (topic, commands, twist_frame), None
    if vehicle != "ground":
        flight = load_flight(logs, *reading, command_frame, sure=vehicle == "air")
    if command_frame and not flight:
        raise PrsError("--command-frame is for aircraft; leave it out, or add --vehicle air.")
    if report and flight:
        raise PrsError("an aircraft's stops are drawn by prs evaluate --report; use that.")
    drives = [] if flight else [load_drive(path, *reading) for path in logs]
    with console.progress_bar() as progress:
        model = (
            fit_aircraft(flight, command_frame, progress) if flight else fit_guard(drives, progress)
        )
    save_model(model, out)
    console.result(model.summary())
    console.message(f"Wrote {out}.")
    if report and isinstance(model, GuardModel):
        from prs_ros.evaluation.report.page import write_fit_report
        from prs_ros.evaluation.report.stop_pictures import stops_of

        numbered = enumerate(drives, start=len(drives) > 1)
        stops = [stop for number, each in numbered for stop in stops_of(model, each, number)]
        write_fit_report(report, stops, model.summary(), out.name)
        console.message(f"Wrote {report}.")
