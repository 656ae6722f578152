"""The public interface of the checkout, as one line for each thing that a program may rely on."""

import ast
import dataclasses
import inspect
import re

from typer.main import get_command

import prs_ros
from prs_ros.cli.main import app


def lines(root):
    return sorted({*python(root), *flags(), *ros(root), *launch_arguments(root)})


def python(root):
    pages = "".join(
        (root / "docs" / p).read_text() for p in ("reference/python.md", "reference/sets.md")
    )
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", pages))))
    for name in prs_ros.__all__:
        thing = getattr(prs_ros, name)
        yield f"python {name}"
        if not inspect.isclass(thing) or re.search(rf"`{name}\(", pages):
            yield from arguments(name, thing)
        if inspect.isclass(thing):
            yield from (f"python {name} is a {base.__name__}" for base in thing.__mro__[1:-1])
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in documented & {*inherited(thing), *(field.name for field in fields)}:
                yield f"python {name}.{member}"
                if inspect.isroutine(method := getattr(thing, member, None)):
                    yield from arguments(f"{name}.{member}", method)


def inherited(kind):
    """The members of a class, with those of its bases in this package."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("prs_ros"))
    return {member for base in ours for member in vars(base)}


def arguments(name, function):
    """A new argument without a default breaks old calls, so the required ones share a line."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"python {name} requires ({', '.join(p.name for p in given if p.default is p.empty)})"
    for place, parameter in enumerate(given):
        where = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        plain = isinstance(parameter.default, int | float | str | tuple | None)
        default = f" = {parameter.default!r}" if plain else ""
        yield f"python {name} takes {parameter.name}{default} {where}"


def flags():
    for name, command in get_command(app).commands.items():
        required = [p.opts[0] for p in command.params if p.required]
        yield f"prs {name} requires ({', '.join(required)})"
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"prs {name} takes {flag}"


def ros(root):
    """From the reference, which `ros/test_reference.py` holds to the running nodes."""
    for section in (root / "docs/reference/ros.md").read_text().split("\n## ")[1:]:
        title, _, text = section.partition("\n")
        rows = [[cell.strip() for cell in row.split("|")[1:-1]] for row in text.splitlines()]
        for name, *cells in (row for row in rows if row and row[0].startswith("`")):
            if title == "Topics and services":
                for side, nodes in (("from", cells[1]), ("to", cells[2])):
                    for node in filter(None, nodes.split(", ")):
                        yield f"topic {name} {cells[0]} {side} {node}"
            elif title == "The sets message":
                yield f"field {name} {cells[0]}"
            elif title.endswith("_node") and len(cells) == 4:
                yield f"parameter {title} {name} = {cells[0]}"
                if cells[2]:
                    yield f"parameter {title} {name} is live"


def launch_arguments(root):
    for path in root.glob("launch/*.launch.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = []
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "DeclareLaunchArgument":
                names = node.args[:1]
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "_ARGUMENTS":
                names = node.value.keys
            for name in names:
                if isinstance(name, ast.Constant):
                    yield f"launch {path.name} takes {name.value}"
