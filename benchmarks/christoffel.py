"""Our sets beside Christoffel sets, on the four squares of Tebjou, Frehse and Chamroukhi.

    python -m benchmarks.christoffel [--seeds 5] [--picture FILE.png]

Samples are uniform on ([-3, -1] u [1, 3])^2. Each method shapes its polynomial on 8,000 of them
and takes as its level the highest value among 2,000 others, so its risk is at most 0.0023 with
99% confidence.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

from benchmarks.timing import print_table
from prs_ros.core.types import Array
from prs_ros.sets.sublevel import monomial_exponents
from prs_ros.sets.wrapping import fit_shapes

Polynomial = Callable[[Array], Array]

ORDERS = (6, 10, 15, 18)
RISK = 0.002
_TICKS = (np.arange(240) + 0.5) / 30 - 4  # cell edges fall on the squares' edges
GRID = np.stack(np.meshgrid(_TICKS, _TICKS), axis=-1).reshape(-1, 2)


def four_squares(count: int, rng: np.random.Generator) -> Array:
    """Uniform samples."""
    return np.asarray(rng.uniform(1, 3, (count, 2)) * rng.choice([-1, 1], (count, 2)))


def christoffel(samples: Array, order: int) -> Polynomial:
    """e' inv(mean e e') e, in a Legendre basis by QR so that rounding does not handicap it."""
    first, second = monomial_exponents(2, order).T

    def lift(points: Array) -> Array:
        powers = legvander(points / 3, order)
        return np.asarray(powers[:, 0, first] * powers[:, 1, second])

    factor = np.linalg.qr(lift(samples), mode="r")
    return lambda points: (solve_triangular(factor, lift(points).T, trans="T") ** 2).sum(axis=0)


def ours(samples: Array, order: int) -> Polynomial:
    """The set as users get it: a gram over plain monomials."""
    return fit_shapes(samples[None], RISK, order)[0].value


def measure(
    method: Callable[[Array, int], Polynomial], order: int, seed: int
) -> tuple[list[float], Array]:
    """The false-positive rate, the risk and the seconds to fit; and value / level on the grid."""
    rng = np.random.default_rng(seed)
    shaping, calibration, fresh = (four_squares(count, rng) for count in (8000, 2000, 50_000))
    start = time.process_time()
    polynomial = method(shaping, order)
    seconds = time.process_time() - start
    level = polynomial(calibration).max()
    ratios = polynomial(GRID) / level
    outside = (np.abs(np.abs(GRID) - 2) > 1).any(axis=1)
    return [np.mean(ratios[outside] <= 1), np.mean(polynomial(fresh) > level), seconds], ratios


def draw(ratios: dict[tuple[str, int], Array], path: Path) -> None:
    """One panel for each order, with both methods' boundaries over the squares."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 2.9))
    colours = {"Christoffel": "tab:orange", "Ours": "tab:blue"}
    for axes, order in zip(figure.subplots(1, len(ORDERS)), ORDERS, strict=True):
        for left in (-3, 1):
            for bottom in (-3, 1):
                axes.fill_between([left, left + 2], bottom, bottom + 2, color="0.85")
        for name, colour in colours.items():
            heights = np.log(ratios[name, order]).reshape(len(_TICKS), -1)
            axes.contour(_TICKS, _TICKS, heights, [0], colors=colour, linewidths=1.2)
            axes.plot([], [], color=colour, label=name if order == ORDERS[0] else None)
        axes.set(title=f"Order {order}", aspect="equal")
    figure.legend(loc="lower center", ncols=2, frameon=False)
    figure.tight_layout(rect=(0, 0.07, 1, 1))
    figure.savefig(path, dpi=80)


def main() -> None:
    """Print the means over the seeds as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    ours(four_squares(100, np.random.default_rng(0)), 2)  # compiles
    rows, ratios = [], {}
    for order in ORDERS:
        for name, method in (("Christoffel", christoffel), ("Ours", ours)):
            runs = [measure(method, order, seed) for seed in range(arguments.seeds)]
            rate, risk, seconds = np.mean([figures for figures, _ in runs], axis=0)
            rows.append([str(order), name, f"{rate:.1%}", f"{risk:.4f}", f"{seconds:.2f} s"])
            ratios[name, order] = runs[0][1]
    print_table("Four squares", ["Order", "Set", "False positives", "Risk", "Fit"], rows)
    if arguments.picture:
        draw(ratios, arguments.picture)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
