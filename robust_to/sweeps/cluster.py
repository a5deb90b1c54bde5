"""Run cells on a Dask cluster. Each task runs its cell in a worker process of its own, as on this machine."""

from __future__ import annotations

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from robust_to.errors import InputError, RobustToError
from robust_to.sweeps.grid import Cell
from robust_to.sweeps.outcome import ERROR, KILLED, Outcome
from robust_to.sweeps.worker import Worker

_QUEUED = 64  # cells at least are offered to the scheduler, so that an adaptive cluster grows


def run(
    client: Any,
    cells: Sequence[Cell],
    request: Callable[[Cell], bytes],
    record: Callable[[Cell, Outcome], None],
    jobs: int | None,
) -> None:
    """`record` hears of each cell as it ends. At most `jobs` run at once."""
    from distributed import KilledWorker

    lost = []
    try:
        for cell, future in _completed(client, cells, request, jobs):
            error = future.exception()
            if isinstance(error, KilledWorker):
                lost.append(cell)
                record(cell, Outcome.failure(KILLED, "Each Dask worker that ran the cell died."))
            elif error:
                record(cell, Outcome.failure(ERROR, f"Dask could not run the cell. {type(error).__name__}: {error}"))
            else:
                record(cell, future.result())
    except (OSError, CancelledError):
        raise RobustToError("The Dask scheduler was lost before the sweep had ended.") from None
    if len(lost) > 1 and jobs != 1:  # Some may only have shared their workers with the cause.
        run(client, lost, request, record, 1)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler, whose workers have this release."""
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install robust-to with its extra: pip install '.[cluster]' in the clone."
        ) from None
    logger = logging.getLogger("distributed.client")
    logger.addFilter(quiet := lambda _: False)  # It logs, with tracebacks, what is reported here.
    try:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}):
            try:
                timeout = dask.config.get("distributed.comm.timeouts.connect")
                client = Client(address, set_as_default=False, timeout="10s" if timeout == "30s" else timeout)
            except Exception as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. An address looks like "
                    "tcp://HOST:8786."
                ) from None
            with client:
                _check_workers(client)
                yield client
    finally:
        logger.removeFilter(quiet)


def _check_workers(client: Any) -> None:
    own, found = version("robust-to"), client.run(version, "robust-to", on_error="return")
    if not found:
        warnings.warn("The cluster has no workers yet. The sweep waits for them.", stacklevel=5)
    for worker, theirs in found.items():
        if isinstance(theirs, ImportError) or (isinstance(theirs, str) and theirs != own):
            has = f"robust-to {theirs}" if isinstance(theirs, str) else "no robust-to"
            raise InputError(f"The Dask worker at {worker} has {has}. Install version {own} on the whole cluster.")


def _completed(
    client: Any, cells: Sequence[Cell], request: Callable[[Cell], bytes], width: int | None
) -> Iterator[tuple[Cell, Any]]:
    """Each cell with its future, once that is done."""
    waiting = deque(cells)
    running: dict[Any, Cell] = {}
    while waiting or running:
        if client.status != "running":
            raise ConnectionError
        room = (width or max(_QUEUED, 2 * sum(client.nthreads().values()))) - len(running) if waiting else 0
        for _ in range(min(room, len(waiting))):
            cell = waiting.popleft()
            running[client.submit(_task, request(cell), pure=False)] = cell
        while client.status == "running" and not any(future.done() for future in running):
            time.sleep(0.05)
        for future in [future for future in running if future.done()]:
            yield running.pop(future), future


def _task(request: bytes) -> Outcome:
    """Dask lets a task run on when its client has gone, so this one watches for that itself."""
    from distributed import get_worker

    host, worker = get_worker(), Worker()
    task = host.state.tasks.get(host.get_current_task())
    with ThreadPoolExecutor(1) as thread:
        try:
            future = thread.submit(worker.run, request)
            while not wait([future], timeout=0.2).done:
                if task is None or task.state == "cancelled" or host.status.name in ("closing", "closed"):
                    raise CancelledError
            return future.result()
        finally:
            worker.close()
