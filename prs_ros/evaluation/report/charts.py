"""The report's charts, as SVG to embed."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import Any, TypeVar

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from prs_ros.core.types import Array
from prs_ros.evaluation.conditions import Condition
from prs_ros.evaluation.flights import FlightReview
from prs_ros.evaluation.intervals import MissRate
from prs_ros.evaluation.scores import Evaluation
from prs_ros.evaluation.stops import BrakingReview
from prs_ros.evaluation.summary import size_unit
from prs_ros.safety.filter.air.envelope import AirEnvelope

T = TypeVar("T")
_SETS, _TUBE, _ELLIPSOID, _MISS, _SCA = "#1565c0", "#00897b", "#ef6c00", "#c62828", "#8e24aa"
_GUIDE = "#5b6675"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # A name with dollar signs is still a name.
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#aab2bd",
    "axes.grid": True,
    "grid.color": "#eceff3",
    "axes.axisbelow": True,
}


def charts(evaluation: Evaluation) -> dict[str, str]:
    """The calibration curve, and the miss rate, the size and the widths by step."""
    plots = {"calibration": _calibration, "misses": _misses, "sizes": _sizes, "widths": _widths}
    return {name: _svg(name, plot, evaluation, width=3.1) for name, plot in plots.items()}


def condition_charts(evaluation: Evaluation) -> list[str]:
    """The miss rate along each variable."""
    return [
        _svg(f"along {number}", partial(_along, evaluation.alpha), list(ranges), height=2.6)
        for number, (_, ranges) in enumerate(groupby(evaluation.conditions, lambda c: c.variable))
    ]


def stops_chart(stops: BrakingReview) -> str:
    """Stopping distance against speed, with what each stop's region allowed."""
    return _svg("stops", _stops, stops, width=7.5)


def envelope_charts(flight: FlightReview) -> list[str]:
    """Some stops with their envelopes, each from above and from the side."""
    return [
        _svg(f"envelope{number}{name}", partial(_envelope, name), example, height=2.8)
        for number, example in enumerate(flight.examples)
        for name in ("above", "the side")
    ]


def _envelope(view: str, axes: Axes, example: tuple[AirEnvelope, Array]) -> None:
    envelope, real = example
    level = int(np.ptp(real[:, :2], axis=0).argmax())
    across, up = (0, 1) if view == "above" else (level, 2)
    for number, part in enumerate(shapely.get_parts(envelope.swept((across, up)))):
        axes.fill(*part.exterior.xy, color=_SETS, alpha=0.3, label="_" * number + "envelope")
    axes.plot(real[:, across], real[:, up], "k.-", markersize=3, linewidth=1, label="real")
    axes.set(xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)", title=f"From {view}")
    axes.set_aspect("equal", "datalim")


def _stops(axes: Axes, stops: BrakingReview) -> None:
    low, high = stops.bands.T
    axes.vlines(stops.speeds, low, high, color=_SETS, alpha=0.3, lw=4, label="predicted band")
    for kept, style, label in (
        (~stops.missed, "k.", "real"),
        (stops.missed, "rx", "left its region"),
    ):
        axes.plot(stops.speeds[kept], stops.distances[kept], style, label=label)
    axes.set(xlabel="speed (m/s)", ylabel="stopping distance (m)", xlim=(0, None), ylim=(0, None))


def _svg(
    name: str,
    plot: Callable[[Axes, T], None],
    evaluation: T,
    width: float = 3.9,
    height: float = 3.5,
) -> str:
    # The salt keeps ids apart within the page, and the same from run to run.
    with matplotlib.rc_context({**_STYLE, "svg.hashsalt": name}):
        figure = Figure(figsize=(width, height), layout="constrained")
        axes = figure.add_subplot()
        plot(axes, evaluation)
        axes.legend(frameon=False, fontsize=8.5)
        text = io.StringIO()
        no_links = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(text, format="svg", metadata=no_links)
    return "<svg" + text.getvalue().partition("<svg")[2]


