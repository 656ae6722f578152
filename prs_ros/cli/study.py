"""`prs study`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from prs_ros.cli import console
from prs_ros.cli.options import Seed, names


def study(
    runs: Annotated[int, typer.Option(metavar="N", help="Runs, each with its own training set.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or a study to resume.")],
    steps: Annotated[int, typer.Option(metavar="N", help="Training steps of each run.")] = 3000,
    flights: Annotated[
        int, typer.Option(metavar="N", help="Test flights that measure the risk.")
    ] = 4000,
    methods: Annotated[
        str, typer.Option(metavar="NAME,...", help="The methods to compare.")
    ] = "proposed,rsa,sca,default",
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use; by default one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Repeat the paper's Monte Carlo experiment on the simulated quadrotor.

    Writes results.csv and three figures, and prints the means. Run it again to resume after an
    interruption, or to add runs, flights or methods.

    \b
    Examples:
      prs study --runs 100 --out study
      prs study --runs 1000 --out study --scheduler tcp://127.0.0.1:8786
    """
    from prs_ros.evaluation.study.figures import write_figures
    from prs_ros.evaluation.study.folder import StudyFolder
    from prs_ros.evaluation.study.plan import Study, run_study
    from prs_ros.evaluation.study.scores import score_study

    plan, folder = Study(runs, steps, flights, names(methods) or (), seed), StudyFolder(out)
    try:
        with console.progress_bar() as progress:
            run_study(plan, folder, jobs, scheduler, progress)
            scores = score_study(plan, folder, progress)
    except KeyboardInterrupt:
        console.message(f"Stopped. What is finished is in {out}; run the same command to go on.")
        raise
    scores.write_csv(out / "results.csv")
    write_figures(scores, out)
    console.result(scores.to_text())
    console.message(f"Wrote results.csv, regions.png, resamples.png and steps.png to {out}.")
