"""A ROS 1 or ROS 2 bag, in one file or several, as topics and decoded messages."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from rosbags import rosbag1, rosbag2

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Progress
from prs_ros.logs.bags import records
from prs_ros.logs.bags.definitions import decoder
from prs_ros.logs.bags.records import DAMAGE, Record, unpack, zstd
from prs_ros.logs.formats import LFS_POINTER, ZSTD_MAGIC, Format, format_of
from prs_ros.logs.text import read_yaml

LARGEST_MESSAGE = 2**24  # of a compressed pose or environment message, once unpacked
QUIET_MESSAGES = 25_000  # a bag with fewer shows no progress
BAG_SUFFIXES = (".bag", ".db3", ".mcap", ".zstd")


class Bag:
    """Reads what is sound. `notes` say what was not. Compressed files are unpacked for `stack`."""

    def __init__(self, path: Path, stack: ExitStack, progress: Progress) -> None:
        self.notes: list[str] = []
        self.damaged: set[str] = set()
        self._progress = progress
        files = self._list_folder(path) if path.is_dir() else [path]
        self._files = {file.name: self._unpacked(file, stack) for file in files}
        if len(files) > 1:
            self.notes.append(f"joined {len(files):,} files, {files[0].name} to {files[-1].name}")
        counts: Counter[tuple[str, str]] = Counter()
        for name, path in self._files.items():
            counts += _index(path) or Counter(record.topic[:2] for record in self._walk(name, ()))
        self.topics = {topic: (kind, count) for (topic, kind), count in sorted(counts.items())}
        """The type and the number of messages of each topic that has any."""

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, receive time (s) and content of each message on `topics`, in file order."""
        decoders, lost = cache(decoder), Counter[str]()
        total = sum(count for _, count in self.topics.values())
        records = (record for name in self._files for record in self._walk(name, topics))
        for done, (topic, nanoseconds, data) in enumerate(records, start=1):
            if total > QUIET_MESSAGES and not done % 1000:
                self._progress("Reading the bag", done, total)
            if topic.name in topics:
                decode = decoders(topic)
                try:
                    packed = data.startswith(ZSTD_MAGIC)
                    message = decode(unpack(data, "zstd", LARGEST_MESSAGE) if packed else data)
                except Exception:  # rosbags' generated decoders raise whatever they meet.
                    lost[topic.name] += 1
                    continue
                yield topic.name, nanoseconds / 1e9, message
        for name, count in lost.items():
            self.notes.append(
                f"warning: left out {count:,} message(s) that cannot be decoded, on {name}"
            )

    def arrivals(self) -> Iterator[tuple[str, float]]:
        """The topic and receive time (s) of every message, in file order, without its content."""
        for name in self._files:
            yield from ((each.topic.name, each.nanoseconds / 1e9) for each in self._walk(name, ()))

    def _walk(self, name: str, topics: Collection[str]) -> Iterator[Record]:
        path = self._files[name]
        kind, size = format_of(path), path.stat().st_size
        with path.open("rb") as file:
            if kind is Format.SQLITE:
                found = records.sqlite_records(path, topics)
            elif kind is Format.MCAP:
                found = records.mcap_records(file, topics)
            else:
                found = records.ros1_records(file, topics)
            last = None
            try:
                for record in found:
                    if last:
                        yield last
                    last = record
            except DAMAGE:
                self._warn(name)
                file.seek(max(size - 64, 0))
                if not any(file.read()):  # The zeros that a power loss leaves may reach into it.
                    last = None
            if last:
                yield last

    def _warn(self, name: str) -> None:
        if name not in self.damaged:
            self.damaged.add(name)
            self.notes.append(f"warning: {name} is cut short or damaged; took what can be read")

    def _list_folder(self, folder: Path) -> list[Path]:
        """The files themselves say what the bag holds: a crash leaves no metadata.yaml."""
        kinds = {file: format_of(file) for file in sorted(folder.iterdir()) if file.is_file()}
        files = [file for file, kind in kinds.items() if kind.is_bag]
        for file, kind in kinds.items():
            if kind is Format.LFS and (not files or file.suffix in BAG_SUFFIXES):
                raise PrsError(f"{file.name} {LFS_POINTER}")
        files = [f for f in files if f.suffix != ".zstd" or f.with_suffix("") not in files]
        if not files:
            raise PrsError("this folder holds no bag files; give a bag's own folder, or one file.")
        with suppress(PrsError, LookupError, TypeError):
            metadata = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]
            names = {Path(name).name for name in metadata["relative_file_paths"]}
            missing = [
                n for n in sorted(names) if not {folder / n, folder / Path(n).stem} & {*files}
            ]
            if missing:
                self.notes.append(f"warning: {', '.join(missing)} of this bag cannot be found")
        return sorted(files, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), f.name))

    def _unpacked(self, path: Path, stack: ExitStack) -> Path:
        if format_of(path) is not Format.ZSTD:
            return path
        copy = stack.enter_context(NamedTemporaryFile(suffix=Path(path.stem).suffix))  # noqa: SIM115
        try:
            with zstd.open(path) as packed:
                while block := packed.read1(2**20):
                    copy.write(block)
        except DAMAGE:
            self._warn(path.name)
        except OSError as error:
            raise PrsError(
                f"cannot unpack {path.name}: {error.strerror}. Set TMPDIR to a folder with room."
            ) from error
        copy.flush()
        if copy.tell() and not format_of(Path(copy.name)).is_bag:
            raise PrsError(f"{path.name} is compressed and holds no bag; unpack it first.")
        return Path(copy.name)


def _index(path: Path) -> Counter[tuple[str, str]]:
    """Message counts by topic and type, at once, if the file has an index that rosbags accepts."""
    kind = format_of(path)
    if kind is not Format.SQLITE:  # That has no counts, and a walk skips the messages' content.
        with suppress(Exception):
            reader = rosbag1.Reader(path) if kind is Format.ROS1 else rosbag2.Reader(path)
            reader.open()
            with closing(reader):
                return sum(
                    (Counter({(c.topic, c.msgtype): c.msgcount}) for c in reader.connections),
                    Counter(),
                )
    return Counter()
