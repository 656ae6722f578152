"""Options and checks that several commands share."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from prs_ros.core.errors import PrsError

Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the random numbers.")]


def names(text: str | None) -> tuple[str, ...] | None:
    """The names in a comma-separated option, or None if it was not given."""
    if text is None:
        return None
    return tuple(name.strip() for name in text.split(",") if name.strip())


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy an input."""
    if path.is_dir():
        raise PrsError(f"{path} is a folder; give the name of a file to write.")
    if not path.parent.is_dir():
        raise PrsError(f"there is no folder {path.parent}; create it, or write somewhere else.")
    if not os.access(path.parent, os.W_OK):
        raise PrsError(f"the folder {path.parent} is not writable; write somewhere else.")
    if not path.exists():
        return
    for source in filter(Path.exists, inputs):
        # A bag may be a folder, whose files are then the input.
        if path.samefile(source) or path.resolve().parent.samefile(source):
            raise PrsError(f"writing {path} would overwrite the input {source}; use another name.")
