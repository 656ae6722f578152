"""`prs simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from prs_ros.cli import console
from prs_ros.cli.options import Seed, check_output


def simulate(
    out: Annotated[Path, typer.Option(metavar="LOG", help="The dataset file to write.")],
    steps: Annotated[int, typer.Option(metavar="N", help="Steps in all; a flight has 30.")] = 3000,
    seed: Seed = 0,
) -> None:
    """Log the simulated quadrotor under its MPC.

    \b
    Examples:
      prs simulate --steps 3000 --out flights.csv
      prs simulate --steps 900 --seed 1 --out new_flights.csv
    """
    from prs_ros.logs.storage.dataset_writer import write_dataset
    from prs_ros.sim.quadrotor import Quadrotor, QuadrotorConfig

    check_output(out, signature=b"episode,")
    quadrotor = Quadrotor(QuadrotorConfig(), seed)
    with console.progress_bar() as progress:
        dataset = quadrotor.fly(steps, progress)
    write_dataset(out, dataset)
    console.message(
        f"Wrote {steps:,} steps in {len(dataset.episodes):,} flights to {out}; "
        f"the MPC fell back {quadrotor.fallbacks:,} times."
    )
