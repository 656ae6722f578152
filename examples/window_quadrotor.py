"""A CVXPY planner takes the 3-D quadrotor through the hall's window, in a measured wind."""

import cvxpy as cp
import numpy as np

from prs_ros import Dataset, Episode, FitOptions, fit
from prs_ros.planning import tighten
from prs_ros.sim.hall import config, rigid_body, vehicle, world

STEPS, RISK, CONFIG = 24, 0.05, config.Quadrotor3dConfig(strongest_wind=2.0)
START, GOAL = np.array([4.5, 4.4, 1.4]), np.array([7.5, 4.4, 1.4])  # The wall stands between them.
ENVIRONMENT = ("wind_x", "wind_y", "plan_x", "plan_y", "plan_z")


def prism(low, high):
    corners = [low[:2], (high[0], low[1]), high[:2], (low[0], high[1])]
    return {"corners": corners, "min_z": low[2], "max_z": high[2]}


WALL, HALL = [prism(*box) for box in world.BOXES], prism(np.zeros(3), world.SIZE)


def smoothest(keep):
    """The plan of least acceleration, from rest to rest, under the constraints `keep(path)`."""
    path = cp.Variable((STEPS, 3))
    whole = cp.vstack([START[None], START[None], path, GOAL[None]])
    cost = cp.Minimize(cp.sum_squares(cp.diff(whole, 2)))
    cp.Problem(cost, [*keep(path), path[-1] == GOAL]).solve(cp.CLARABEL)
    if path.value is None:
        raise SystemExit("No plan keeps the risk: the sets are too large for the window.")
    return np.vstack([START, path.value])


def through(point, step=STEPS // 2):
    return smoothest(lambda path: [path[step - 1] == point])


def breeze(rng):
    angle = CONFIG.wind_veer * rng.uniform(-1, 1)
    return CONFIG.strongest_wind * rng.random() * np.array([np.cos(angle), np.sin(angle)])


def along(plan, wind):
    return np.hstack([np.tile(wind, (len(plan), 1)), plan])


def fly(drone, plan, wind):
    """The errors of one flight. The MPC lags its goal by about a second, so the goal leads."""
    drone.reset()
    drone.body, drone.legs = rigid_body.hovering(CONFIG, START), [world.Leg(GOAL, wind)]
    resting = np.vstack([START, plan])
    velocity, push = np.diff(plan, axis=0) / CONFIG.dt, np.diff(resting, 2, axis=0) / CONFIG.dt**2
    goals = plan[:-1] + velocity * [1.2, 1.2, 0.9] + push * [0.35, 0.35, 0.2]
    return np.array([START, *(drone.step(goal)[:3] for goal in goals)]) - plan


def learn(drone, rng, flights=200):
    """A model of the error, from plans like those that it will serve: past the window's corner."""
    episodes = []
    for _ in range(flights):
        step = rng.integers(11, 14)
        point = rng.uniform([5.6, 5.1, 1.55], [6.0, 5.6, 2.1])
        point[0] += 0.18 * (step - 12)
        plan, wind = through(point, step), breeze(rng)
        episodes.append(Episode(fly(drone, plan, wind), along(plan, wind)))
    choices = {"estimator": "direct", "position": True, "frame": "world", "history": 0}
    options = FitOptions(**choices, degree=1, axes=("x", "y", "z"), environment=ENVIRONMENT)
    return fit(Dataset(episodes, CONFIG.dt, ("x", "y", "z"), ENVIRONMENT), STEPS, options)


def margins(model, guess, wind):
    rows = along(guess[:-1], wind)
    return tighten(model, guess, WALL, RISK, environment=rows, radius=CONFIG.radius, keep_in=HALL)


def planned(model, wind, constrain=margins):
    plan = through([5.8, 5.5, 2.0])
    for _ in range(2):  # The margins follow the plan, and the plan follows the margins.
        plan = smoothest(constrain(model, plan, wind).on)
    return plan


def clearance(path):
    """The least gap between the vehicle and the hall, also between the steps."""
    points = np.linspace(path[:-1], path[1:], 9).reshape(-1, 3)
    return world.regions().clearances(points).min() - CONFIG.radius


if __name__ == "__main__":
    drone = vehicle.Quadrotor3d(CONFIG)
    model = learn(drone, np.random.default_rng(0))
    for wind in np.array([[0.3, 0], [1.8, 0]]):
        plan = planned(model, wind)
        touched = sum(clearance(plan + fly(drone, plan, wind)) <= 0 for _ in range(10))
        print(f"In {wind[0]} m/s the plan leaves {clearance(plan):.2f} m; {touched} of 10 touch.")
