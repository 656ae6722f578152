"""A system with its own dynamics, which need the control input."""

from functools import cache

import numpy as np

from prs_ros import Dataset, Dynamics, Episode, FitOptions, fit

DT, NOISE = 0.1, 0.02


def dynamics(gain=1.0, drag=0.8):
    def known(states, inputs):
        velocity = drag * states[:, 2:] + gain * DT * inputs * np.array([1, 0])
        return np.hstack([states[:, :2] + DT * states[:, 2:], velocity])

    return Dynamics(lambda x, w, u: known(x, u) + w, lambda x, later, u: later - known(x, u))


DYNAMICS, DOUBLED = dynamics(), dynamics(gain=2)


def steered(episodes, rows, seed=0):
    rng = np.random.default_rng(seed)
    inputs, path = rng.uniform(-3, 3, (rows, episodes, 1)), [rng.normal(0, 0.3, (episodes, 4))]
    for push in inputs[:-1]:
        path.append(
            DYNAMICS.step(path[-1], rng.normal(0, NOISE, (episodes, 4)) * [0, 0, 1, 1], push)
        )
    runs = map(Episode, np.stack(path, axis=1), inputs.swapaxes(0, 1))
    return Dataset(list(runs), DT, ("x", "y", "vx", "vy"), ("push",))


@cache
def steered_model():
    """The input is left out of the context, so only the dynamics can follow it."""
    options = FitOptions(estimator="stepwise", position=False, history=0, degree=1, environment=())
    return fit(steered(20, 40), 5, options, DYNAMICS)
