"""Small systems whose futures are known in closed form, and quick models of them."""

from functools import cache

import numpy as np

from prs_ros import Dataset, Episode, FitOptions, Predictor, fit

DT, HORIZON, DRAG = 0.1, 6, 0.8
NAMES = ("x", "y", "vx", "vy")


def drift(starts, winds, rng):
    """Paths whose velocity decays, and is kicked by a tenth of the winds (paths, rows)."""
    path = [np.asarray(starts, dtype=float)]
    for wind in winds.T[:-1]:
        position, velocity = np.hsplit(path[-1], 2)
        velocity = DRAG * velocity + 0.1 * wind[:, None] * rng.standard_normal(velocity.shape)
        path.append(np.hstack([position + DT * velocity, velocity]))
    return np.stack(path, axis=1)


def spread(winds):
    """The standard deviation of each coordinate after as many steps as there are winds."""
    reach = DT * np.cumsum(DRAG ** np.arange(len(winds)))[::-1]
    return 0.1 * np.linalg.norm(reach * winds)


def smallest_area(winds, alpha):
    return -2 * np.pi * np.log(alpha) * spread(winds) ** 2


def drifting(episodes, rows, seed=0, gain=1.0, hold=10):
    """The wind lies between 1 and 3 and changes every `hold` rows. `gain` is not logged."""
    rng = np.random.default_rng(seed)
    winds = rng.uniform(1, 3, (episodes, rows)).repeat(hold, axis=1)[:, :rows]
    paths = drift(rng.normal(0, 0.3, (episodes, 4)), gain * winds, rng)
    return Dataset(list(map(Episode, paths, winds[..., None])), DT, NAMES, ("wind",))


def positions(paths, dt=DT):
    return Dataset([Episode(path) for path in paths], dt, ("x", "y"))


@cache
def drifting_model(estimator):
    options = FitOptions(
        estimator=estimator,
        position=False,
        frame="world",
        history=0,
        degree=1,
        environment=("wind",),
    )
    return fit(drifting(100, 50), HORIZON, options)


def at_rest(model, wind=2.0, **options):
    predictor = Predictor(model, **options)
    predictor.observe(0.0, np.zeros(4), [wind])
    return predictor
