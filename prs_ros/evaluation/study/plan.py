"""The paper's Monte Carlo study: which pieces it needs, and running those that are missing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import joblib
import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import SEED, Limit
from prs_ros.core.types import Progress, silent
from prs_ros.evaluation.study.folder import StudyFolder
from prs_ros.evaluation.study.tasks import METHODS, WORLD, Arrays, fly_flights, predict_sets

BATCH = 100
"""Test flights in one piece."""
FAMILIES = (("proposed", "rsa"), ("sca",), ("default",))
"""Methods that share one fit."""

RUNS = Limit("the number of runs", 1, 10_000)
TRAINING_STEPS = Limit("the number of training steps", 300, 300_000)
TEST_FLIGHTS = Limit("the number of test flights", BATCH, 100_000)
JOBS = Limit("the number of jobs", 1, 1_024)


@dataclass(frozen=True)
class Study:
    """What to run. A run's numbers depend only on its number, `steps`, `flights` and `seed`."""

    runs: int
    steps: int
    """Training steps of each run, rounded up to whole flights."""
    flights: int
    """Test flights, which all runs share and none trains on."""
    methods: tuple[str, ...] = METHODS
    seed: int = 0

    def __post_init__(self) -> None:
        RUNS.check(self.runs)
        TRAINING_STEPS.check(self.steps)
        TEST_FLIGHTS.check(self.flights)
        SEED.check(self.seed)
        if not self.methods or not set(self.methods) <= set(METHODS):
            raise PrsError(
                f"the methods are '{','.join(self.methods)}'; choose from {', '.join(METHODS)}."
            )
        object.__setattr__(self, "methods", tuple(m for m in METHODS if m in self.methods))

    @property
    def batches(self) -> int:
        """The pieces that the test flights come in."""
        return -(-self.flights // BATCH)

    def seed_of(self, kind: str, number: int) -> int:
        """The seed of one piece, independent of every other piece's."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(number, *kind.encode()))
        return int(sequence.generate_state(1, np.uint64)[0] >> np.uint64(2))


def run_study(
    study: Study,
    folder: StudyFolder,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> None:
    """Add the missing pieces to `folder`, using `jobs` processes or else a Dask `scheduler`.

    Only this process touches the folder, so workers need no shared disk.
    """

    def complete(
        stage: str, kinds: tuple[str, ...], count: int, task: Callable[[int], Any]
    ) -> None:
        missing = [n for n in range(count) if not all(folder.has(kind, n) for kind in kinds)]
        if not missing:
            return
        progress(stage, count - len(missing), count)
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        finished = parallel(joblib.delayed(_numbered)(n, *task(n)) for n in missing)
        for done, (number, pieces) in enumerate(finished, start=count - len(missing) + 1):
            for kind, arrays in zip(kinds, pieces, strict=True):
                folder.save(kind, number, arrays)
            progress(stage, done, count)

    def flying(kind: str, flights: int) -> Callable[[int], Any]:
        return lambda number: (fly_flights, flights, study.seed_of(kind, number))

    def fitting(family: tuple[str, ...]) -> Callable[[int], Any]:
        return lambda run: (
            predict_sets,
            folder.load("training", run, "states"),
            family,
            study.seed_of(family[0], run),
        )

    flights = -(-study.steps // WORLD.episode_steps)
    with _workers(jobs, scheduler):
        folder.claim({"steps": study.steps, "seed": study.seed, "version": version("prs_ros")})
        complete("Flying test flights", ("test",), study.batches, flying("test", BATCH))
        complete("Flying training sets", ("training",), study.runs, flying("training", flights))
        for family in FAMILIES:
            if set(family) & set(study.methods):
                complete(f"Fitting {' and '.join(family)}", family, study.runs, fitting(family))


def _numbered(
    number: int, work: Callable[..., list[Arrays]], *arguments: object
) -> tuple[int, list[Arrays]]:
    return number, work(*arguments)


@contextmanager
def _workers(jobs: int | None, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config(n_jobs=-1 if jobs is None else JOBS.check(jobs)):
            yield
        return
    if jobs is not None:
        raise PrsError("a cluster uses all its workers; give --jobs or --scheduler, not both.")
    try:
        from distributed import Client
    except ImportError as error:
        raise PrsError("--scheduler needs Dask; install the extra prs_ros[dask].") from error
    try:
        client = Client(scheduler)
    except (OSError, ValueError) as error:
        raise PrsError(
            f"no Dask scheduler answers at {scheduler} ({error}); "
            "start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from error
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        if not client.nthreads():
            raise PrsError(
                f"the scheduler at {scheduler} has no workers; start some with `dask worker`."
            )
        yield
