"""`prs evaluate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from prs_ros.cli import console
from prs_ros.cli import log_options as log
from prs_ros.cli.drives import Commands, load_drive, load_flight, refuse_flags
from prs_ros.cli.options import Alpha, Degree, LogFile, ModelFile, OwnDynamics, Seed, check_output
from prs_ros.cli.predict import Adapt, Extrapolate
from prs_ros.core.errors import PrsError

_Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained page.")
]
_Samples = Annotated[int, typer.Option(metavar="N", help="Rollouts for each prediction.")]
_Hold = Annotated[
    bool,
    typer.Option(
        "--hold-environment", help="Assume the environment stays as it is, not as it was logged."
    ),
]
_FixedFrame = Annotated[
    bool, typer.Option("--fixed-frame", help="For a guard: the log has the test drive's frame.")
]
_GUARD_TAKES = {"model_file", "log_file", "report", "alpha", "extrapolate", "seed"}
_GUARD_TAKES |= {"fixed_frame", "commands", "topic", "twist_frame"}


def evaluate(
    context: typer.Context,
    model_file: ModelFile,
    log_file: LogFile,
    report: _Report = None,
    alpha: Alpha = 0.1,
    degree: Degree = None,
    samples: _Samples = 1000,
    hold_environment: _Hold = False,
    adapt: Adapt = True,
    extrapolate: Extrapolate = False,
    seed: Seed = 0,
    dynamics: OwnDynamics = None,
    fixed_frame: _FixedFrame = False,
    commands: Commands = None,
    topic: log.Topic = None,
    frames: log.Frames = None,
    columns: log.Columns = None,
    environment: log.Environment = None,
    time_unit: log.TimeUnit = None,
    twist_frame: log.TwistFrame = None,
    max_gap: log.MaxGap = None,
    max_jump: log.MaxJump = None,
    rate: log.Rate = None,
) -> None:
    """Measure miss rate and size by step and condition.

    The log is replayed as the node would see it. Use one that the model was not fitted on.
    A guard's model is held against the log's real stops, by default at the guard's own alpha.

    \b
    Examples:
      prs evaluate model.npz new_flights.csv
      prs evaluate model.npz run.mcap --alpha 0.05 --report report.html
      prs evaluate robot.npz second_drive --report stops.html
    """
    from prs_ros.evaluation import scores
    from prs_ros.evaluation.flights import evaluate_flight
    from prs_ros.evaluation.stops import BrakingReview, evaluate_stops
    from prs_ros.logs.storage.model_file import load_model
    from prs_ros.prediction.streaming import Predictor
    from prs_ros.safety.stopping.air.model import AirModel
    from prs_ros.safety.stopping.model import GuardModel

    if report:
        check_output(report, [model_file, log_file], signature=b"<")
    model = load_model(model_file, dynamics)
    title = f"{model_file.name} on {log_file.resolve().name}"
    if isinstance(model, GuardModel | AirModel):
        refuse_flags(context, _GUARD_TAKES, f"{model_file} is a guard's model")
        if getattr(context.get_parameter_source("alpha"), "name", "") == "DEFAULT":
            alpha = model.usual_alpha
        chosen = topic, commands, twist_frame
        if isinstance(model, GuardModel):
            drive = load_drive(log_file, *chosen)
            stops: BrakingReview = evaluate_stops(model, drive, alpha, fixed_frame, extrapolate)
        elif fixed_frame:
            raise PrsError("an aircraft's model knows no places; leave --fixed-frame out.")
        else:
            flight = load_flight([log_file], *chosen, model.command_frame)
            assert flight
            stops = evaluate_flight(model, flight, alpha, extrapolate)
        console.result(stops.as_text())
        if report:
            from prs_ros.evaluation.report.page import write_stops_report

            write_stops_report(report, stops, model.summary(), title)
            console.message(f"Wrote {report}.")
        return
    if fixed_frame or commands:
        raise PrsError(f"{model_file} is no guard's model; leave --fixed-frame and --commands out.")
    predictor = Predictor(
        model,
        alpha,
        samples=samples,
        degree=degree,
        adapt=adapt,
        extrapolate=extrapolate,
        seed=seed,
    )
    reading = log.read_options(
        topic, frames, columns, environment, time_unit, twist_frame, max_gap, max_jump, rate
    )
    dataset = log.load_dataset(
        [log_file], reading, model.dt, model.state_names, model.environment_names
    )
    with console.progress_bar() as progress:
        predictor.progress = progress
        evaluation = scores.evaluate(
            predictor,
            dataset,
            hold_environment=hold_environment,
            curve=report is not None,
            seed=seed,
            progress=progress,
        )
    console.result(evaluation.summary())
    if report:
        from prs_ros.evaluation.report.page import write_report

        write_report(report, evaluation, title)
        console.message(f"Wrote {report}.")
