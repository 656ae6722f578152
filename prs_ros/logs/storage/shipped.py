"""Finds the config and launch files that ship with the package."""

from pathlib import Path

from prs_ros.core.errors import PrsError

_PACKAGE = Path(__file__).resolve().parents[2]


def shipped_file(name: str) -> Path:
    """The path of a shipped file such as `config/demo.yaml`.

    A checkout keeps them beside the package. pip and colcon put them in `share/prs_ros` under
    their prefix, which is one of the package's parents. The ament index is not asked, since it
    needs ROS and could name another copy than the one that is running.
    """
    checkout = [_PACKAGE.parent] if (_PACKAGE.parent / "package.xml").is_file() else []
    for folder in checkout or [prefix / "share" / "prs_ros" for prefix in _PACKAGE.parents]:
        if (folder / name).is_file():
            return folder / name
    raise PrsError(f"{name} is missing from this install of prs_ros; install the package again.")
