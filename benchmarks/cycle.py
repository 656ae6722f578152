"""One prediction cycle: beside the plain version, and beside itself at ten times the size.

Times are the process's own: a busy machine's clock would flatter calls too short to be paused.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from benchmarks import plain
from benchmarks.timing import print_race, race
from benchmarks.workloads import ALPHA, flights, model, stream
from prs_ros.density.disturbance import LocationScale
from prs_ros.estimators.stepwise import Stepwise
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.prediction.streaming import Predictor

CENTRES = 500


def beside_plain() -> None:
    """Print the cycle's table."""
    fitted, log, rng = model(), flights(600, seed=1), np.random.default_rng(0)
    estimator, table = fitted.stages[0].estimator, fitted.table
    assert isinstance(estimator, Stepwise)
    assert isinstance(estimator.density, LocationScale)
    dynamics, context = estimator.dynamics, estimator.context
    rows = rng.choice(table.starts(0), CENTRES, replace=False)
    before, after = table.states[rows], table.states[rows + 1]
    starts = rng.permutation(np.vstack([episode.states for episode in log.episodes]))

    def plain_cycle(sample: plain.Sampler) -> Callable[[int], object]:
        return lambda call: plain.cycle(starts[call], dynamics.step, sample, rng, ALPHA)

    kernels = plain.kernel_sampler(before, dynamics.disturbance(before, after))
    network = plain.network_sampler(
        estimator.density, lambda states: context.features(states.T[None], None)
    )
    runners = {
        "prs_ros": (stream(Predictor(fitted, ALPHA), log), 50),
        f"Plain, sampling from {CENTRES} centres": (plain_cycle(kernels), 1),
        "Plain, sampling from prs_ros's network": (plain_cycle(network), 1),
    }
    print_race("One cycle", "Version", race(runners, rounds=20, clock=time.process_time))


def times_ten() -> None:
    """Print how the cycle grows. The model is fitted on long flights, to allow a long horizon."""
    context = model().stages[-1].estimator.context
    options = FitOptions(
        estimator="stepwise",
        position=context.position,
        frame=context.frame,
        history=context.history,
        degree=2,
    )
    log = flights(3600, episode_steps=300)
    fitted = fit(log, 300, options)

    def robot(horizon: int = 30, samples: int = 1000) -> Callable[[int], object]:
        return stream(Predictor(fitted, ALPHA, horizon=horizon, samples=samples), log)

    fleet = [robot() for _ in range(10)]
    runners = {
        "1,000 rollouts, 30 steps, 1 robot": (robot(), 10),
        "10,000 rollouts": (robot(samples=10_000), 1),
        "300 steps": (robot(horizon=300), 1),
        "10 robots": (lambda call: [run(call) for run in fleet], 1),
    }
    print_race("Ten times the work", "Cycle", race(runners, rounds=60, clock=time.process_time))
