"""The command line. It imports the solvers only once a command needs them."""

from __future__ import annotations

import sys
import traceback
from pathlib import Path
from typing import Annotated

import typer

from robust_to import files
from robust_to.errors import InputError, RobustToError
from robust_to.studies import Study

BAD_INPUT, UNSOLVED = 2, 3

app = typer.Typer(
    help="Robot motions that still work when the world differs from the model.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


@app.command("list")
def list_studies() -> None:
    """List the built-in studies, with their settings."""
    studies = Study.built_in()
    width = max(len(study.name) for study in studies) + 2
    for study in studies:
        print(f"{study.name:<{width}}{study.title}\n{'':<{width}}settings: {study.signature or 'none'}")


@app.command()
def run(
    study: Annotated[str, typer.Argument(metavar="NAME|SCRIPT.py", help="A built-in study, or your own script.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeat it for more.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="results/NAME")
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="The number of processes.")] = 1,
    show: Annotated[bool, typer.Option("--show", help="Open the report in a browser.")] = False,
) -> None:
    """Run a study. Print its table, and write report.html, results.json and a trajectory per row."""
    found = Study.find(study)
    folder = (out or Path("results", found.name)).absolute()
    files.check_folder(folder)
    try:
        comparison = found.run(settings or [], jobs)
    except InputError as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == study]
        raise InputError(f"{study}, line {lines[-1]}: {error}" if lines else str(error)) from None
    print(f"{comparison.title}\n\n{comparison}\n")
    report = comparison.save(folder)
    print(f"Report: {report}")
    if show:
        from robust_to.viz.browser import open_page

        open_page(report)
    if not all(row.converged for row in comparison.rows):
        raise typer.Exit(UNSOLVED)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A terminal that lacks a character must not cost the results.
    try:
        app(prog_name="robust-to")
    except RobustToError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNSOLVED)
