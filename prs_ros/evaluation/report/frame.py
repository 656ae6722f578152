"""What all pages share: one file that needs no network, with the user's names only as text."""

from __future__ import annotations

import json
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from prs_ros.logs.storage.atomic import replace_atomically


def write_html(path: Path, template: str, title: str, style: str = "", **parts: str) -> None:
    """Fill a template of this package with `parts`, which are markup, and write it as a page."""
    body = Template(resource(template)).substitute(parts, title=escape(title))
    page = Template(resource("report/frame.html")).substitute(
        title=escape(title), style=resource("report/page.css") + style, body=body
    )
    with replace_atomically(path) as file:
        file.write(page.encode(errors="replace"))


def script_json(data: object) -> str:
    """Without "<", so that no name can end the script element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def card(name: str, figure: str, note: str, kind: str = "") -> str:
    """One headline figure. `kind` is a class of the style sheet."""
    classes = f"card {kind}".strip()
    return (
        f'<div class="{classes}"><span>{escape(name)}</span>'
        f"<strong>{escape(figure)}</strong><span>{escape(note)}</span></div>"
    )


def resource(name: str) -> str:
    """A file of the evaluation package."""
    return files("prs_ros.evaluation").joinpath(name).read_text(encoding="utf-8")
