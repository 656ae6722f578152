"""Keeps the manual true. `python` and `console` blocks are run; `bash` blocks are only read."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from docs.reference import tables
from prs_ros.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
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


def runnable():
    """A tutorial fits with the defaults, which is slow."""
    for page in PAGES:
        if any(blocks(page, "python", "console")):
            yield pytest.param(page, marks=[pytest.mark.slow] * (page.parent.name == "tutorials"))


@each(list(runnable()))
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


def test_the_tables_of_flags_are_current():
    page = (ROOT / "docs/reference/commands.md").read_text()
    assert page == tables.current(page, tables.flag_tables()), "run make reference"


def test_only_a_marked_table_is_rewritten():
    def page(table):
        return f"# A\n\n## one\n\nText.\n\n{tables.MARK}\n\n{table}| Key |\n\n## two\n"

    assert tables.current(page("| old |\n\n"), {"one": "| new |\n"}) == page("| new |\n\n")
    for wanted in ({}, {"one": "", "two": ""}, {"one": "", "three": ""}):
        with pytest.raises(ValueError, match=r"should hold|no section"):
            tables.current(page("| old |\n\n"), wanted)
