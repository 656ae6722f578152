"""The CSV exports of Vicon and of OptiTrack's Motive, whose headers span several lines."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TextIO

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.tables.cells import decimal_mark, parse_number
from prs_ros.logs.tables.columns import ANGLES, Column, find_column, listed
from prs_ros.logs.tables.layout import Layout
from prs_ros.logs.tables.rows import LONGEST_LINE, Heading, split_line

# Vicon's sections that hold positions, best first, and then the others.
POSITIONS = ("objects", "segments", "trajectories")
SECTIONS = (*POSITIONS, "devices", "joints", "model outputs")
MOTIVE_TYPES = {"Rigid Body", "Marker", "Bone", "Bone Marker", "Rigid Body Marker"}
HEAD_LINES = 30
_VICON_ROLES = {
    **{f"{kind}{axis}": axis for kind in ("", "t") for axis in "xyz"},
    **{f"r{axis}": f"q{axis}" for axis in "xyzw"},
}

Bodies = dict[str, dict[str, Column]]


@dataclass(frozen=True)
class Capture:
    """An export's table, and the columns of each body and of each marker in it."""

    heading: Heading
    bodies: Bodies
    markers: Bodies
    rate: float | None
    """Frames per second."""
    motive: bool = False

    def layout(self, options: ReadOptions) -> Layout:
        """The layout of the body that `--topic` names, or else of the only one."""
        known = {n: r for n, r in (self.markers | self.bodies).items() if r.keys() >= {*"xyz"}}
        if not known:
            raise PrsError("the export holds no positions; export the rigid bodies.")
        choices = [name for name in known if name in self.bodies] or list(known)
        chosen = choices
        if options.topic:
            chosen = [name for name in known if name.lower() == options.topic.strip("/").lower()]
        if len(chosen) != 1:
            raise PrsError(f"choose the body with --topic among {listed(choices)}.")
        columns = self.heading.columns
        given = {role: find_column(columns, name) for role, name in options.columns.items()}
        roles = known[chosen[0]] | {"t": columns[self.motive]} | given
        if self.motive:
            return Layout(roles, convert=partial(_from_motive, chosen[0], roles, self.rate))
        return Layout(roles, convert=partial(_from_vicon, chosen[0], roles))


def find_capture(file: TextIO) -> Capture | None:
    """The export in `file`, if it is one."""
    lines = enumerate(iter(partial(file.readline, LONGEST_LINE), ""))
    filled = ((number, line) for number, line in lines if line.strip(",;\t\n \ufeff"))
    head = list(itertools.islice(filled, HEAD_LINES))
    for place, (_, line) in enumerate(head):
        found = re.match(r'(?i)[" ]*frame[" ]*([,;\t])[" ]*(sub.?frame|time)', line)
        if found and found[2].lower() == "time":
            return _motive(head[: place + 1], found[1])
        if found and place >= 3 and _first_cell(head[place - 3][1]).lower() in SECTIONS:
            return _vicon(itertools.chain(head[place - 3 :], filled), found[1])
    return None


def _first_cell(line: str) -> str:
    return re.split(r"[,;\t]", line, maxsplit=1)[0].strip('\ufeff"\n ')


def _cells(line: str, separator: str) -> list[str]:
    return [" ".join(cell.split()) for cell in split_line(line, separator)]


def _rate(cell: str) -> float | None:
    rate = parse_number(cell, decimal_mark([cell]) or ".")
    return rate if rate and 0 < rate < math.inf else None


def _vicon(lines: Iterator[tuple[int, str]], separator: str) -> Capture:
    """Each section has a line for its title, its rate, the bodies, the names and the units."""
    sections = [
        (title, number, list(itertools.islice(lines, 4)))
        for number, line in lines
        if line.lstrip(' "')[:1].isalpha() and (title := _first_cell(line).lower()) in SECTIONS
    ]
    title, first, head = min(sections, key=lambda section: SECTIONS.index(section[0]))
    if title not in POSITIONS or len(head) < 4:
        raise PrsError("this Vicon export has no positions; export objects, segments or markers.")
    rates, labels, names, units = (_cells(line, separator) for _, line in head)
    # Tracker's tables are never without their units, but a user's copy may be.
    start, units = (head[3][0], []) if units[0][:1].isdigit() else (head[3][0] + 1, units)
    columns, label = [], ""
    bodies: Bodies = {}
    for index, (name, above, unit) in enumerate(
        itertools.zip_longest(names, labels[: len(names)], units[: len(names)], fillvalue="")
    ):
        label, role = above or label, _VICON_ROLES.get(name.lower(), "")
        column = Column.parse(index, name)
        columns.append(replace(column, unit=unit.lower() or ("mm" if role in [*"xyz"] else "")))
        if role and not (role[0] == "q" and "euler" in label.lower()):
            body = re.sub(r"(?i)^Global Angle( \(.*?\))? ", "", label)
            bodies.setdefault(re.sub(r"^(.*):\1$", r"\1", body), {}).setdefault(role, columns[-1])
    stop = next((number for _, number, _ in sections if number > first), None)
    return Capture(Heading(separator, start, stop, columns), bodies, {}, _rate(rates[0]))


