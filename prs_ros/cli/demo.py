"""`prs demo`."""

from __future__ import annotations

import signal
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from prs_ros.cli import console
from prs_ros.cli.options import Seed, Vehicle, check_output
from prs_ros.core.errors import PrsError


def demo(
    out: Annotated[
        Path, typer.Option(metavar="PICTURE", help="The picture to write: PNG, SVG or PDF.")
    ] = Path("out/demo.png"),
    gif: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also animate the sets as a GIF.")
    ] = None,
    flights: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=1000,
            help="New flights to check the sets on: 40, or 4 in the hall.",
        ),
    ] = None,
    seed: Seed = 0,
    vehicle: Vehicle = "quadrotor",
    guard: Annotated[
        bool, typer.Option("--guard", help="Guard a rover with a lidar among walls and walkers.")
    ] = False,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=100, help="Runs of 20 s under `--guard`.")
    ] = 3,
) -> None:
    """Run the nodes together on ROS 2: log a quadrotor, fit, and check the sets on new flights.

    With --guard, a rover takes a test drive, and is then driven carelessly through a room.
    The nodes talk on this machine only, on a ROS domain of their own.

    \b
    Examples:
      prs demo
      prs demo --vehicle quadrotor3d
      prs demo --guard
      prs demo --flights 100 --out demo.png --gif demo.gif
    """
    from prs_ros.ros.entry import require_ros

    require_ros()
    if guard and vehicle != "quadrotor":
        raise PrsError("--guard drives a rover; leave it or --vehicle out.")
    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise PrsError(f"cannot draw {out}; end its name in .png, .svg or .pdf.")
    for path in filter(None, (out, gif)):
        path.parent.mkdir(parents=True, exist_ok=True)
        check_output(path)
    # Ends the nodes in order and removes their files, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console.message("Starting. On a first run, the fit pauses to compile.")
    if guard:
        _guard_the_rover(out, gif, range(seed, seed + runs))
    elif vehicle == "quadrotor3d":
        _fly_through_the_hall(out, gif, flights or 4, seed)
    else:
        _fly_the_quadrotor(out, gif, flights or 40, seed)
    console.message(f"Wrote {out}" + (f" and {gif}." if gif else "."))


def _fly_the_quadrotor(out: Path, gif: Path | None, flights: int, seed: int) -> None:
    from prs_ros.evaluation.demo.flights import summary
    from prs_ros.evaluation.demo.pictures import save_animation, save_picture
    from prs_ros.ros.demo.quadrotor import run_demo
    from prs_ros.sim.quadrotor import QuadrotorConfig

    world = QuadrotorConfig()
    with console.progress_bar() as progress:
        flown = run_demo(flights, world.dt, seed, progress)
        console.result(summary(flown, world))
        save_picture(out, flown, world)
        if gif:
            save_animation(gif, flown, world, progress)


def _fly_through_the_hall(out: Path, gif: Path | None, flights: int, seed: int) -> None:
    from prs_ros.evaluation.demo import hall
    from prs_ros.ros.demo.quadrotor import SCENARIOS, run_demo
    from prs_ros.sim.hall.config import Quadrotor3dConfig

    with console.progress_bar() as progress:
        flown = run_demo(flights, Quadrotor3dConfig.dt, seed, progress, SCENARIOS["quadrotor3d"])
        console.result(hall.summary(flown))
        hall.save_picture(out, flown)
        if gif:
            hall.save_animation(gif, flown, progress)


def _guard_the_rover(out: Path, gif: Path | None, seeds: range) -> None:
    from prs_ros.evaluation.demo.room_pictures import save_animation, save_picture
    from prs_ros.evaluation.demo.room_runs import fit_models, summary, unguarded
    from prs_ros.ros.demo.rover import drive_guarded

    with (
        tempfile.TemporaryDirectory(prefix="prs-demo-") as name,
        console.progress_bar() as progress,
    ):
        console.result(fit_models(Path(name), seeds[0], progress) + "\n")
        without, guarded = list(map(unguarded, seeds)), drive_guarded(Path(name), seeds, progress)
        console.result(summary(without, guarded))
        save_picture(out, without, guarded)
        if gif:
            save_animation(gif, guarded[0], progress)
