"""The state file: a guard's model file, with all else that learning goes on from."""

from __future__ import annotations

import glob
import itertools
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from prs_ros.core.errors import PrsError
from prs_ros.logs.storage.model_file import load_extras, load_model, save_with_extras
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.memory import Memory
from prs_ros.safety.stopping.model import GuardModel

_PLAIN = [each.name for each in fields(Experience) if each.name not in ("model", "memory")]


def save_state(experience: Experience, path: Path | str) -> None:
    """A crash or a full disk leaves the old file or the new one."""
    extras = {name: getattr(experience, name) for name in _PLAIN}
    memory = {"rows": experience.memory.rows, "commands": experience.memory.commands}
    save_with_extras(experience.model, extras | memory, path)


def load_state(path: Path | str) -> Experience:
    """Read a state file, or any model of a ground robot's guard."""
    if not isinstance(model := load_model(path), GuardModel):
        raise PrsError(f"{path} is no model of a ground robot's guard; name another file.")
    if not (extras := load_extras(path)):
        return Experience.of(model)
    try:
        memory = Memory(extras["rows"], extras["commands"]).checked()
        return Experience(model, memory, **{name: extras[name] for name in _PLAIN})
    except (PrsError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise PrsError(f"what {path} says was learned is damaged; delete it.") from error


def remove_drafts(path: Path) -> None:
    """Delete what writes that were killed left beside the file, or they would fill the disk."""
    with suppress(OSError):
        target = path.resolve()
        for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):
            draft.unlink()


def set_aside(path: Path) -> Path:
    """Move a file out of the way under a new name, which is returned. Nothing is overwritten."""
    names = (path.with_name(f"{path.stem}.aside-{n}{path.suffix}") for n in itertools.count(1))
    try:
        return path.rename(next(name for name in names if not name.exists()))
    except OSError as error:
        raise PrsError(f"cannot move {path}: {error.strerror or error}; move it.") from error