def _from_vicon(
    body: str, roles: dict[str, Column], fields: dict[str, Array], notes: list[str]
) -> dict[str, Array]:
    notes.append(f"took {body} from a Vicon export")
    if "qw" not in fields and {"qx", "qy", "qz"} <= fields.keys():
        # Three angles are helical: the axis, times the angle about it.
        vector = np.array([fields[f"q{a}"] for a in "xyz"]) * ANGLES.get(roles["qx"].unit, 1.0)
        angle = np.linalg.norm(vector, axis=0)
        parts = *(vector * np.sinc(angle / math.tau) / 2), np.cos(angle / 2)
        fields |= {f"q{axis}": part for axis, part in zip("xyzw", parts, strict=True)}
    return fields


def _motive(head: Sequence[tuple[int, str]], separator: str) -> Capture | None:
    """Below the settings come lines of types, names and ids, the quantity, and its axis."""
    lines = [_cells(line, separator) for _, line in head]
    first = next(
        (i for i, cells in enumerate(lines[:-3]) if MOTIVE_TYPES.intersection(cells)), None
    )
    if first is None or not {"Position", "Rotation"}.intersection(lines[-2]):
        return None
    types, labels, *_, quantities, names = lines[first:]
    setting = dict(itertools.pairwise(itertools.chain(*lines[:first])))
    unit, rate = setting.get("Length Units", "").lower(), setting.get("Export Frame Rate", "")
    columns = [Column.parse(index, name) for index, name in enumerate(names)]
    bodies: Bodies = {}
    markers: Bodies = {}
    for column, kind, label, quantity in zip(columns, types, labels, quantities, strict=False):
        group = bodies if kind == "Rigid Body" else markers
        if quantity == "Position":
            columns[column.index] = replace(column, unit=unit)
            group.setdefault(label, {}).setdefault(column.key, columns[column.index])
        elif quantity == "Rotation":
            group.setdefault(label, {}).setdefault(f"q{column.key}", column)
    return Capture(
        Heading(separator, head[-1][0] + 1, None, columns),
        bodies,
        markers,
        _rate(rate),
        motive=True,
    )


def _from_motive(
    body: str,
    roles: dict[str, Column],
    rate: float | None,
    fields: dict[str, Array],
    notes: list[str],
) -> dict[str, Array]:
    notes.append(f"took {body} from a Motive export, with Y up: the ground plane is (X, -Z)")
    if not roles["x"].unit:
        notes.append("warning: the export does not give its Length Units; took metres")
    if rate:  # Some releases round the times to milliseconds.
        exact = np.round(fields["t"] * rate) / rate
        fields["t"] = fields["t"] if np.any(np.abs(exact - fields["t"]) > 6e-4) else exact
    if "qx" in fields and "qw" not in fields:
        notes.append("left out the yaw; export the rotations as quaternions to keep it")
    x, y, z = (np.fmax.reduce(fields[a]) - np.fmin.reduce(fields[a]) for a in "xyz")
    if min(x, y) > 5 * z:  # Motive can export with Z up, and the file does not say so.
        flag = ",".join(f"{axis}={roles[axis].index + 1}" for axis in "xyz")
        notes.append(f"warning: the body moves in X and Y alone; if Z is up, give --columns {flag}")
    for kind in ("", "q"):
        if {f"{kind}y", f"{kind}z"} <= fields.keys():
            fields |= {f"{kind}y": -fields[f"{kind}z"], f"{kind}z": fields[f"{kind}y"]}
    return fields
