"""`robust-to sweep`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from robust_to.commands import UNSOLVED
from robust_to.session import SESSION, Session
from robust_to.studies import Study, split

_INTERRUPTED = 130


def sweep(
    study: Annotated[str, typer.Argument(metavar="NAME|SCRIPT.py", help="A built-in study, or your own script.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=A,B,C", help="A setting's values. Repeat it for a grid.")
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="LIST", help="The values of the setting 'seed', as in 0,1,2 or 0..9.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="results/NAME-sweep")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many cells run at once.", show_default="one per core")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A file or folder that the script reads: send it along, and notice changes."),
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the cells that DIR holds.")] = False,
    plot: Annotated[str, typer.Option(metavar="png|svg|pdf|none", help="The plot's format.")] = "png",
) -> None:
    """Run a study over a grid of settings and seeds, into sweep.csv and a plot. Run it again to resume."""
    from robust_to.sweeps import grid, running

    found = Study.find(study)
    found.check_settable([split(assignment)[0] for assignment in settings or []])
    folder, kind = (out or Path("results", f"{found.name}-sweep")).absolute(), plot.lower()
    token = SESSION.set(Session(command_line=True))
    try:
        result = running.sweep(
            study,
            grid.parse_settings(settings or [], found.parameters),
            seeds=None if seeds is None else grid.parse_seeds(seeds),
            out=folder,
            jobs=jobs,
            scheduler=scheduler,
            include=include or (),
            restart=restart,
            plot=None if kind == "none" else kind,
        )
    except KeyboardInterrupt:
        again = "again without --restart" if restart else "again"
        print(f"Interrupted. The finished cells are kept: run the command {again} to resume.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        SESSION.reset(token)
    print(f"{result}\n\nTable: {folder / 'sweep.csv'}")
    if kind != "none":
        print(f"Plot: {folder / f'sweep.{kind}'}")
    if (folder / "sweep.log").stat().st_size:
        print(f"What the cells printed: {folder / 'sweep.log'}")
    if result.failures:
        raise typer.Exit(UNSOLVED)
