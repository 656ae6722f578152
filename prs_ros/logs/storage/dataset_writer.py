"""Write dataset files, whole or row by row, so that no crash harms what is on disk."""

from __future__ import annotations

import csv
import fcntl
import io
import os
import re
import time as clock
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from prs_ros.core.dataset import Dataset
from prs_ros.core.errors import PrsError
from prs_ros.logs.log import Log, Run
from prs_ros.logs.storage.atomic import replace_atomically, sync_folder
from prs_ros.logs.tables.cells import DECIMALS, ESCAPED_STARTS, is_cut

SYNC_SECONDS = 0.5


def write_dataset(path: Path | str, data: Dataset | Log) -> None:
    """Replace `path` with a dataset file, unless a logger is writing to it."""
    path = Path(path)
    if isinstance(data, Dataset):
        names = data.state_names + data.environment_names
        runs: Iterable[Run] = (
            Run(e.name, e.start + data.dt * np.arange(len(e)), np.hstack([e.states, e.environment]))
            for e in data.episodes
        )
    else:
        names, runs = data.names, data.runs
    used: Counter[str] = Counter()
    with ExitStack() as stack:
        if path.is_file():  # Held to the end, or a logger could start on the file that goes away.
            _lock(stack.enter_context(path.open("rb")), path)
        file = stack.enter_context(replace_atomically(path))
        file.write(_header(names))
        for run in runs:
            name = run.name
            while used[name]:  # The parts of a split episode must stay apart.
                used[run.name] += 1
                name = f"{run.name}_{used[run.name]}"
            used[name] += 1
            label = _cell(name)
            for time, values in zip(run.times.tolist(), run.values, strict=True):
                file.write(_line(label, time, values.tolist()))


class DatasetWriter:
    """Appends rows to a dataset file, as its only writer, starting a new episode.

    `names` are the columns after `episode` and `t`. Each row goes to the system at once, so
    killing the process loses none; `flush` and a steady flow of rows bring them to the disk.
    """

    def __init__(self, path: Path | str, names: Sequence[str]) -> None:
        self.path = Path(path)
        self.rows = 0
        """The number of rows in the file."""
        self.episode = -1
        """The number of the last episode in the file."""
        self._columns = len(names)
        self._broken, self._synced = True, clock.monotonic()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise PrsError(f"cannot open {path}: {error.strerror}. Choose another path.") from error
        try:
            _lock(self._file, self.path)
            self._resume(_header(names))
        except BaseException:
            self._file.close()
            raise

    def append(self, time: float, values: Sequence[float], first: bool = False) -> None:
        """Add a row; `first` starts an episode.

        If it cannot be written, raises `PrsError` and leaves the file as it was. The next row
        that can be written then starts an episode.
        """
        if len(values) != self._columns:
            raise PrsError(f"a row has {len(values)} values; give {self._columns}.")
        episode = self.episode + int(first or self._broken)
        self._broken = True
        self._write(_line(str(episode), time, values))
        self.episode, self.rows, self._broken = episode, self.rows + 1, False
        if clock.monotonic() - self._synced >= SYNC_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Make every row so far survive a power loss."""
        self._synced = clock.monotonic()
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        """Flush, and let another writer in."""
        if not self._file.closed:
            with self._file:
                self.flush()

    def __enter__(self) -> DatasetWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _resume(self, header: bytes) -> None:
        """Check the header, find the last episode, and mend an end that a crash cut short."""
        with self.path.open("rb") as file:
            found = file.readline(len(header) + 8).rstrip(b"\0")
            if found != header and header.startswith(found):
                self._file.truncate(0)
                self._write(header)
                sync_folder(self.path.parent)
                return
            if found.removeprefix(b"\xef\xbb\xbf").rstrip() != header.rstrip():
                raise PrsError(
                    f"{self.path} does not start with the columns {header.decode().strip()}; "
                    "log to another file."
                )
            size, line = file.tell(), found
            for line in file:
                if not line.endswith(b"\n"):
                    line = line.rstrip(b"\0")
                    if is_cut(line.decode(errors="replace").split(","), self._columns + 2):
                        line = b"\n"
                        break
                if number := re.match(rb'"?(\d{1,18})"?,', line):
                    self.episode = max(self.episode, int(number[1]))
                self.rows += bool(line.strip())
                size += len(line)
        self._file.truncate(size)
        if not line.endswith(b"\n"):
            self._write(b"\n")

    def _write(self, data: bytes) -> None:
        size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(size)
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> PrsError:
        return PrsError(
            f"cannot write {self.path}: {error.strerror}. Free some space; "
            f"the {self.rows:,} rows already written are intact."
        )


def _lock(file: BinaryIO, path: Path) -> None:
    """Take the lock, which the system gives back when the file is closed or the process dies."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PrsError(
            f"another process is writing to {path}; stop it, or choose another file."
        ) from None


def _cell(text: str) -> str:
    """Quote a user's text, and keep it from being taken for a formula or a comment."""
    if text.startswith(ESCAPED_STARTS) and not re.fullmatch(r"-[\d.]+", text):
        text = f"'{text}"
    buffer = io.StringIO()
    csv.writer(buffer).writerow([" ".join(text.splitlines())])
    return buffer.getvalue().rstrip("\r\n")


def _header(names: Sequence[str]) -> bytes:
    return (",".join(["episode", "t", *map(_cell, names)]) + "\n").encode()


def _line(episode: str, time: float, values: Sequence[float]) -> bytes:
    # A fixed number of decimals lets a reader tell a row that was cut short.
    numbers = f",%.{DECIMALS}f" * len(values) % tuple(values)
    return f"{episode},{time:.6f}{numbers}\n".encode()
