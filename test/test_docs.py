"""Keeps the manual true. `python` and `console` blocks are run; `bash` blocks are only read."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_type_hints

import pytest
from typer.main import get_command

from prs_ros.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMANDS = get_command(app).commands


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, *languages):
    """The code of a page's blocks. Of a console session, only the lines after a prompt."""
    for indent, language, text in FENCE.findall(page.read_text()):
        code = re.sub(f"(?m)^{indent}", "", text)
        if language != "python":
            code = code.replace("\\\n", " ")
        if language == "console":
            code = "\n".join(re.findall(r"(?m)^\$ (.*)", code))
        if language in languages:
            yield language, code


def prose(page):
    return FENCE.sub("", page.read_text())


@pytest.fixture(scope="module")
def workspace(tmp_path_factory, prs):
    """The files that examples may take for granted."""
    folder = tmp_path_factory.mktemp("docs")
    for name in ("config", "examples"):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name)
    for line in (
        "simulate --steps 1500 --out flights.csv",
        "simulate --steps 150 --seed 1 --out new_flights.csv",
        "fit flights.csv --out model.npz --horizon 10 "
        "--estimator direct --position --frame world --history 0 --degree 1",
    ):
        prs(*line.split(), cwd=folder)
    return folder


@each([page for page in PAGES if any(blocks(page, "python", "console"))])
def test_examples_run(page, workspace, tmp_path):
    shutil.copytree(workspace, tmp_path, dirs_exist_ok=True)
    shell = "import subprocess; subprocess.run(['bash', '-exc', {!r}], check=True)"
    script = "\n".join(
        code if language == "python" else shell.format(code)
        for language, code in blocks(page, "python", "console")
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr


def check_command_line(line):
    """Fail if the line names a command, flag, target, launch file or module that does not exist."""
    if found := re.search(r"(?:^|[\s/])prs ([a-z]+)([^|>;&]*)", line):
        command = COMMANDS[found[1]]
        flags = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)}
        used = {word.split("=")[0] for word in shlex.split(found[2]) if word.startswith("--")}
        assert used <= {*flags, "--help"}, line
    if found := re.match(r"\s*make ([a-z]+)", line):
        assert f"\n{found[1]}:" in (ROOT / "Makefile").read_text(), line
    if found := re.search(r"ros2 launch prs_ros ([a-z]\S+)", line):
        launch_file = (ROOT / "launch" / found[1]).read_text()
        assert all(f'"{name}"' in launch_file for name in re.findall(r"(\w+):=", line)), line
    if found := re.search(r"ros2 run prs_ros ([a-z]\w+)", line):
        assert f'"{found[1]}"' in (ROOT / "setup.py").read_text(), line
    if found := re.search(r"-m benchmarks\.(\w+)", line):
        assert (ROOT / "benchmarks" / f"{found[1]}.py").is_file(), line


@each(PAGES)
def test_command_lines_name_what_exists(page):
    code = [line for _, text in blocks(page, "bash") for line in text.splitlines()]
    for line in [*code, *re.findall(r"`([^`\n]+)`", prose(page))]:
        check_command_line(re.sub(r"(^|\s)#.*", "", line))


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_in_the_help_name_what_exists(name):
    for line in COMMANDS[name].help.partition("Examples:")[2].splitlines():
        check_command_line(line)


@each(PAGES)
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r'(?:\]\(|src=")(?!https?:|mailto:)([^)"\s]+)', text):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), link
        assert target.is_relative_to(ROOT), link
        if anchor and target.suffix == ".md":
            titles = re.findall(r"(?m)^#+ (.*)", prose(target))
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def flag_table(command, parameters):
    hints = get_type_hints(inspect.unwrap(command.callback))
    lines = ["| Flag | Default | Meaning |", "| --- | --- | --- |"]
    for option in parameters:
        choices = re.findall(r"'(\w+)'", str(hints[option.name]).partition("Literal")[2])
        flags = ", ".join(f"`{flag}`" for flag in (*option.opts, *option.secondary_opts))
        if option.metavar and not choices:
            flags = f"{flags[:-1]} {option.metavar}`"
        meaning = option.help + (f" One of `{'`, `'.join(choices)}`." if choices else "")
        unset = option.default is None or option.default is False
        default = "required" if option.required else "" if unset else f"`{option.default}`"
        cells = [cell.replace("|", "\\|") for cell in (flags, default, meaning)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def flag_tables():
    """The table that each section of the reference must hold."""
    reading = [p for p in COMMANDS["convert"].params if p.name not in ("log", "out")]
    tables = {"Flags for reading a log": flag_table(COMMANDS["convert"], reading)}
    for name, command in COMMANDS.items():
        options = [p for p in command.params if p.opts[0].startswith("--")]
        own = [p for p in options if p.help not in [shared.help for shared in reading]]
        tables[f"prs {name}"] = flag_table(command, own)
    return tables


def test_the_reference_lists_the_flags_of_each_command():
    sections = (ROOT / "docs/reference/commands.md").read_text().split("\n## ")[1:]
    sections = dict(section.split("\n", 1) for section in sections)
    assert set(sections) == set(flag_tables())
    for title, table in flag_tables().items():
        assert f"\n\n{table}\n\n" in sections[title] + "\n", f"{title} should hold:\n{table}"
