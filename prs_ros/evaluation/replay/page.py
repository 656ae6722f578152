"""A replay as one HTML page that needs no network."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from prs_ros.evaluation.replay import summary
from prs_ros.evaluation.replay.run import Replay
from prs_ros.evaluation.replay.scenes import scene
from prs_ros.evaluation.report.frame import card, resource, script_json, write_html
from prs_ros.evaluation.report.stop_pictures import stops_section


def write_page(path: Path, replay: Replay, title: str) -> None:
    """Write the page. Names that come from the bag are only ever shown as text."""
    data, count = _data(replay), replay.tally.count
    listed = "Choose one to see it." if count else "There were none."
    if count > len(data["interventions"]):
        listed += f" These are the {len(data['interventions'])} longest of {count:,}."
    write_html(
        path,
        "replay/page.html",
        title,
        overview=escape(f"Driving: {summary.overview(replay)}."),
        cards="".join(_cards(replay)),
        listed=listed,
        stops=stops_section(replay.stops.stops) if replay.stops.stops else "",
        summary=escape("\n".join([summary.as_text(replay), "", *replay.notes])),
        data=script_json(data),
        style=resource("replay/page.css"),
        script=resource("replay/page.js"),
    )


def _data(replay: Replay) -> dict[str, Any]:
    interventions = replay.tally.interventions()
    every = dict.fromkeys([*replay.reel.moments, *(each.moment for each in interventions)])
    places = {moment: place for place, moment in enumerate(sorted(every, key=lambda m: m.time))}
    return {
        "moments": [scene(moment) for moment in places],
        "interventions": [
            {"start": each.start, "seconds": each.end - each.start, "moment": places[each.moment]}
            for each in interventions
        ],
        "hold": 2 * replay.reel.period + replay.supervisor.settings.command_timeout,
        "end": max(replay.seconds, 0.1),
    }


def _cards(replay: Replay) -> list[str]:
    tally = replay.tally
    cards = [
        (action.value, name, f"{tally.share(action):.1%}", f"{tally.seconds[action]:,.1f} s")
        for action, name in summary.SHARES.items()
        if tally.driving
    ]
    if replay.checked:
        note = f"of {replay.checked:,}; alpha is {100 * replay.alpha:.3g}%"
        cards.append(("", "predictions missed", f"{replay.missed / replay.checked:.1%}", note))
    return [card(name.capitalize(), figure, note, kind) for kind, name, figure, note in cards]
