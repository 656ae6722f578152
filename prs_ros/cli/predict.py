"""`prs predict`."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from prs_ros.cli import console
from prs_ros.cli import log_options as log
from prs_ros.cli.options import Alpha, Degree, LogFile, ModelFile, OwnDynamics, Seed
from prs_ros.core.errors import PrsError

if TYPE_CHECKING:
    from prs_ros.core.dataset import Episode
    from prs_ros.core.types import Array

# A replay draws as many rollouts as the node. One prediction can afford less sampling noise.
_REPLAY_SAMPLES, _SINGLE_SAMPLES = 1000, 8000

_Samples = Annotated[
    int | None,
    typer.Option(
        metavar="N", help=f"Rollouts. By default {_SINGLE_SAMPLES}; {_REPLAY_SAMPLES} in a replay."
    ),
]
_Replay = Annotated[
    bool, typer.Option("--replay", help="Predict at every step, as the node would have.")
]
_Tube = Annotated[
    bool, typer.Option("--tube", help="Print sets that hold the whole path with risk alpha.")
]
Adapt = Annotated[bool, typer.Option(help="Adapt the sets to their own errors, as the node does.")]
Extrapolate = Annotated[
    bool, typer.Option("--extrapolate", help="Allow an alpha past what the log can certify.")
]
_Future = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COL=V,...",
        help="An environment variable's value at each coming step; the last is held. Repeatable.",
    ),
]


def predict(
    model_file: ModelFile,
    log_file: LogFile,
    alpha: Alpha = 0.1,
    degree: Degree = None,
    samples: _Samples = None,
    replay: _Replay = False,
    tube: _Tube = False,
    future: _Future = None,
    adapt: Adapt = True,
    extrapolate: Extrapolate = False,
    seed: Seed = 0,
    dynamics: OwnDynamics = None,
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
    """Print reachable sets as JSON lines.

    There is one line for each episode, from its last row. With --replay there is one for each
    step, made from the rows up to it, with online calibration running on through the log.

    \b
    Examples:
      prs predict model.npz flights.csv --alpha 0.05
      prs predict model.npz run.mcap --replay --tube > tubes.jsonl
      prs predict model.npz hover.csv --future wind=4,6,9
    """
    from prs_ros.logs.storage.model_file import load_sets_model
    from prs_ros.prediction import replay as streaming
    from prs_ros.prediction.streaming import Predictor

    model = load_sets_model(model_file, dynamics)
    given = _parse_futures(future or [], model.environment_names, model.horizon)
    if samples is None:
        samples = _REPLAY_SAMPLES if replay else _SINGLE_SAMPLES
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
    anchor: Literal["start", "end"] = "start" if replay else "end"
    dataset = log.load_dataset(
        [log_file], reading, model.dt, model.state_names, model.environment_names, anchor
    )

    def assumed(episode: Episode, row: int) -> Array:
        values = episode.environment[[row] * model.horizon]
        for column, series in given.items():
            values[:, column] = series
        return values

    run = streaming.replay if replay else streaming.latest
    total = dataset.rows if replay else len(dataset.episodes)
    with console.progress_bar() as progress:
        predictor.progress = progress
        progress("Predicting", 0, total)
        for done, (episode, _, prediction) in enumerate(run(predictor, dataset, future=assumed), 1):
            console.result(json.dumps({"episode": episode.name, **prediction.to_json(tube)}))
            progress("Predicting", done, total)


def _parse_futures(
    items: Sequence[str], known: Sequence[str], horizon: int
) -> dict[int, list[float]]:
    """The value at each step, by the number of the environment variable."""
    futures: dict[int, list[float]] = {}
    for item in items:
        name, _, text = (part.strip() for part in item.partition("="))
        if name not in known:
            fix = f"use {' or '.join(known)}" if known else "fit one with --environment"
            raise PrsError(f"--future: the model has no environment variable {name!r}; {fix}.")
        try:
            series = [float(number) for number in text.split(",")]
        except ValueError:
            series = [math.nan]
        if not all(map(math.isfinite, series)) or len(series) > horizon:
            raise PrsError(
                f"--future is {item!r}; give 1 to {horizon} numbers, as in {name}=4,6.5."
            )
        if known.index(name) in futures:
            raise PrsError(f"--future names {name} twice; give its values once.")
        futures[known.index(name)] = series + series[-1:] * (horizon - len(series))
    return futures
