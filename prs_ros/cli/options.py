"""Options and checks that several commands share."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import typer

from prs_ros.core.errors import PrsError

Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random numbers.")]
Vehicle = Annotated[
    Literal["quadrotor", "quadrotor3d"],
    typer.Option(help="The paper's planar quadrotor, or a rigid body in a windy hall."),
]
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model from prs fit.")]
LogFile = Annotated[Path, typer.Argument(metavar="LOG", help="A bag, a ULog or a table.")]
Alpha = Annotated[float, typer.Option(metavar="RISK", help="The share of sets that may miss.")]
Degree = Annotated[
    int | None,
    typer.Option(
        metavar="D", help="Degree of the sets: 1 gives ellipses, more can bend and split."
    ),
]
OwnDynamics = Annotated[
    str | None,
    typer.Option(metavar="MODULE:NAME", help="Your own Dynamics, as package.module:name."),
]


def names(text: str | None) -> tuple[str, ...] | None:
    """The names in a comma-separated option, or None if it was not given."""
    if text is None:
        return None
    return tuple(name.strip() for name in text.split(",") if name.strip())


def check_output(path: Path, inputs: Iterable[Path] = (), signature: bytes = b"") -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy an input.

    An existing file must also start with `signature`, so that a slip cannot replace a log.
    """
    if path.is_dir():
        raise PrsError(f"{path} is a folder; give the name of a file to write.")
    if path.exists() and not path.is_file():  # a pipe or a device
        return
    folder = next(filter(Path.exists, path.resolve().parents))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise PrsError(f"{folder} is not a writable folder; write {path.name} somewhere else.")
    if not path.exists():
        return
    for source in filter(Path.exists, inputs):
        # A bag may be a folder, whose files are then the input.
        if path.samefile(source) or path.resolve().parent.samefile(source):
            raise PrsError(f"writing {path} would overwrite the input {source}; use another name.")
    with path.open("rb") as file:
        if file.read(len(signature)) not in (signature, b""):
            raise PrsError(f"{path} holds another kind of file; delete it, or use another name.")
