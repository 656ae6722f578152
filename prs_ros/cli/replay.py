"""`prs replay`."""

from __future__ import annotations

from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

import typer

from prs_ros.cli import console
from prs_ros.cli.options import check_output
from prs_ros.core.errors import PrsError

_Bag = Annotated[Path, typer.Argument(metavar="BAG", help="A ROS 1 or ROS 2 bag.")]
_Model = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A model from prs fit --guard. Without one, it learns."),
]
_Saved = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the model that was learned.")
]
_Radius = Annotated[float | None, typer.Option(metavar="R", help="Radius of a round robot (m).")]
_Footprint = Annotated[
    str | None, typer.Option(metavar="CORNERS", help="The outline, as `[[x, y], ...]` (m).")
]
_File = Annotated[Path | None, typer.Option(metavar="YAML", help="guard_node's parameter file.")]
_Parameters = Annotated[
    list[str] | None,
    typer.Option("--param", "-p", metavar="NAME:=VALUE", help="One of guard_node's parameters."),
]
_Remaps = Annotated[
    list[str] | None,
    typer.Option("--remap", "-r", metavar="NAME:=TOPIC", help="The bag's topic for the node's."),
]
_Topic = Annotated[str | None, typer.Option("--topic", metavar="TOPIC", help="As `-r odom:=`.")]
_Commands = Annotated[
    str | None, typer.Option(metavar="TOPIC", help="As `-r cmd_vel:=`: what the motors obeyed.")
]
_Out = Annotated[
    Path | None, typer.Option(metavar="FILE.csv", help="Write the answer to each request.")
]
_Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained page.")
]


def replay(
    bag: _Bag,
    model: _Model = None,
    robot_radius: _Radius = None,
    footprint: _Footprint = None,
    params_file: _File = None,
    param: _Parameters = None,
    remap: _Remaps = None,
    topic: _Topic = None,
    commands: _Commands = None,
    out: _Out = None,
    report: _Report = None,
    save_model: _Saved = None,
) -> None:
    """Show what the guard would have done on a recorded drive. It needs no ROS.

    The bag needs odometry, velocity commands and a sensor. The robot's path stays as recorded.

    \b
    Examples:
      prs replay drive --robot-radius 0.2 --save-model robot.npz
      prs replay drive --model robot.npz --robot-radius 0.2 --report replay.html
      prs replay drive --params-file guard.yaml -p max_age:=0.8 --out decisions.csv
      prs replay incident --params-file guard.yaml -r cmd_vel_in:=cmd_vel_smoothed
    """
    from prs_ros.evaluation.replay.page import write_page
    from prs_ros.evaluation.replay.run import replay_bag
    from prs_ros.evaluation.replay.summary import as_text
    from prs_ros.evaluation.replay.table import SIGNATURE, printable
    from prs_ros.logs.storage.atomic import replace_atomically
    from prs_ros.logs.storage.state_file import save_state

    parameters = _parameters(params_file, param or [], model, robot_radius, footprint)
    remaps = _remaps(remap or []) | _given(odom=topic, cmd_vel=commands)
    inputs = [bag, *filter(None, (params_file, model))]
    outputs = {"--out": out, "--report": report, "--save-model": save_model}
    for (flag, path), (other, same) in combinations(outputs.items(), 2):
        if path and same and path.resolve() == same.resolve():
            raise PrsError(f"{flag} and {other} both name {path}; give each its own file.")
    if save_model and not parameters.get("learn"):
        raise PrsError("--save-model has nothing new to save; add -p learn:=true.")
    for path, signature in ((out, SIGNATURE), (report, b"<"), (save_model, b"PK")):
        if path:
            check_output(path, inputs, signature)
    with ExitStack() as stack:
        table = stack.enter_context(replace_atomically(out)) if out else None
        progress = stack.enter_context(console.progress_bar())
        done = replay_bag(bag, parameters, remaps, table, report is not None, progress)
    for note in done.notes:
        console.message(printable(f"{bag}: {note}"))
    if report:
        write_page(report, done, bag.resolve().name)
    console.result(as_text(done))
    if save_model:
        if not (learning := done.supervisor.learning):
            raise PrsError("nothing is learned in the air; leave --save-model out.")
        save_state(learning.experience, save_model)
    if written := [str(path) for path in outputs.values() if path]:
        console.message(f"Wrote {' and '.join(written)}.")


def _parameters(
    file: Path | None,
    lines: list[str],
    model: Path | None,
    radius: float | None,
    footprint: str | None,
) -> dict[str, Any]:
    """As in ROS, a line outranks the file. A flag outranks both."""
    from prs_ros.runtime.parameter_file import read_assignment, read_parameter_file
    from prs_ros.runtime.parameters import unused
    from prs_ros.runtime.settings import GuardSettings

    if radius is not None and footprint is not None:
        raise PrsError("--robot-radius and --footprint both give the robot's size; leave one out.")
    shared, own = read_parameter_file(file, "guard_node") if file else ({}, {})
    others = unused(GuardSettings, shared)  # What is set for every node may be another's.
    parameters = {name: value for name, value in shared.items() if name not in others}
    parameters |= own | dict(map(read_assignment, lines))
    for complaint in unused(GuardSettings, parameters).values():
        raise PrsError(complaint)
    if radius is not None:
        footprint = ""  # Or the file's would win.
    parameters |= _given(model=model and str(model), robot_radius=radius, footprint=footprint)
    if not (parameters.get("robot_radius") or parameters.get("footprint")):
        raise PrsError('the robot has no size; give --robot-radius or --footprint "[[x, y], ...]".')
    return parameters if parameters.get("model") else parameters | {"learn": True}


def _remaps(lines: list[str]) -> dict[str, str]:
    pairs = [line.partition(":=")[::2] for line in lines]
    for line, pair in zip(lines, pairs, strict=True):
        if not all(pair):
            raise PrsError(f"-r {line} is not NAME:=TOPIC; give one such as odom:=/wheel/odom.")
    return dict(pairs)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
