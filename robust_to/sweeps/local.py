"""Run cells on this machine. Each of joblib's threads keeps one worker process busy."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

from joblib import Parallel, delayed

from robust_to.sweeps.grid import Cell
from robust_to.sweeps.outcome import Outcome
from robust_to.sweeps.worker import Worker


def run(
    cells: Sequence[Cell], request: Callable[[Cell], bytes], record: Callable[[Cell, Outcome], None], jobs: int
) -> None:
    """`record` hears of each cell as it ends, one at a time."""
    workers: dict[int, Worker] = {}
    lock, stopped = threading.Lock(), threading.Event()

    def one(cell: Cell) -> None:
        with lock:
            if stopped.is_set():
                return
            worker = workers.get(threading.get_ident())
            if worker is None or not worker.usable:
                worker = workers[threading.get_ident()] = Worker()
        outcome = worker.run(request(cell))
        with lock:
            if not stopped.is_set():
                record(cell, outcome)

    try:
        Parallel(jobs, backend="threading", batch_size=1)(delayed(one)(cell) for cell in cells)
    finally:
        with lock:
            stopped.set()
        for worker in workers.values():
            worker.close()
