"""The regions file: keep-out regions and a keep-in fence, with or without heights, in YAML."""

from __future__ import annotations

from pathlib import Path

from prs_ros.core.errors import PrsError
from prs_ros.logs.text import read_yaml
from prs_ros.safety.regions import Regions, polygon_regions

_KEYS = ("frame_id", "keep_out", "keep_in")


def read_regions(path: Path) -> tuple[str, Regions]:
    """The frame and the regions in the file.

    A region that is dropped in silence guards nothing, so anything unexpected is refused.
    """
    data = read_yaml(path)
    if not isinstance(data, dict):
        raise PrsError(f"{path} holds no regions; give it the keys {', '.join(_KEYS)}.")
    values = {str(key).strip().lower(): value for key, value in data.items()}
    if unknown := sorted(values.keys() - set(_KEYS)):
        raise PrsError(f"{path} has the unknown key {unknown[0]}; use {', '.join(_KEYS)}.")
    if len(values) < len(data):
        raise PrsError(f"{path} spells one key in two ways; give each key once.")
    frame, keep_out, keep_in = map(values.get, _KEYS)
    if not isinstance(frame, str) or not frame.strip():
        raise PrsError(f"{path} names no frame; add a line such as 'frame_id: odom'.")
    if not keep_out and keep_in is None:
        raise PrsError(f"{path} holds no regions; add keep_out polygons or a keep_in fence.")
    if not isinstance(keep_out, list | None):
        raise PrsError(f"{path}: keep_out is not a list; put each polygon on a line after '- '.")
    try:
        return frame.strip(), polygon_regions(keep_out or [], keep_in)
    except PrsError as error:
        raise PrsError(f"{path}: {error}") from None
