"""An evaluation in words and cells, the same on the terminal and on the page."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from prs_ros.evaluation.conditions import Condition
from prs_ros.evaluation.intervals import MissRate
from prs_ros.fitting.model import counted

if TYPE_CHECKING:
    from prs_ros.evaluation.scores import Evaluation

HEADER = (
    "step",
    "ahead s",
    "rows",
    "miss rate (95%)",
    "size (95%)",
    "tube size",
    "ellipsoid",
    "SCA size",
    "SCA miss",
)
CONDITIONS_HEADER = ("variable", "from", "to", "rows", "miss rate (95%)", "")
BASELINES = (
    "The ellipsoid is centred by a linear predictor on the last eight moves, which starts from the "
    "model's training rows and goes on learning. Its recent errors shape it, and with hindsight it "
    "is scaled to miss as often as the sets did. SCA, the paper's context-free method, learns from "
    "the training rows, is asked for the same risk and is not calibrated."
)


def cells(evaluation: Evaluation) -> list[tuple[str, ...]]:
    """One row under `HEADER` for each step."""
    return [
        (
            str(step),
            f"{step * evaluation.dataset.dt:.2f}",
            f"{score.miss.checked:,}",
            with_interval(score.miss),
            f"{size_text(score.size)} ({size_text(score.size_low)}-{size_text(score.size_high)})"
            if math.isfinite(score.size_high)
            else f"{size_text(score.size)} (too few rows)",
            *map(size_text, (score.tube_size, score.ellipsoid_size, score.sca_size)),
            f"{score.sca_miss:.3f}",
        )
        for step, score in enumerate(evaluation.steps, start=1)
    ]


def condition_cells(evaluation: Evaluation) -> list[tuple[str, ...]]:
    """One row under `CONDITIONS_HEADER` for each range of each variable."""

    def remark(miss: MissRate) -> str:
        return "too high" if miss.low > evaluation.alpha else "too few rows" * _unknown(miss)

    return [
        (name, _number(low), _number(high), f"{miss.checked:,}", with_interval(miss), remark(miss))
        for name, low, high, miss in evaluation.conditions
    ]


def failures(evaluation: Evaluation) -> list[str]:
    """Where the whole interval of the miss rate lies above the risk."""
    alpha, found = evaluation.alpha, []
    high = {k: s.miss.rate for k, s in enumerate(evaluation.steps, 1) if s.miss.low > alpha}
    if high:
        worst = max(high, key=high.__getitem__)
        found.append(
            f"at {len(high)} of {counted(len(evaluation.steps), 'step')} "
            f"({high[worst]:.0%} missed at step {worst})"
        )
    if evaluation.tube_miss.low > alpha:
        found.append(f"for the tube ({evaluation.tube_miss.rate:.0%} left it)")
    # If the risk fails on the whole, a range is no cause unless it is worse still.
    last = evaluation.steps[-1].miss
    bar = last.rate if last.low > alpha else alpha
    return found + [_where(each) for each in evaluation.conditions if each.miss.low > bar]


def verdict(evaluation: Evaluation) -> str:
    """Whether the asked risk holds, in a sentence or two."""
    risk = f"risk of {100 * evaluation.alpha:g}%"
    if found := failures(evaluation):
        return f"The {risk} does not hold {'; '.join(found)}."
    if _unknown(evaluation.steps[-1].miss):
        return f"The log is too short to check the {risk} at the last step."
    unknown = sum(_unknown(each.miss) for each in evaluation.conditions)
    rest = f" {counted(unknown, 'range')} had too few rows to tell." * bool(unknown)
    return f"No miss rate is clearly above the {risk}.{rest}"


def ahead(evaluation: Evaluation) -> str:
    """The last step, as `1.5 s ahead`."""
    return f"{len(evaluation.steps) * evaluation.dataset.dt:.3g} s ahead"


def widths(evaluation: Evaluation) -> str:
    """The last step's, as `x 0.412 m, y 0.380 m`."""
    return ", ".join(
        f"{axis} {size_text(width)}{' m' * (axis in ('x', 'y', 'z'))}"
        for axis, width in zip(evaluation.axes, evaluation.steps[-1].widths, strict=True)
    )


def with_interval(miss: MissRate) -> str:
    """A miss rate as `0.101 (0.080-0.125)`."""
    return f"{miss.rate:.3f} ({miss.low:.3f}-{miss.high:.3f})"


def size_unit(axes: tuple[str, ...]) -> str:
    """The unit of a set's volume."""
    if set(axes) <= {"x", "y", "z"}:
        return ("m", "m²", "m³")[len(axes) - 1]
    return "the axes' own units"


def overview(evaluation: Evaluation) -> str:
    """What was asked for, and on how much data."""
    dataset = evaluation.dataset
    episodes = counted(len(dataset.episodes), "episode")
    return (
        f"Risk {evaluation.alpha:g} asked for{' and extrapolated' * evaluation.extrapolated}, "
        f"on {dataset.rows:,} rows in {episodes}. "
        + bool(evaluation.standing)
        * f"The robot stood still in {evaluation.standing:.1%} of them, which are left out. "
        + f"Sizes are means over ({', '.join(evaluation.axes)}), in {size_unit(evaluation.axes)}."
    )


def as_text(evaluation: Evaluation) -> str:
    """The whole evaluation, for a terminal."""
    tube, horizon = evaluation.tube_miss, evaluation.horizon
    tube_line = (
        f"Tube: {with_interval(tube)} of {tube.checked:,} paths left it within {horizon} steps."
        if tube.checked
        else f"Tube: not checked, since no episode lasts {horizon} steps."
    )
    return "\n".join(
        [
            textwrap.fill(overview(evaluation), 96),
            "",
            *_aligned([HEADER, *cells(evaluation)]),
            "",
            tube_line,
            f"Unfamiliar context: {evaluation.unfamiliar:.1%} of the rows.",
            f"Mean width, {ahead(evaluation)}: {widths(evaluation)}.",
            "",
            textwrap.fill(BASELINES, 96),
            "",
            f"Miss rate by condition, {ahead(evaluation)}:",
            *_aligned([CONDITIONS_HEADER, *condition_cells(evaluation)]),
            "",
            textwrap.fill(verdict(evaluation), 96),
        ]
    )


def size_text(volume: float) -> str:
    """A size to three digits."""
    return f"{volume:,.0f}" if 100 <= volume < 1e7 else f"{volume:#.3g}"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    sizes = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, sizes)).rstrip() for row in rows]


def _unknown(miss: MissRate) -> bool:
    return miss.high - miss.low > 0.5


def _number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def _where(condition: Condition) -> str:
    name, low, high, miss = condition
    values = _number(low) + f" to {_number(high)}" * (high > low)
    return f"where {name} is {values} ({miss.rate:.0%} missed)"
