"""`prs evaluate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from prs_ros.cli import console
from prs_ros.cli import log_options as log
from prs_ros.cli.options import Alpha, Degree, LogFile, ModelFile, Seed, check_output
from prs_ros.cli.predict import Adapt, Extrapolate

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


def evaluate(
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
    """Measure miss rate and size by step, beside baselines.

    The log is replayed as the node would see it. Use one that the model was not fitted on.

    \b
    Examples:
      prs evaluate model.npz new_flights.csv
      prs evaluate model.npz run.mcap --alpha 0.05 --report report.html
    """
    from prs_ros.evaluation import scores
    from prs_ros.evaluation.summary import as_text
    from prs_ros.logs.storage.model_file import load_model
    from prs_ros.prediction.streaming import Predictor

    if report:
        check_output(report, [model_file, log_file], signature=b"<")
    model = load_model(model_file)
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
        evaluation = scores.evaluate(
            predictor,
            dataset,
            hold_environment=hold_environment,
            curve=report is not None,
            seed=seed,
            progress=progress,
        )
    console.result(as_text(evaluation))
    if report:
        from prs_ros.evaluation.report.page import write_report

        write_report(report, evaluation, title=f"{model_file.name} on {log_file.resolve().name}")
        console.message(f"Wrote {report}.")
