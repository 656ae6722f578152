"""The messages of one bag file, in the order they were written, as far as the file is sound.

rosbags' own readers need the index that a recorder writes last, so they refuse a bag that a power
loss cut short. They also sort by receive time, which shuffles the runs of a simulator whose clock
was reset. The containers are therefore walked here, one chunk in memory at a time:

- ROS 1: https://wiki.ros.org/Bags/Format/2.0
- MCAP: https://mcap.dev/spec
"""

from __future__ import annotations

import bz2
import io
import sqlite3
import struct
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

LARGEST_RECORD = 2**30
DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
# What the parsers and decompressors raise on bytes that make no sense.
DAMAGE = (EOFError, LookupError, ValueError, struct.error, sqlite3.Error, zstd.ZstdError)


class Topic(NamedTuple):
    """A topic, with its type as in `nav_msgs/msg/Odometry` and its definition if it is embedded."""

    name: str
    type: str
    definition: str = ""
    encoding: str = "cdr"


class Record(NamedTuple):
    """A message. `data` is empty unless its topic was asked for."""

    topic: Topic
    nanoseconds: int
    data: bytes


def unpack(data: bytes, compression: str, size: int = LARGEST_RECORD) -> bytes:
    """Decompress at most `size` bytes. Data that stops short gives what it holds."""
    if compression in ("", "none"):
        return data
    try:
        return bytes(DECOMPRESSORS[compression]().decompress(data, min(size, LARGEST_RECORD)))
    except (OSError, RuntimeError, zstd.ZstdError) as error:  # The three words for bad data.
        if data.endswith(b"\0"):  # A power loss can leave zeros where the rest should be.
            return unpack(data.rstrip(b"\0"), compression, size)
        raise ValueError(str(error)) from error


def ros1_records(file: BinaryIO, wanted: Collection[str]) -> Iterator[Record]:
    """Walk a ROS 1 bag. Raises one of `DAMAGE` after the last sound message, if there is any."""
    topics: dict[bytes, Topic] = {}
    indexed, sound = False, True

    def walk(source: BinaryIO) -> Iterator[Record]:
        nonlocal indexed, sound
        while start := source.read(4):
            header = _ros1_fields(_read(source, *struct.unpack("<I", start)))
            (size,), operation = struct.unpack("<I", _read(source, 4)), header["op"][0]
            if operation == 5 and source is file:
                # An unfinished chunk has a size of zero, and runs to the end of the file.
                packed = source.read(min(size or LARGEST_RECORD, _left(source), LARGEST_RECORD))
                (unpacked,) = struct.unpack("<I", header["size"])
                try:
                    method = header["compression"].decode()
                    yield from walk(io.BytesIO(unpack(packed, method, unpacked or LARGEST_RECORD)))
                except DAMAGE:  # The next chunk may be sound again.
                    sound = False
                continue
            data = _read(source, size)
            if operation == 2:
                topic, (whole, part) = topics[header["conn"]], struct.unpack("<II", header["time"])
                yield Record(topic, whole * 10**9 + part, data if topic.name in wanted else b"")
            elif operation == 7:
                fields = _ros1_fields(data)
                topics[header["conn"]] = Topic(
                    header["topic"].decode(),
                    _type_name(fields["type"].decode()),
                    fields["message_definition"].decode(errors="replace"),
                    "ros1",
                )
            indexed |= operation == 6

    file.readline(16)
    yield from walk(file)
    if (topics and not indexed) or not sound:
        raise EOFError


def mcap_records(file: BinaryIO, wanted: Collection[str]) -> Iterator[Record]:
    """Walk an MCAP file. Raises one of `DAMAGE` after the last sound message, if there is any."""
    schemas, topics = {0: ("", "")}, {}
    sound = True

    def walk(source: BinaryIO) -> Iterator[Record]:
        nonlocal sound
        while start := source.read(9):
            operation, size = struct.unpack("<BQ", start)
            if operation == 2 and source is file:  # the footer
                return
            if operation == 6 and source is file:
                end = source.tell() + size
                unpacked, checksum = struct.unpack("<16xQI", _read(source, 28))
                compression, (packed,) = _text(source), struct.unpack("<Q", _read(source, 8))
                data = source.read(min(packed, _left(source), LARGEST_RECORD))
                try:
                    chunk = unpack(data, compression, unpacked)
                    if checksum and len(data) == packed and zlib.crc32(chunk) != checksum:
                        raise ValueError("the chunk fails its checksum")
                    yield from walk(io.BytesIO(chunk))
                except DAMAGE:  # The next chunk may be sound again.
                    sound = False
                source.seek(min(end, source.tell() + _left(source)))
                continue
            record = io.BytesIO(_read(source, size))
            if operation == 0:
                raise EOFError
            if operation == 3:
                key, name, _ = *struct.unpack("<H", record.read(2)), _text(record), _text(record)
                schemas[key] = _type_name(name), _text(record)
            elif operation == 4:
                key, schema = struct.unpack("<HH", record.read(4))
                topics[key] = Topic(_text(record), *schemas[schema], _text(record))
            elif operation == 5:
                key, nanoseconds = struct.unpack("<H4xQ8x", record.read(22))
                topic = topics[key]
                yield Record(topic, nanoseconds, record.read() if topic.name in wanted else b"")
        if source is file:
            raise EOFError

    file.read(8)
    yield from walk(file)
    if not sound:
        raise EOFError


def sqlite_records(path: Path, wanted: Collection[str]) -> Iterator[Record]:
    """Walk an sqlite3 bag. Raises one of `DAMAGE` after the last sound message, if there is any."""
    # After a crash the newest messages may be in the write-ahead log, which `immutable` ignores.
    journal = path.with_name(f"{path.name}-wal")
    mode = "mode=ro" if journal.exists() and journal.stat().st_size else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # Opens a file shorter than it claims.
        definitions = {}
        with suppress(sqlite3.Error):  # They came with Iron.
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        topics = {
            key: Topic(name, _type_name(kind), definitions.get(kind, ""), encoding)
            for key, name, kind, encoding in database.execute(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        }
        keys = [key for key, topic in topics.items() if topic.name in wanted]
        data = f"CASE WHEN topic_id IN ({','.join('?' * len(keys))}) THEN data ELSE x'' END"
        query = f"SELECT topic_id, timestamp, {data} FROM messages ORDER BY id"
        for key, nanoseconds, content in database.execute(query, keys):
            yield Record(topics[key], nanoseconds, content)
    with path.open("rb") as file:
        page, pages = struct.unpack(">16xH10xI", file.read(32))
    if mode != "mode=ro" and path.stat().st_size < page * pages:
        raise EOFError


def _left(file: BinaryIO) -> int:
    here = file.tell()
    return file.seek(0, io.SEEK_END) - file.seek(here)


def _read(file: BinaryIO, size: int) -> bytes:
    """Exactly `size` bytes. A damaged size must not claim memory."""
    if size > 2**20 and size > min(_left(file), LARGEST_RECORD):
        raise EOFError
    data = file.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _text(file: BinaryIO) -> str:
    return _read(file, *struct.unpack("<I", file.read(4))).decode(errors="replace")


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    fields, start = {}, 0
    while start < len(data):
        end = start + 4 + int.from_bytes(data[start : start + 4], "little")
        name, value = data[start + 4 : end].split(b"=", 1)
        fields[name.decode()], start = value, end
    return fields


def _type_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name
