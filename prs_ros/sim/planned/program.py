"""One iteration on the plan: the paper's cost under linear constraints, as a quadratic program.

The unknowns are the accelerations `a`. Positions and velocities are linear in them, so a solution
keeps its constraints exactly, and only the cost of the force `u = m (a + drag |v| v)` is linearised
about the last plan. Each step has a slack, so that a program without a safe plan still gives the
least unsafe one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi
import numpy as np

from prs_ros.core.types import Array
from prs_ros.sim.quadrotor_config import QuadrotorConfig

SLACK_COST = 1e6
"""For each metre: far above any gain, so that a slack is zero whenever it can be."""
BRAKING_COST = 30.0
"""Of the squared speed, against 1 in flight. It stops the vehicle within about three steps."""
_TOLERANCE = 1e-4  # m


class Solution(NamedTuple):
    """The accelerations (steps, 2), and whether they keep all constraints."""

    accelerations: Array
    safe: bool


def transition(dt: float) -> tuple[Array, Array]:
    """`A` and `B` of `z' = A z + B a`, for the state (x, y, vx, vy)."""
    return np.kron([[1.0, dt], [0.0, 1.0]], np.eye(2)), np.kron([[dt**2 / 2], [dt]], np.eye(2))


class Program:
    """The program for `walls` constraints at each step."""

    def __init__(self, config: QuadrotorConfig, walls: int) -> None:
        steps, (move, push) = config.mpc_horizon, transition(config.dt)
        maps = [np.eye(4, 4 + 2 * steps)]
        for step in range(steps):
            maps.append(move @ maps[-1] + push @ np.eye(2, 4 + 2 * steps, 4 + 2 * step))
        self._maps = np.array(maps)
        self._function = _build(config, self._maps, walls)
        # A call through buffers spares the conversions, which take longer than the solve.
        self._buffer, self._run = self._function.buffer()
        self._given, self._found = np.zeros(self._function.nnz_in(0)), np.zeros(3 * steps)
        self._buffer.set_arg(0, self._given.data)
        self._buffer.set_res(0, self._found.data)

    def states(self, start: Array, accelerations: Array) -> Array:
        """The plan's states (1 + steps, 4)."""
        return np.asarray(self._maps @ np.append(start, accelerations))

    def solve(
        self, start: Array, guess: Array, targets: Array | None, normals: Array, bounds: Array
    ) -> Solution | None:
        """Improve `guess` toward `targets` (steps, 2), or brake if there are none.

        None if the solver fails.
        """
        weights = (0.0, BRAKING_COST) if targets is None else (1.0, 1.0)
        parts = start, guess, guess if targets is None else targets, normals, bounds, weights
        np.concatenate([np.ravel(part) for part in parts], out=self._given)
        if not np.isfinite(self._given).all():
            return None
        self._run()
        accelerations = self._found[: guess.size].reshape(-1, 2).copy()
        # After a failed solve CasADi still returns numbers, which may be anything.
        reach = (normals @ self.states(start, accelerations)[1:, :2, None])[..., 0]
        slacks = self._found[guess.size :]
        if not (
            np.isfinite(self._found).all()
            and (reach - bounds <= slacks[:, None] + _TOLERANCE).all()
        ):
            return None
        return Solution(accelerations, bool((reach <= bounds + _TOLERANCE).all()))


def _build(config: QuadrotorConfig, maps: Array, walls: int) -> casadi.Function:
    steps = config.mpc_horizon
    sizes = [(4, 1), (2, steps), (2, steps), (2, steps * walls), (steps * walls, 1), (2, 1)]
    given = start, guess, targets, normals, bounds, weights = [
        casadi.SX.sym("p", *s) for s in sizes
    ]
    known = casadi.vertcat(start, casadi.vec(guess))
    states = [casadi.mtimes(casadi.sparsify(casadi.DM(each)), known) for each in maps]
    slacks = casadi.SX.sym("slack", steps)
    scales = casadi.sqrt(weights)
    residuals, excesses = [], []
    for step in range(steps):
        velocity, following = states[step][2:], states[step + 1]
        force = guess[:, step] + config.nominal_drag * casadi.fabs(velocity) * velocity
        last = np.sqrt(1 + config.terminal_weight * (step == steps - 1))
        residuals += [
            np.sqrt(config.control_weight) * config.nominal_mass * force,
            last * scales[0] * (following[:2] - targets[:, step]),
            last * scales[1] * following[2:],
        ]
        for wall in range(step * walls, (step + 1) * walls):
            excesses.append(
                casadi.dot(normals[:, wall], following[:2]) - bounds[wall] - slacks[step]
            )
    residual, excess = (
        casadi.vertcat(*residuals, slacks),
        casadi.vertcat(casadi.SX(0, 1), *excesses),
    )
    unknowns = casadi.vertcat(casadi.vec(guess), slacks)
    slope, rows = casadi.jacobian(residual, unknowns), casadi.jacobian(excess, unknowns)
    is_slack = np.arange(3 * steps) >= 2 * steps
    terms: dict[str, Any] = {
        "h": casadi.mtimes(slope.T, slope),
        "g": casadi.mtimes(slope.T, residual - casadi.mtimes(slope, unknowns))
        + SLACK_COST * is_slack,
        "a": rows,
        "uba": casadi.mtimes(rows, unknowns) - excess,
    }
    values = casadi.substitute(list(terms.values()), [slacks], [casadi.SX.zeros(steps)])
    packed = casadi.veccat(*given)
    linearise = casadi.Function("linearise", [packed], values, {"cse": True})
    shapes = {"h": linearise.sparsity_out(0), "a": linearise.sparsity_out(2)}
    solver = casadi.conic("program", "daqp", shapes, {"error_on_fail": False})
    symbol = casadi.MX.sym("given", packed.numel())
    arguments = dict(zip(terms, linearise(symbol), strict=True))
    most = config.largest_acceleration
    found = solver(
        **arguments, lbx=np.where(is_slack, 0, -most), ubx=np.where(is_slack, np.inf, most)
    )["x"]
    return casadi.Function("plan", [symbol], [found])
