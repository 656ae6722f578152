"""One set, beside general solvers on the same problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, get_args

import casadi
import cvxpy
import numpy as np

from benchmarks import plain
from benchmarks.timing import RACE_COLUMNS, print_table, race, race_cells
from benchmarks.workloads import ALPHA, CLOUDS
from prs_ros.core.types import Array
from prs_ros.sets.polynomials import monomial_exponents, monomials
from prs_ros.sets.smoothed_quantile import Problem
from prs_ros.sets.solver import Objective
from prs_ros.sets.sublevel import PolynomialSet
from prs_ros.sets.wrapping import enclose, fit_shapes

Method = Callable[[Array], PolynomialSet]

POINTS = 1000
ROUNDS = 20


class Ipopt:
    """The chance-constrained program as a `plain.Solver`. It is built once, which is not timed."""

    def __init__(self) -> None:
        self._solver: Any = None
        self.failures = 0

    def __call__(self, problem: Problem, lifted: Array) -> Array:
        size = len(lifted)
        self._solver = self._solver or self._build(problem, lifted.shape)
        level = np.quantile((lifted[:, : problem.samples] ** 2).sum(axis=0), 1 - problem.alpha)
        columns, rows = np.triu_indices(size)  # CasADi's order
        start, lowest = (rows == columns) / np.sqrt(level), np.where(rows == columns, 0, -np.inf)
        found = self._solver(x0=start, lbx=lowest, p=lifted.ravel("F"), lbg=0, ubg=0)
        self.failures += not self._solver.stats()["success"]
        factor = np.zeros((size, size))
        factor[rows, columns] = found["x"].full().ravel()
        return factor

    @staticmethod
    def _build(problem: Problem, shape: tuple[int, ...]) -> Any:
        pattern, count = casadi.Sparsity.lower(shape[0]), problem.samples
        entries, lifted = casadi.MX.sym("L", pattern.nnz()), casadi.MX.sym("u", *shape)
        factor = casadi.MX(pattern, entries)
        inside = 1 / (1 + casadi.sum1((factor @ lifted) ** 2).T ** problem.sharpness)
        cost = -2 * casadi.dot(problem.barrier, casadi.log(casadi.diag(factor)))
        if problem.volume_weight:
            volume = casadi.dot(problem.weights[count:].astype(float), inside[count:])
            cost += problem.volume_weight * casadi.log(volume)
        # On the log-odds the constraint is nearly linear; on the share itself IPOPT stalls.
        held = casadi.sum1(inside[:count]) / count
        excess = casadi.log((1 - held) / held * (1 - problem.alpha) / problem.alpha)
        program = {"x": entries, "p": casadi.vec(lifted), "f": cost, "g": excess}
        options = {"print_level": 0, "sb": "yes", "tol": 1e-5, "max_iter": 300, "mu_init": 1e-5}
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        return casadi.nlpsol("set", "ipopt", program, {"ipopt": options, **quiet})


def by_clarabel(cloud: Array) -> PolynomialSet:
    """RSA as a log-det program. On monomials that are not orthonormal, Clarabel can stall."""
    exponents = monomial_exponents(cloud.shape[1], 2)
    center, transform = cloud.mean(axis=0), np.diag(1 / cloud.std(axis=0))
    lifted = monomials((cloud - center) @ transform, exponents)
    basis = np.linalg.inv(np.linalg.cholesky(lifted.T @ lifted / len(cloud)))
    lifted = lifted @ basis.T
    gram = cvxpy.Variable((len(exponents),) * 2, symmetric=True)
    values = cvxpy.sum(cvxpy.multiply(lifted @ gram, lifted), axis=1)
    program = cvxpy.Problem(cvxpy.Maximize(cvxpy.log_det(gram)), [values <= 1])
    program.solve(cvxpy.CLARABEL, accept_unknown=True)
    feasible = basis.T @ gram.value @ basis / values.value.max()
    return PolynomialSet(center, transform, exponents, feasible)


def chance_constrained() -> None:
    """Print times, and mean areas with each set scaled to hold 90% of 20,000 fresh points."""
    rng, rows = np.random.default_rng(0), []
    for kind, draw in CLOUDS.items():
        clouds, fresh = [draw(POINTS, rng) for _ in range(ROUNDS)], draw(20_000, rng)
        for objective in get_args(Objective):
            ipopt = Ipopt()
            general = partial(plain.fit_shape, alpha=ALPHA, objective=objective)
            methods: dict[str, Method] = {
                "prs_ros": partial(_ours, objective=objective),
                "SciPy": partial(general, solver=plain.by_scipy),
                "IPOPT": partial(general, solver=ipopt),
            }
            for name, (cells, sets) in _compare(methods, clouds).items():
                area = np.mean([area_at_risk(one, fresh) for one in sets])
                note = f" ({ipopt.failures} failed)" if name == "IPOPT" and ipopt.failures else ""
                rows.append([kind, objective, name + note, *cells, f"{area:#.4g}"])
    header = ["Cloud", "Objective", "Solver", *RACE_COLUMNS, "Area (m²)"]
    print_table("One chance-constrained set", header, rows)


def enclosing() -> None:
    """Print RSA's times, and the most by which -log det M lay above Clarabel's."""
    rng, rows = np.random.default_rng(0), []
    for kind, draw in CLOUDS.items():
        clouds = [draw(POINTS, rng) for _ in range(ROUNDS)]
        results = _compare({"prs_ros": enclose, "CVXPY with Clarabel": by_clarabel}, clouds)
        costs = [np.array([_cost(one) for one in sets]) for _, sets in results.values()]
        for (name, (cells, _)), cost in zip(results.items(), costs, strict=True):
            rows.append([kind, name, *cells, f"{(cost - costs[-1]).max():.4f}"])
    print_table("One RSA set", ["Cloud", "Solver", *RACE_COLUMNS, "Worst excess"], rows)


def _ours(cloud: Array, objective: Objective) -> PolynomialSet:
    return fit_shapes(cloud[None], ALPHA, 2, objective)[0]


def area_at_risk(region: PolynomialSet, fresh: Array) -> float:
    """The area once the set is scaled to hold a share `1 - ALPHA` of `fresh`."""
    return region.scaled(float(np.quantile(region.value(fresh), 1 - ALPHA))).volume()


def _cost(region: PolynomialSet) -> float:
    """-log det M over the monomials of the world's coordinates."""
    stretch = region.exponents[:, 0].sum() * np.linalg.slogdet(region.transform)[1]
    return float(-np.linalg.slogdet(region.gram)[1] - 2 * stretch)


def _compare(
    methods: Mapping[str, Method], clouds: Sequence[Array]
) -> dict[str, tuple[list[str], list[PolynomialSet]]]:
    """Each method's cells under `RACE_COLUMNS`, and its set for each cloud."""
    sets: dict[str, dict[int, PolynomialSet]] = {name: {} for name in methods}

    def run(name: str, call: int) -> None:
        sets[name][call % len(clouds)] = methods[name](clouds[call % len(clouds)])

    runners = {name: (partial(run, name), 20 if name == "prs_ros" else 1) for name in methods}
    cells = race_cells(race(runners, len(clouds)))
    return {name: (cells[name], list(sets[name].values())) for name in methods}
