"""A low-priority process for slow work. A thread would not do: it would hold the GIL."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar, cast

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Progress
from prs_ros.ros.entry import end_with_parent, python_command

T = TypeVar("T")
_NICENESS = 10


class _Report(NamedTuple):
    stage: str
    done: int
    total: int


class Worker:
    """Runs one job at a time in a thread, whose heavy parts `call` hands to the process.

    Unlike a process pool's workers, the process never outlives a killed node.
    """

    def __init__(self) -> None:
        # The process inherits the mask, and leaves Ctrl-C to the node. A session of its own would
        # do that too, but Linux would then give it an equal share of the CPU, however nice it is.
        self._thread = ThreadPoolExecutor(
            1, initializer=signal.pthread_sigmask, initargs=(signal.SIG_BLOCK, [signal.SIGINT])
        )
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Start `job` in the thread."""
        return self._thread.submit(job)

    def call(
        self, function: Callable[..., T], *arguments: object, progress: Progress | None = None
    ) -> T:
        """From a job: the result of a module's `function`, run in the process.

        With `progress`, the function gets one more argument, whose calls arrive there.
        """
        with self._lock:
            if self._closed:
                raise PrsError("the node is shutting down.")
            _, connection = self._child = self._child or _spawn()
        try:
            connection.send((function, arguments, progress is not None))
            message = connection.recv()
            while progress and isinstance(message, _Report):
                progress(*message)
                message = connection.recv()
        except (EOFError, OSError):
            self.rest()
            raise PrsError("the background process was killed; check the free memory.") from None
        if isinstance(message, PrsError):
            raise message
        return cast(T, message)

    def rest(self) -> None:
        """From a job: end the process, which frees its memory. The next `call` starts another."""
        with self._lock:
            if self._child:
                process, connection = self._child
                process.kill()
                process.communicate()
                connection.close()
                self._child = None

    def close(self) -> None:
        """Abandon the job that is running, and end the process."""
        with self._lock:
            self._closed = True
            if self._child:
                self._child[0].kill()
        self._thread.shutdown(cancel_futures=True)
        self.rest()


def _spawn() -> tuple[subprocess.Popen[bytes], Connection]:
    ours, theirs = socket.socketpair()
    # The priority drops before the first import, since imports are much of the work.
    code = f"import os; os.nice({_NICENESS}); import {__name__} as w; w.serve({theirs.fileno()})"
    with theirs:
        process = subprocess.Popen(
            python_command(code), stdin=subprocess.PIPE, pass_fds=[theirs.fileno()]
        )
    return process, Connection(ours.detach())


def serve(descriptor: int) -> None:
    """The process's loop."""
    end_with_parent()
    connection = Connection(descriptor)
    try:
        while True:
            function, arguments, reporting = connection.recv()
            if reporting:
                arguments += (lambda *report: connection.send(_Report(*report)),)
            connection.send(_outcome(function, arguments))
    except (EOFError, OSError):
        os._exit(0)


def _outcome(function: Callable[..., object], arguments: tuple[Any, ...]) -> object:
    try:
        return function(*arguments)
    except PrsError as error:
        return error
    except Exception:  # The node must go on predicting, and say what happened.
        return PrsError(f"the background process failed: {traceback.format_exc()}")
