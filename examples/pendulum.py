"""Reachable sets for a system of one's own: a pendulum with an unknown, gusty torque."""

import numpy as np
from numpy.typing import NDArray

from prs_ros import Dataset, Dynamics, Episode, FitOptions, Predictor, fit

Array = NDArray[np.float64]
DT = 0.05


def swing(states: Array) -> Array:
    """What is known: one step of rows of (angle, rate) without any disturbance."""
    angle, rate = states.T
    return np.column_stack([angle + DT * rate, rate - DT * 9.81 * np.sin(angle)])


def fly(starts: Array, winds: Array, steps: int, rng: np.random.Generator) -> Array:
    """Stands in for the real system, with friction and gusts that grow with the wind."""
    path = [starts]
    for _ in range(steps):
        torque = -0.05 * path[-1][:, 1] + 0.02 * winds * rng.standard_normal(len(starts))
        path.append(swing(path[-1]) + np.outer(torque, [0, 1]))
    return np.stack(path, axis=1)


rng = np.random.default_rng(0)
winds = rng.uniform(1, 8, 100)
logs = fly(rng.normal(0, 0.7, (100, 2)), winds, 40, rng)

episodes = [Episode(log, np.full((41, 1), wind)) for log, wind in zip(logs, winds, strict=True)]
dataset = Dataset(episodes, DT, state_names=("angle", "rate"), environment_names=("wind",))
dynamics = Dynamics(step=lambda x, w: swing(x) + w, disturbance=lambda x, later: later - swing(x))
model = fit(dataset, horizon=10, options=FitOptions(history=0), dynamics=dynamics)
predictor = Predictor(model, alpha=0.1)
predictor.observe(time=0.0, state=[0.5, 0.0], environment=[6.0])
region = predictor.predict().sets[-1]

futures = fly(np.tile([0.5, 0.0], (5000, 1)), np.full(5000, 6.0), 10, rng)[:, -1]
print(f"The 90% set holds {region.contains(futures).mean():.0%} of the true futures.")
