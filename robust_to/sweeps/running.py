"""Run a study over a grid of settings and seeds."""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from joblib import cpu_count

from robust_to import checks, files, parallel
from robust_to.errors import InputError
from robust_to.session import SESSION
from robust_to.studies import Study
from robust_to.sweeps import cluster, grid, local
from robust_to.sweeps.outcome import Outcome
from robust_to.sweeps.result import PLOTS, Sweep
from robust_to.sweeps.store import Store
from robust_to.sweeps.target import Target, find


def sweep(
    study: files.PathLike | Callable[..., Any],
    settings: Mapping[str, Any] | None = None,
    *,
    seeds: Iterable[int] | None = None,
    out: files.PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    include: Iterable[files.PathLike] = (),
    restart: bool = False,
    plot: str | None = "png",
) -> Sweep:
    """Run `study` for every combination of the settings and seeds. A cell that fails is a row that says why.

    Args:
        study: A built-in study's name, a script's path, or a function that returns a comparison or metrics by name.
        settings: By name, the values to try, or the one value to keep.
        seeds: The values of the study's setting `seed`.
        out: The folder for the table, the plot and the finished cells, which a later call does not run again.
        jobs: How many cells run at once: by default one per core, or as many as the cluster takes.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        include: Files and folders that the study reads. They are sent to the workers, and watched for changes.
        restart: Discard the cells that `out` holds.
        plot: The format of the plot in `out`: png, svg or pdf, or None for no plot.
    """
    if SESSION.get().in_sweep:
        raise InputError('A sweep cannot start within a cell. Call rt.sweep under `if __name__ == "__main__":`.')
    settings = {} if settings is None else settings
    checks.instance(settings, "settings", Mapping)
    checks.instance(restart, "restart", bool)
    include = [include] if isinstance(include, str | os.PathLike) else include
    checks.instance(include, "include", Iterable)
    included = [_absolute(path, "A file to include") for path in include]
    folder = None if out is None else _absolute(out, "out")
    if folder and any(map(folder.is_relative_to, included)):
        raise InputError(f"{folder} lies in an included folder, so the results would count as a change to the study.")
    jobs = None if jobs is None else checks.integer(jobs, "jobs", 1, 4096)
    plot = None if plot is None else checks.choice(plot, "plot format", PLOTS)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address, such as tcp://127.0.0.1:8786, not {scheduler!r:.60}.")
    found, parameters = find(study)
    if isinstance(found, Study):
        found.check_settable([*settings, *([] if seeds is None else ["seed"])])
    cells, target = grid.cells(parameters, settings, seeds), Target.of(found, included)

    store = Store(folder, target.name, target.fingerprint) if folder else None
    outcomes = store.load() if store and not restart else {}
    pending = [cell for cell in cells if cell.key not in outcomes]
    reused, lines = len(cells) - len(pending), SESSION.get().command_line
    if reused and lines:
        print(f"{reused:,} of {len(cells):,} cells are finished already.", file=sys.stderr)

    def request(cell: grid.Cell) -> bytes:
        return pickle.dumps((target, cell.settings))

    def record(cell: grid.Cell, outcome: Outcome) -> None:
        if store and outcome.finished:
            store.save(cell.key, outcome)
        if cell.key not in outcomes:
            advance()
        outcomes[cell.key] = outcome

    with (
        cluster.connected(scheduler.strip()) if scheduler and pending else nullcontext() as client,
        parallel.progress("Cells", len(cells), lines=lines, done=reused) as advance,
    ):
        if store and restart:  # only now that nothing can be refused
            store.clear()
        if client:
            cluster.run(client, pending, request, record, jobs)
        else:
            local.run(pending, request, record, parallel.workers(jobs or cpu_count()))
    result = Sweep(target.name, [(cell, outcomes[cell.key]) for cell in cells])
    if folder:
        result.save(folder, plot=plot)
    return result


def _absolute(path: files.PathLike, what: str) -> Path:
    checks.instance(path, what, str, os.PathLike)
    return Path(os.path.abspath(path))
