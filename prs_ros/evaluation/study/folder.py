"""The folder of a study: one file per finished piece, so that a study resumes where it stopped."""

from __future__ import annotations

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.storage.atomic import replace_atomically


@dataclass(frozen=True)
class StudyFolder:
    """Pieces are named by a kind, such as a method, and a number, such as the run."""

    path: Path

    def claim(self, settings: dict[str, int | str]) -> None:
        """Start a study here, or check that the one already here has the same `settings`."""
        record, text = self.path / "study.json", json.dumps(settings)
        if record.is_file():
            found = record.read_text(errors="replace").strip()
            if found != text:
                raise PrsError(
                    f"{self.path} holds a study with {found[:200]}, but {text} was asked for; "
                    "repeat its settings, or choose another folder."
                )
        elif self.path.exists() and (not self.path.is_dir() or any(self.path.glob("[!.]*"))):
            raise PrsError(f"{self.path} is neither a study nor an empty folder; choose another.")
        else:
            with replace_atomically(record) as file:
                file.write(f"{text}\n".encode())

    def has(self, kind: str, number: int) -> bool:
        """Whether the piece is finished."""
        return self._file(kind, number).exists()

    def save(self, kind: str, number: int, arrays: dict[str, Array]) -> None:
        """Store a piece, whole or not at all."""
        with replace_atomically(self._file(kind, number)) as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]

    def load(self, kind: str, number: int, name: str) -> Array:
        """One array of a finished piece."""
        path = self._file(kind, number)
        try:
            with path.open("rb") as file:
                return np.asarray(np.load(file)[name])
        except (ValueError, LookupError, EOFError, zipfile.BadZipFile) as error:
            raise PrsError(f"{path} is damaged; delete it and run the study again.") from error

    def _file(self, kind: str, number: int) -> Path:
        return self.path / "pieces" / f"{kind}-{number:04}.npz"
