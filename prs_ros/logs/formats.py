"""Tell a log's format by its first bytes, whatever its name."""

from __future__ import annotations

from enum import Enum
from pathlib import Path

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LFS_POINTER = "is a Git LFS pointer, not the recording; run `git lfs pull` in its clone."


class Format(Enum):
    """The bytes that each format starts with."""

    ROS1 = b"#ROSBAG V2.0"
    MCAP = b"\x89MCAP0"
    SQLITE = b"SQLite format 3\0"
    ZSTD = ZSTD_MAGIC
    ULOG = b"ULog\x01\x12\x35"
    DATAFLASH = b"\xa3\x95\x80"
    DATAFLASH_TEXT = b"FMT,"
    LFS = b"version https://git-lfs"
    OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
    ZIP = b"PK\x03\x04"
    GZIP = b"\x1f\x8b"
    TEXT = b""

    @property
    def is_bag(self) -> bool:
        """Whether it is one of a bag's files, perhaps compressed."""
        return self in (Format.ROS1, Format.MCAP, Format.SQLITE, Format.ZSTD)


def format_of(path: Path) -> Format:
    """The format of a file. What has no known mark is taken for text."""
    with path.open("rb") as file:
        head = file.read(32)
    return next(kind for kind in Format if head.startswith(kind.value))