def _calibration(axes: Axes, evaluation: Evaluation) -> None:
    risks, of_sets, of_tube = zip(*evaluation.curve, strict=True)
    axes.plot([0, risks[-1]], [0, risks[-1]], "--", color=_GUIDE, linewidth=1, label="as asked")
    _with_band(axes, risks, of_sets, _SETS, "sets, all steps", marker="o")
    _with_band(axes, risks, of_tube, _TUBE, "tube, whole path", marker="s")
    axes.set(xlabel="risk asked for", xlim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _misses(axes: Axes, evaluation: Evaluation) -> None:
    axes.axhline(evaluation.alpha, linestyle="--", color=_GUIDE, linewidth=1, label="as asked")
    _with_band(axes, _ahead(evaluation), [score.miss for score in evaluation.steps], _SETS, "sets")
    of_sca = [score.sca_miss for score in evaluation.steps]
    axes.plot(_ahead(evaluation), of_sca, ":", color=_SCA, label="SCA", marker=".", ms=3)
    axes.set(xlabel="time ahead (s)", xlim=(0, None))
    axes.set_ylim(0, min(1, max(2 * evaluation.alpha, 1.1 * axes.get_ylim()[1])))


def _sizes(axes: Axes, evaluation: Evaluation) -> None:
    for field, label, colour, style in (
        ("sca_size", "SCA, at its own miss rate", _SCA, ":"),
        ("ellipsoid_size", "learning ellipsoid", _ELLIPSOID, "--"),
        ("tube_size", "tube", _TUBE, "-"),
        ("size", "sets", _SETS, "-"),
    ):
        sizes = [getattr(score, field) for score in evaluation.steps]
        axes.plot(_ahead(evaluation), sizes, style, color=colour, label=label, marker=".", ms=3)
    low, high = np.array([(score.size_low, score.size_high) for score in evaluation.steps]).T
    axes.fill_between(_ahead(evaluation), low, high, low > 0, color=_SETS, alpha=0.13, lw=0)
    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"))
    bottom, top = axes.get_ylim()
    axes.yaxis.set(
        minor_formatter=NullFormatter() if top > 10 * bottom else StrMethodFormatter("{x:g}")
    )
    axes.set(xlabel="time ahead (s)", xlim=(0, None))
    axes.set_ylabel(f"mean size ({size_unit(evaluation.axes)})")


def _widths(axes: Axes, evaluation: Evaluation) -> None:
    widths = np.array([score.widths for score in evaluation.steps])
    for axis, along in zip(evaluation.axes, widths.T, strict=True):
        axes.plot(_ahead(evaluation), along, label=f"along {axis}", marker=".", ms=3)
    axes.set(xlabel="time ahead (s)", xlim=(0, None), ylim=(0, None))
    axes.set_ylabel("mean width" + " (m)" * (set(evaluation.axes) <= {"x", "y", "z"}))


def _along(alpha: float, axes: Axes, ranges: list[Condition]) -> None:
    axes.axhline(alpha, linestyle="--", color=_GUIDE, linewidth=1, label="as asked")
    for _, low, high, miss in ranges:
        colour = _MISS if miss.low > alpha else _SETS
        axes.plot([low, high], [miss.rate] * 2, color=colour, marker="|")
        axes.vlines((low + high) / 2, miss.low, miss.high, color=colour, alpha=0.3, lw=5)
    highest = max(max(each.miss.rate, each.miss.high % 1) for each in ranges)
    axes.set(xlabel=ranges[0].variable, ylabel="measured miss rate")
    axes.set_ylim(0, min(1.02, max(2 * alpha, 1.25 * highest)))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _with_band(
    axes: Axes, at: ArrayLike, rates: Sequence[MissRate], colour: str, label: str, marker: str = "."
) -> None:
    rate, low, high, checked = np.array(rates).T
    if checked.any():
        axes.fill_between(at, low, np.where(checked, high, np.nan), color=colour, alpha=0.13, lw=0)
        axes.plot(at, rate, color=colour, label=label, marker=marker, markersize=3.5)
    axes.set_ylabel("measured miss rate")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _ahead(evaluation: Evaluation) -> ArrayLike:
    return evaluation.dataset.dt * np.arange(1, len(evaluation.steps) + 1)
