"""Where a learning node fits and writes, so that no decision waits for either."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from prs_ros.ros.worker import Worker
from prs_ros.runtime.learning import InStep


def default_state_file(node: str) -> str:
    """Under `$ROS_HOME`, with a folder for each namespace in the node's full name."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros")
    return str(home / "prs_ros" / f"{node.strip('/')}.npz")


class Background(InStep):
    """Fits in a low-priority process, and writes in a thread, which a slow disk may block."""

    def __init__(self) -> None:
        self._worker, self._writer = Worker(), ThreadPoolExecutor(1)

    def fit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        def job() -> Any:
            try:
                return self._worker.call(function, *arguments)
            finally:
                self._worker.rest()  # Fits are minutes apart, and the process is large.

        return self._worker.submit(job)

    def write(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        return self._writer.submit(function, *arguments)

    def close(self) -> None:
        """Abandon any fit, and finish the writes."""
        self._worker.close()
        self._writer.shutdown()
