"""A CasADi MPC steers a boat past a pier, in waves that grow away from the shore at y = 0."""

import casadi
import numpy as np
import shapely

from prs_ros import Dataset, Episode, FitOptions, fit
from prs_ros.planning import tighten

STEPS, GOAL, PIER = 16, [12, 0], [(5, -5), (7, -5), (7, 3), (5, 3)]
rng = np.random.default_rng(0)


def drift(error, place):
    """Stands in for the real boat, whose autopilot halves its error about the plan each second."""
    return 0.5 * error + 0.04 * (1 + abs(place[..., 1:])) * rng.standard_normal(np.shape(error))


def sail(path, boats):
    """The errors (boats, rows, 2) of boats that follow `path`."""
    errors = [np.zeros((boats, 2))]
    for place in path[:-1]:
        errors.append(drift(errors[-1], place))
    return np.stack(errors, axis=1)


def improve(guess, error):
    """A plan from `guess[0]` that touches the pier with probability 0.1 at most."""
    constraints = tighten(model, guess, [PIER], 0.1, error=error, environment=guess[:-1, 1:])
    problem = casadi.Opti()
    path, heading, speed = (problem.variable(len(guess) - 1, size) for size in (2, 1, 1))
    moves = casadi.horzcat(speed * casadi.cos(heading), speed * casadi.sin(heading))
    problem.subject_to(casadi.diff(casadi.vertcat(guess[:1], path)) == moves)
    problem.subject_to(constraints.on(path))
    problem.minimize(casadi.sumsqr(speed) + 10 * casadi.sumsqr(path[-1, :].T - GOAL))
    problem.set_initial(speed, 1)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return np.vstack([guess[0], problem.solve().value(path)])


trips = [np.linspace(*rng.uniform(0, 6, (2, 2)), 41) for _ in range(100)]
logs = [Episode(sail(trip, 1)[0], trip[:, 1:]) for trip in trips]
options = FitOptions(estimator="direct", position=True, frame="world", history=0, degree=1)
model = fit(Dataset(logs, 1.0, ("x", "y"), ("offshore",)), STEPS, options)

plan = np.column_stack([np.linspace(0, 12, STEPS + 1), 4 * np.sin(np.linspace(0, np.pi, 17))])
for _ in range(4):  # The margins follow the plan, and the plan follows the margins.
    plan = improve(plan, error=[0, 0])
touched = shapely.intersects(shapely.linestrings(plan + sail(plan, 5000)), shapely.Polygon(PIER))
print(f"{touched.mean():.2%} of 5,000 boats that follow the first plan touch the pier.")

error = np.zeros(2)
while len(plan) > 2:  # Sail one step, and plan again.
    error = drift(error, plan[0])
    plan = improve(plan[1:], error)
print(f"The MPC ends {np.hypot(*(plan[-1] + drift(error, plan[0]) - GOAL)):.2f} m from the goal.")
