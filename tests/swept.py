"""A cheap script to sweep, ways to watch its processes, and a Dask cluster on 127.0.0.1."""

import csv
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil

# Each cell notes its process in `started`. One with `fate="wait"` goes on only once `go` exists.
SCRIPT = """
import os, pathlib, random, signal, time
import numpy as np
import robust_to as rt
from parts.helper import CALLS, GAIN

NOTES = pathlib.Path({notes!r})

def study(x: float = 1.0, fate="fine", seed: int = 0):
    with open(NOTES / "started", "a") as notes:
        print(os.getpid(), os.getppid(), x, fate, seed, file=notes)
    CALLS.append(x)
    while fate == "wait" and not (NOTES / "go").exists():
        time.sleep(0.02)
    if fate == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if fate == "exit":
        os._exit(7)
    if fate == "unsolved":
        raise rt.SolverError("It did not converge.")
    if fate == "raise":
        return 1 / 0
    drawn = random.random() + np.random.rand() + hash("text") % 97
    return {{"y": GAIN * x + seed, "calls": len(CALLS), "drawn": drawn}}
"""


def write_script(folder):
    """Returns its path. Its notes go into `folder`, and it lies in a folder below."""
    (folder / "my stüdy" / "parts").mkdir(parents=True)
    (folder / "my stüdy" / "parts" / "helper.py").write_text("from .gain import GAIN\nCALLS = []\n")
    (folder / "my stüdy" / "parts" / "gain.py").write_text("GAIN = 10\n")
    (folder / "my stüdy" / "cheap.py").write_text(SCRIPT.format(notes=str(folder)), encoding="utf-8")
    return folder / "my stüdy" / "cheap.py"


def started(folder):
    """(process, its parent, x, fate, seed) of each cell that has begun."""
    lines = (folder / "started").read_text().split("\n")[:-1] if (folder / "started").exists() else []
    return [(int(a), int(b), float(x), fate, int(seed)) for a, b, x, fate, seed in map(str.split, lines)]


def waiting(folder, count=1):
    """The cells that wait for `go`, once there are `count`."""
    return until(lambda: found if len(found := [c for c in started(folder) if c[3] == "wait"]) >= count else None)


def table(folder):
    with (folder / "sweep.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def untimed(rows):
    return [{name: value for name, value in row.items() if name != "seconds"} for row in rows]


def until(condition):
    for _ in range(3000):
        if found := condition():
            return found
        time.sleep(0.04)
    raise TimeoutError


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def running(*arguments, **options):
    """`robust-to sweep` in the background, as a terminal's job."""
    command = [Path(sys.executable).with_name("robust-to"), "sweep", *map(str, arguments), "--plot", "none"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def started_cluster(folder, workers, threads=1):
    """No nanny replaces a worker that dies."""
    from distributed import Client

    hidden = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *hidden, "--scheduler-file", folder / "scheduler.json"]
            environment = os.environ | {"TMPDIR": str(folder)}
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
            stack.callback(process.kill)
            return process

        def address():
            try:
                return json.loads((folder / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                return None

        scheduler = start("scheduler", "--port", "0")
        found = until(address)
        for _ in range(workers):
            start("worker", "--no-nanny", "--nthreads", str(threads))
        with Client(found, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield SimpleNamespace(address=found, scheduler=scheduler)
