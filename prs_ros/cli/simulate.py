"""`prs simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from prs_ros.cli import console
from prs_ros.cli.options import Seed, Vehicle, check_output
from prs_ros.core.errors import PrsError


def simulate(
    out: Annotated[Path, typer.Option(metavar="LOG", help="The dataset file to write.")],
    steps: Annotated[
        int, typer.Option(metavar="N", help="Steps in all, over as many flights as it takes.")
    ] = 3000,
    seed: Seed = 0,
    vehicle: Vehicle = "quadrotor",
    world: Annotated[
        Literal["paper", "windy"],
        typer.Option(help="The paper's world, or one whose noise follows a measured wind."),
    ] = "paper",
    risk: Annotated[
        float | None,
        typer.Option(
            metavar="A", help="Plan so that at most this share of flights touches an obstacle."
        ),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A model from --save-model, which spares the fits."),
    ] = None,
    save_model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the model of the error about the plan."),
    ] = None,
) -> None:
    """Log the simulated quadrotor under its MPC, or under a planner that keeps a risk.

    With --risk it first learns its margins and checks them, on flights that are not logged.

    \b
    Examples:
      prs simulate --steps 3000 --out flights.csv
      prs simulate --steps 900 --seed 1 --out new_flights.csv
      prs simulate --vehicle quadrotor3d --out hall.csv
      prs simulate --risk 0.05 --steps 9000 --out planned.csv
    """
    from prs_ros.logs.storage import model_file
    from prs_ros.logs.storage.dataset_writer import write_dataset
    from prs_ros.sim.hall.vehicle import Quadrotor3d, Quadrotor3dConfig
    from prs_ros.sim.quadrotor import Quadrotor, check_steps, flight_log
    from prs_ros.sim.quadrotor_config import WORLDS

    config, in_space = WORLDS[world], vehicle == "quadrotor3d"
    if in_space and (risk is not None or world != "paper"):
        raise PrsError(
            "--risk and --world are the planar quadrotor's; leave them or --vehicle out."
        )
    check_output(out, [model] if model else [], signature=b"episode,")
    if risk is None:
        if model or save_model:
            raise PrsError("--model and --save-model serve the planner; add --risk, such as 0.05.")
        quadrotor = Quadrotor3d(Quadrotor3dConfig(), seed) if in_space else Quadrotor(config, seed)
        with console.progress_bar() as progress:
            dataset = quadrotor.fly(steps, progress)
        outcome = f"the MPC fell back {quadrotor.fallbacks:,} times."
    else:
        from prs_ros.sim.planned.flights import PlannedQuadrotor, summary
        from prs_ros.sim.planned.learning import learn

        check_steps(steps, config.episode_steps)
        if save_model:
            if save_model.resolve() == out.resolve():
                raise PrsError(f"--out and --save-model both name {out}; give each its own file.")
            check_output(save_model, signature=b"PK")
        given = model_file.load_sets_model(model) if model else None
        with console.progress_bar() as progress:
            learned = learn(config, risk, seed, given, progress)
            if save_model:
                model_file.save_model(learned.model, save_model)
            flights = PlannedQuadrotor(config, learned.margins, seed).fly(steps, progress)
        console.message(learned.summary())
        dataset = flight_log(config, [(flight.states, flight.wind) for flight in flights])
        outcome = summary(flights)
    write_dataset(out, dataset)
    console.message(
        f"Wrote {steps:,} steps in {len(dataset.episodes):,} flights to {out}; {outcome}"
    )
