"""`robust-to list` and `robust-to run`."""

from __future__ import annotations

import traceback
from pathlib import Path
from typing import Annotated

import typer

from robust_to import files
from robust_to.commands import UNSOLVED
from robust_to.errors import InputError
from robust_to.studies import Study


def list_studies() -> None:
    """List the built-in studies, with their settings."""
    studies = Study.built_in()
    width = max(len(study.name) for study in studies) + 2
    for study in studies:
        print(f"{study.name:<{width}}{study.title}\n{'':<{width}}settings: {study.signature or 'none'}")


def run(
    study: Annotated[str, typer.Argument(metavar="NAME|SCRIPT.py", help="A built-in study, or your own script.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeat it for more.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="results/NAME")
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="The number of processes.")] = 1,
    show: Annotated[
        bool, typer.Option("--show", help="Open the report in a browser. At a terminal, serve it until Ctrl-C.")
    ] = False,
    figures: Annotated[
        list[str] | None, typer.Option(metavar="png|svg|pdf", help="Write each figure too. Repeat it for more formats.")
    ] = None,
) -> None:
    """Run a study. Print its table, and write report.html, results.json and a trajectory per row."""
    found = Study.find(study)
    folder = (out or Path("results", found.name)).absolute()
    files.check_folder(folder)
    if figures:
        from robust_to.viz.plots import formats

        figures = formats(figures)
    try:
        comparison = found.run(settings or [], jobs)
    except InputError as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == study]
        raise InputError(f"{study}, line {lines[-1]}: {error}" if lines else str(error)) from None
    print(f"{comparison.title}\n\n{comparison}\n")
    report = comparison.save(folder, figures=figures or ())
    print(f"Report: {report}")
    if show:
        from robust_to.viz import browser

        if browser.at_terminal():
            browser.serve(report.read_text("utf-8"))
        else:
            browser.open_file(report)
    if not all(row.converged for row in comparison.rows):
        raise typer.Exit(UNSOLVED)
