"""Timing side by side, and Markdown tables."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike


def race(
    runners: Mapping[str, tuple[Callable[[int], object], int]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, list[float]]:
    """The seconds of each call by `clock`, by runner.

    A runner is a function of the call's number, and its calls in each round. Runners take turns,
    so a change in the machine's speed meets them all. An untimed first call compiles and imports.
    """
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for run, _ in runners.values():
        run(0)
    for _ in range(rounds):
        for name, (run, calls) in runners.items():
            for _ in range(calls):
                start = clock()
                run(len(seconds[name]))
                seconds[name].append(clock() - start)
    return seconds


TIME_COLUMNS = ["Calls", "Median (ms)", "p99 (ms)"]
RACE_COLUMNS = [*TIME_COLUMNS, "Ratio"]


def time_cells(seconds: ArrayLike) -> list[str]:
    """The cells under `TIME_COLUMNS`."""
    quantiles = 1e3 * np.quantile(np.asarray(seconds), [0.5, 0.99])
    return [f"{np.size(seconds):,}", *(f"{t:,.0f}" if t >= 100 else f"{t:.3g}" for t in quantiles)]


def race_cells(seconds: Mapping[str, list[float]]) -> dict[str, list[str]]:
    """The cells under `RACE_COLUMNS`, by runner. The ratio is of a median to the first one."""
    first = np.median(next(iter(seconds.values())))
    return {
        name: [*time_cells(times), f"{np.median(times) / first:,.1f}"]
        for name, times in seconds.items()
    }


def print_race(title: str, kind: str, seconds: Mapping[str, list[float]]) -> None:
    """Print one row for each runner."""
    rows = [[name, *cells] for name, cells in race_cells(seconds).items()]
    print_table(title, [kind, *RACE_COLUMNS], rows)


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table under a heading."""
    lines = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]
    print(f"### {title}\n", *lines, "", sep="\n", flush=True)
