"""Risk, objective and area of a study's sets, judged on its test flights."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from prs_ros.core.types import Array, Progress, silent
from prs_ros.evaluation.study.folder import StudyFolder
from prs_ros.evaluation.study.plan import Study
from prs_ros.evaluation.study.tasks import ALPHA, DEGREE, RESAMPLES, STEPS
from prs_ros.logs.storage.atomic import replace_atomically
from prs_ros.sets.sublevel import SetStack, monomial_exponents
from prs_ros.sets.wrapping import fit_shapes, stack_values

SHOWN_STEPS = (5, 10, 15, 29)
SHOWN_RESAMPLES = 1000
CONFIDENCE = 0.99


@dataclass(frozen=True, eq=False)
class Scores:
    """A finished study."""

    positions: Array
    """Of the test flights, (steps, flights, 2)."""
    reference: SetStack
    """The sets fitted on those positions themselves."""
    examples: dict[str, SetStack]
    """Each method's sets in the first run, with `SHOWN_RESAMPLES` rollouts."""
    tables: dict[str, Array]
    """Each method's risk, objective and area, (3, runs, resample counts, steps)."""

    def summary(self, method: str) -> tuple[Array, Array]:
        """The mean risk, objective and area over the reference's, and their 99% half-widths.

        Both are (3, resample counts, steps). The runs share their test flights, so the risk's
        half-width also holds those flights' binomial error. One run gives no interval: NaN.
        """
        table = self.tables[method].copy()
        table[2] /= self.reference.volumes()
        means, runs = table.mean(axis=1), table.shape[1]
        if runs < 2:
            return means, np.full_like(means, np.nan)
        variances = table.var(axis=1, ddof=1) / runs
        variances[0] += means[0] * (1 - means[0]) / self.positions.shape[1]
        return means, stdtrit(runs - 1, (1 + CONFIDENCE) / 2) * np.sqrt(variances)

    def to_text(self) -> str:
        """A table of the means at the steps that the paper draws."""
        lines = [
            f"Means with {SHOWN_RESAMPLES:,} rollouts ± {CONFIDENCE:.0%} intervals. The risk asked "
            f"for is {ALPHA}; areas are over that of a set fitted on the test flights.",
            f"{'method':<8} {'step':>4} {'risk':>17} {'objective':>17} {'area ratio':>17}",
        ]
        for method in self.tables:
            summary = np.array(self.summary(method))[:, :, RESAMPLES.index(SHOWN_RESAMPLES)]
            for step in SHOWN_STEPS:
                cells = (
                    f"{mean:.{digits}f}" + ("" if np.isnan(half) else f" ± {half:.{digits}f}")
                    for mean, half, digits in zip(
                        *summary[..., STEPS.index(step)], (3, 1, 2), strict=True
                    )
                )
                lines.append(f"{method:<8} {step:>4} " + " ".join(f"{c:>17}" for c in cells))
        return "\n".join(lines)

    def write_csv(self, path: Path) -> None:
        """Write one row per method, run, resample count and step."""
        with replace_atomically(path) as file:
            file.write(b"run,method,resamples,step,risk,objective,area\n")
            for method, table in self.tables.items():
                for run, count, step in np.ndindex(table.shape[1:]):
                    numbers = ",".join(f"{number:.6g}" for number in table[:, run, count, step])
                    file.write(
                        f"{run},{method},{RESAMPLES[count]},{STEPS[step]},{numbers}\n".encode()
                    )


def objectives(sets: SetStack) -> Array:
    """-log det M, with M the matrix of each set over the monomials of world coordinates.

    Each set is stored in its own coordinates z = A (p - c). Their monomials are a linear map T of
    those of p, so M = Tᵀ G T, and det T is det A to the power of all exponents' sum over the
    dimension. The value depends on the unit of length but not on the origin or the axes' direction.
    """
    power = sets.exponents.sum() / sets.exponents.shape[1]
    log_gram, log_transform = (np.linalg.slogdet(m)[1] for m in (sets.grams, sets.transforms))
    return np.asarray(-log_gram - 2 * power * log_transform)


def score_study(study: Study, folder: StudyFolder, progress: Progress = silent) -> Scores:
    """Judge the sets that `run_study` left in `folder`."""
    flights = np.concatenate([folder.load("test", n, "states") for n in range(study.batches)])
    positions = np.ascontiguousarray(flights[: study.flights, STEPS, :2].transpose(1, 0, 2))
    shape = 3, study.runs, len(RESAMPLES), len(STEPS)
    tables: dict[str, Array] = {method: np.empty(shape) for method in study.methods}
    for run in range(study.runs):
        progress("Scoring", run, study.runs)
        for method, table in tables.items():
            for count, sets in enumerate(_stacks(folder, method, run)):
                risks = np.mean(stack_values(sets, positions) > 1, axis=1)
                table[:, run, count] = risks, objectives(sets), sets.volumes()
    shown = RESAMPLES.index(SHOWN_RESAMPLES)
    examples = {method: _stacks(folder, method, 0)[shown] for method in tables}
    return Scores(positions, fit_shapes(positions, ALPHA, DEGREE), examples, tables)


def _stacks(folder: StudyFolder, method: str, run: int) -> list[SetStack]:
    exponents = monomial_exponents(2, DEGREE)
    arrays = (folder.load(method, run, name) for name in ("centers", "transforms", "grams"))
    return [
        SetStack(centers, transforms, exponents, grams)
        for centers, transforms, grams in zip(*arrays, strict=True)
    ]
