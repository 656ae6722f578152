"""An evaluation in words and cells, the same on the terminal and on the page."""

from __future__ import annotations

import textwrap

from prs_ros.evaluation.intervals import MissRate
from prs_ros.evaluation.scores import Evaluation
from prs_ros.fitting.model import counted

HEADER = (
    "step",
    "ahead s",
    "rows",
    "miss rate (95%)",
    "size",
    "tube size",
    "CV disc",
    "linear disc",
    "SCA size",
    "SCA miss",
)
BASELINES = (
    "The discs have hindsight. They are centred by constant velocity (CV) or by least squares on "
    "the last four moves of this very log (linear), with the one radius for each step that misses "
    "as often as the sets did. SCA, the paper's context-free method, learns from the model's "
    "training rows, is asked for the same risk and is not calibrated."
)


def cells(evaluation: Evaluation) -> list[tuple[str, ...]]:
    """One row under `HEADER` for each step."""
    return [
        (
            str(step),
            f"{step * evaluation.dataset.dt:.2f}",
            f"{score.miss.checked:,}",
            with_interval(score.miss),
            *map(size_text, (score.size, score.tube_size, score.velocity_disc, score.linear_disc)),
            size_text(score.sca_size),
            f"{score.sca_miss:.3f}",
        )
        for step, score in enumerate(evaluation.steps, start=1)
    ]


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
    sampled = evaluation.sized_rows < evaluation.steps[0].miss.checked
    return (
        f"Risk {evaluation.alpha:g} asked for{' and extrapolated' * evaluation.extrapolated}, "
        f"on {dataset.rows:,} rows in {episodes}. "
        + bool(evaluation.standing)
        * f"The robot stood still in {evaluation.standing:.1%} of them, which are left out. "
        + f"Sizes are over ({', '.join(evaluation.axes)}), in {size_unit(evaluation.axes)}: "
        + (f"means of about {evaluation.sized_rows} rows." if sampled else "means of all rows.")
    )


def as_text(evaluation: Evaluation) -> str:
    """The whole evaluation, for a terminal."""
    rows = [HEADER, *cells(evaluation)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    tube, horizon = evaluation.tube_miss, evaluation.horizon
    tube_line = (
        f"Tube: {with_interval(tube)} of {tube.checked:,} paths left it within {horizon} steps."
        if tube.checked
        else f"Tube: not checked, since no episode lasts {horizon} steps."
    )
    unfamiliar = f"Unfamiliar context: {evaluation.unfamiliar:.1%} of the rows."
    notes = textwrap.fill(BASELINES, 96)
    return "\n".join(
        [textwrap.fill(overview(evaluation), 96), "", *table, "", tube_line, unfamiliar, "", notes]
    )


def size_text(volume: float) -> str:
    """A size to three digits."""
    return f"{volume:,.0f}" if 100 <= volume < 1e7 else f"{volume:#.3g}"
