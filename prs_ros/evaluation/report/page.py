"""An evaluation as one HTML page that needs no network."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from prs_ros.evaluation import summary
from prs_ros.evaluation.flights import FlightReview
from prs_ros.evaluation.intervals import MissRate
from prs_ros.evaluation.report.charts import charts, condition_charts, envelope_charts, stops_chart
from prs_ros.evaluation.report.frame import card, resource, script_json, write_html
from prs_ros.evaluation.report.scene import drawn_axes, scene
from prs_ros.evaluation.report.stop_pictures import Stop, stops_section
from prs_ros.evaluation.scores import Evaluation
from prs_ros.evaluation.stops import BrakingReview


def write_report(path: Path, evaluation: Evaluation, title: str) -> None:
    """Write the page. Names that come from the user's files are only ever shown as text."""
    write_html(
        path,
        "report/page.html",
        title,
        overview=escape(summary.overview(evaluation)),
        cards="".join(_cards(evaluation)),
        plane=escape(_plane(drawn_axes(evaluation.axes))),
        verdict=escape(summary.verdict(evaluation)),
        verdict_kind="alarming" if summary.failures(evaluation) else "calm",
        ahead=summary.ahead(evaluation),
        conditions="".join(condition_charts(evaluation)),
        header=_row("th", summary.HEADER),
        rows="\n".join(_row("td", cells) for cells in summary.cells(evaluation)),
        baselines=escape(summary.BASELINES),
        scene=script_json(scene(evaluation)),
        script=resource("report/page.js"),
        **charts(evaluation),
    )


def write_stops_report(path: Path, stops: BrakingReview, model: str, title: str) -> None:
    """Write the page for a guard. `model` is its summary."""
    note = "; extrapolated" * stops.extrapolated
    cards = (
        _miss_card(
            f"Of {len(stops.missed)} stops, left their region{note}", stops.rate, stops.alpha
        ),
        _miss_card(f"Of all predictions in motion{note}", stops.moving, stops.alpha),
    )
    write_html(
        path,
        "report/stops.html",
        title,
        cards="".join(cards),
        chart=stops_chart(stops),
        envelopes=_envelopes(stops) if isinstance(stops, FlightReview) else "",
        summary=escape(model),
    )


def _envelopes(flight: FlightReview) -> str:
    return (
        "<section><h2>The envelope in space</h2><p>The fastest stop, a middling one and the "
        "slowest. The envelope is that of the aircraft's centre; the guard adds its radius.</p>"
        '<div style="display: grid; grid-template-columns: 1fr 1fr; max-width: 52rem">'
        f"{''.join(envelope_charts(flight))}</div>"
        f'<div class="scroll"><pre>{escape(flight.as_text())}</pre></div></section>'
    )


def write_fit_report(path: Path, stops: Sequence[Stop], model: str, title: str) -> None:
    """Write the page for a guard's fit. `model` is its summary."""
    write_html(
        path,
        "report/fit.html",
        title,
        summary=escape(model),
        stops=stops_section(stops),
    )


def _plane(axes: tuple[str, ...]) -> str:
    if len(axes) == 1:
        return f"{axes[0]}, against time"
    if axes == ("x", "y", "z"):
        return "(x, y, z), cut through the point that the robot reached"
    cut = f", cut at the {', '.join(axes[2:])} that the robot reached" if axes[2:] else ""
    return f"({', '.join(axes[:2])}){cut}"


def _cards(evaluation: Evaluation) -> list[str]:
    last = evaluation.steps[-1]
    ahead = summary.ahead(evaluation)
    size = f"{summary.size_text(last.size)} {summary.size_unit(evaluation.axes)}"
    ratio = (
        f"{last.size / last.ellipsoid_size:.2f} times the learning ellipsoid. "
        if last.ellipsoid_size > 1e-9 * last.size
        else ""
    )
    return [
        _miss_card(f"Sets missed, {ahead}", last.miss, evaluation.alpha),
        _miss_card("Paths that left the tube", evaluation.tube_miss, evaluation.alpha),
        card(f"Mean size, {ahead}", size, f"{ratio}Width: {summary.widths(evaluation)}"),
        card("Unfamiliar context", f"{evaluation.unfamiliar:.1%}", "unlike the training data"),
    ]


def _miss_card(name: str, miss: MissRate, alpha: float) -> str:
    if not miss.checked:
        return card(name, "not checked", "no episode is as long as the horizon")
    note = f"{miss.low:.1%} to {miss.high:.1%}; {100 * alpha:g}% asked for"
    return card(name, f"{miss.rate:.1%}", note, "alarming" * (miss.low > alpha))


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
