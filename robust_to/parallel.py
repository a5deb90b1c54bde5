"""Run independent tasks on several cores, with a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from robust_to import checks
from robust_to.session import SESSION

T = TypeVar("T")

_INSIDE_TASK = ContextVar("inside_task", default=False)


def workers(jobs: int | None) -> int:
    """How many processes to use: `jobs`, or the command line's, and never more than there are cores."""
    wanted = SESSION.get().jobs if jobs is None else checks.integer(jobs, "jobs", 1, 4096)
    return 1 if _INSIDE_TASK.get() else min(wanted, cpu_count())


def run(tasks: Sequence[Callable[[], T]], description: str, jobs: int | None) -> list[T]:
    """The tasks' results, in order. Tasks within tasks run in place, without a bar of their own."""
    if _INSIDE_TASK.get():
        return [task() for task in tasks]
    results = []
    with progress(description, len(tasks), lines=SESSION.get().command_line) as advance:
        for result in Parallel(workers(jobs), return_as="generator")(delayed(inside)(task) for task in tasks):
            results.append(result)
            advance()
    return results


@contextmanager
def progress(description: str, total: int, *, lines: bool, done: int = 0) -> Iterator[Callable[[], None]]:
    """A bar, and the function that advances it. With `lines`, a log file gets those in place of the bar."""
    console, counter = Console(stderr=True), count(done + 1)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    live = console.is_terminal or console.is_jupyter
    with Progress(*columns, console=console, transient=True, disable=not live, redirect_stdout=False) as bars:
        bar = bars.add_task(description, total=total, completed=done)

        def advance() -> None:
            bars.advance(bar)
            if lines and not live:
                console.print(f"{description}: {next(counter)}/{total}", markup=False, highlight=False)

        yield advance


def spread(
    function: Callable[..., T], calls: Sequence[Sequence[Any]], jobs: int | None, *, threads: bool = False
) -> list[T]:
    """The function's result for each list of arguments, without a bar."""
    if len(calls) == 1:
        return [function(*calls[0])]
    return list(
        Parallel(workers(jobs), prefer="threads" if threads else None)(
            delayed(function)(*arguments) for arguments in calls
        )
    )


def inside(task: Callable[[], T]) -> T:
    """Run a task, and keep all that it starts in this process."""
    token = _INSIDE_TASK.set(True)
    try:
        return task()
    finally:
        _INSIDE_TASK.reset(token)
