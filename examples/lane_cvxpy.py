"""A CVXPY MPC keeps a truck as near the verge as a measured, gusty crosswind allows."""

import cvxpy as cp
import numpy as np

from prs_ros import Dataset, Episode, FitOptions, Predictor, fit
from prs_ros.planning import support

DT, STEPS, VERGE = 0.1, 8, 1.0
A, B = np.array([[1, 2.0], [0, 1]]), np.array([0.0, 1.0])  # The state is (offset, heading).
K = np.array([-0.1, -0.9])  # The feedback about the plan.
NOSE = np.array([1.0, 4.0])  # The offset of the front wheels, which must stay off the verge.
rng = np.random.default_rng(0)


def drive(state, steering, wind):
    """Stands in for the real truck."""
    return A @ state + B * steering + wind * rng.normal(0, [0.003, 0.001])


logs = []
for wind in rng.uniform(2, 15, 100):  # The plan is to go straight, so the state is the error.
    errors = [np.zeros(2)]
    for _ in range(40):
        errors.append(drive(errors[-1], K @ errors[-1], wind))
    logs.append(Episode(np.array(errors), np.full((41, 1), wind)))
options = FitOptions(estimator="direct", history=0, degree=1)
model = fit(Dataset(logs, DT, ("offset", "heading"), ("wind",)), STEPS, options)
predictor = Predictor(model, alpha=0.1)

plan, steering = cp.Variable((STEPS + 1, 2)), cp.Variable(STEPS)
start, margins = cp.Parameter(2), cp.Parameter(STEPS)
problem = cp.Problem(
    cp.Minimize(cp.sum_squares(plan[:, 0] - VERGE) + 100 * cp.sum_squares(steering)),
    [
        plan[0] == start,
        plan[1:] == plan[:-1] @ A.T + cp.outer(steering, B),
        plan[1:] @ NOSE + margins <= VERGE,  # Each holds with probability 0.9 at least.
    ],
)

state, start.value, gaps = np.zeros(2), np.zeros(2), []
for step, wind in enumerate(np.linspace(3, 14, 600)):
    error = state - start.value
    predictor.observe(step * DT, error, [wind])
    margins.value = np.array([support(region, NOSE) for region in predictor.predict().sets])
    problem.solve(cp.CLARABEL)
    state, start.value = drive(state, steering.value[0] + K @ error, wind), plan.value[1]
    gaps.append(VERGE - NOSE @ state)

print(f"The wheels are on the verge in {np.mean(np.less(gaps, 0)):.2%} of the steps.")
print(f"They keep {np.mean(gaps[50:150]):.2f} m in a breeze, {np.mean(gaps[-100:]):.2f} m in wind.")
