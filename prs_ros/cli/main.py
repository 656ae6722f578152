"""The `prs` command. Each subcommand imports its libraries when it runs, so help is instant."""

from __future__ import annotations

import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from prs_ros.cli.console import message, result
from prs_ros.cli.convert import convert
from prs_ros.cli.demo import demo
from prs_ros.cli.evaluate import evaluate
from prs_ros.cli.fit import fit
from prs_ros.cli.predict import predict
from prs_ros.cli.replay import replay
from prs_ros.cli.simulate import simulate
from prs_ros.cli.study import study
from prs_ros.core.errors import PrsError

_JOBS = {
    "Try it without a robot": ("demo", "simulate"),
    "Learn from your logs": ("fit", "convert"),
    "See and check the sets": ("predict", "evaluate"),
    "Try the guard on your bag": ("replay",),
    "Repeat the paper": ("study",),
}


class _ByJob(TyperGroup):
    """Lists the commands under their jobs. Typer's own panels need Rich's markup."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in _JOBS.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(limit=200))
                for name in names
                if name in self.commands
            ]
            if rows:
                with formatter.section(job):
                    formatter.write_dl(rows)


app = typer.Typer(
    cls=_ByJob,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        result(f"prs {version('prs_ros')}")
        raise typer.Exit


@app.callback()
def prs(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Learn from a robot's logs where it may be next, with a stated probability.

    \b
    Examples:
      prs simulate --steps 3000 --out flights.csv
      prs fit flights.csv --out model.npz
      prs predict model.npz flights.csv
    """


app.command()(demo)
app.command()(simulate)
app.command()(convert)
app.command()(fit)
app.command()(predict)
app.command()(evaluate)
app.command()(replay)
app.command()(study)


def main() -> None:
    """Run `prs`. Bad input and failed file access end in one message and exit status 1."""
    # The matrices are small, so more threads only take cores from the rest of the robot.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="prs")
    except (PrsError, OSError, MemoryError, ModuleNotFoundError) as error:
        message(f"error: {_describe(error)}")
        sys.exit(1)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use a shorter log, a shorter horizon or fewer samples."
    if isinstance(error, ModuleNotFoundError):
        return f"{error.name} is missing; see docs/install.md."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)
