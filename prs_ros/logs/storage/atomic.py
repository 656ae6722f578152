"""Replace a file in one step, so that a crash leaves the old one or the new one."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from prs_ros.core.errors import PrsError


@contextmanager
def replace_atomically(path: Path | str) -> Iterator[BinaryIO]:
    """Give a binary file that takes the place of `path` only if the block ends without error."""
    path = Path(path)
    try:
        if path.exists() and not path.is_file():  # A pipe or device can only be written to.
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(target.parent)
    except OSError as error:
        raise PrsError(
            f"cannot write {path}: {error.strerror or error}. Free some space or choose another "
            "path; what was there is unchanged."
        ) from error


def sync_folder(folder: Path) -> None:
    """Make a new name in `folder` survive a power loss, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
