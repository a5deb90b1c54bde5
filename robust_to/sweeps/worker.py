"""A process that forks once for each cell, so that no cell sees what another did, and a crash ends only its own.

It reads requests from its input, and answers each with the cell's exit status. Results and printed text pass through
files in a scratch folder. When its input closes, as it does however its owner dies, it ends with all that it started.
"""

from __future__ import annotations

import json
import os
import pickle
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from robust_to.sweeps.outcome import KILLED, Outcome

_MAX_OUTPUT = 8000  # bytes kept of what a cell prints
_FORKS = hasattr(os, "fork")  # Without it, a worker runs one cell itself, and ends.
# Sums depend on the number of threads, and the order of a set on the hash seed.
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ENVIRONMENT = dict.fromkeys(_THREADS, "1") | {"PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8", "MPLBACKEND": "agg"}


class Worker:
    """The owner's end. One thread runs cells on it, and any may close it."""

    def __init__(self) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="robust-to-"))
        self._closing = threading.Lock()
        with (self._scratch / "output").open("ab") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", __name__, self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,  # Ctrl-C is the owner's to handle.
            )
        self.usable = True

    def run(self, request: bytes) -> Outcome:
        assert self._process.stdin
        assert self._process.stdout
        reply = b""
        with suppress(OSError, ValueError):  # dead, or closed
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            reply = self._process.stdout.readline()
        try:
            outcome = Outcome.from_json(json.loads((self._scratch / "result").read_bytes()))
            (self._scratch / "result").unlink()
        except (OSError, ValueError):
            outcome, self.usable = None, False  # Closing it also ends what the cell has started.
        output = self._output()
        if not (reply and self.usable):
            self.close()
        outcome = outcome or Outcome.failure(KILLED, _ending(int(reply or self._process.returncode)))
        return replace(outcome, output=output)

    def close(self) -> None:
        with self._closing:
            self.usable = False
            if self._process.returncode is None:
                with suppress(OSError):
                    os.killpg(self._process.pid, signal.SIGKILL) if _FORKS else self._process.kill()
                with suppress(OSError), self._process:  # closes the pipes
                    pass
                self._process.wait()
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _output(self) -> str:
        with suppress(OSError), (self._scratch / "output").open("r+b") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - _MAX_OUTPUT))
            text = stream.read().decode(errors="replace")
            stream.truncate(0)
            return text
        return ""


def _ending(status: int) -> str:
    if status >= 0:
        return f"The cell's process ended with status {status}, before it had a result."
    name = next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
    return f"The cell's process was killed by {name}" + (", perhaps for lack of memory." if name == "SIGKILL" else ".")


def _serve(scratch: Path) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    child = 0
    try:
        while True:
            request = pickle.load(requests)
            _preload(scratch)
            if not _FORKS:
                _run(request, scratch)
            if not (child := os.fork()):
                requests.close()
                replies.close()
                _run(request, scratch)
            pause = 0.001
            while not (ended := os.waitpid(child, os.WNOHANG))[0]:
                if select.select([requests], [], [], pause := min(1.5 * pause, 0.05))[0]:
                    return
            child = 0
            shutil.rmtree(scratch / "files", ignore_errors=True)
            replies.write(b"%d\n" % os.waitstatus_to_exitcode(ended[1]))
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        pass
    finally:
        if child:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
        shutil.rmtree(scratch, ignore_errors=True)
        if _FORKS:
            os.killpg(os.getpid(), signal.SIGKILL)


def _preload(scratch: Path) -> None:
    """Import the toolkit's modules that the last cell needed, so that the next need not. Only Linux can then fork."""
    if sys.platform == "linux":
        with suppress(Exception):  # The cell will meet the same error, and report it.
            import_module("robust_to.sweeps.evaluation")
            for name in (scratch / "modules").read_text().split():
                import_module(name)


def _run(request: bytes, scratch: Path) -> NoReturn:
    status = 1
    try:
        from robust_to.sweeps.evaluation import evaluate

        (scratch / "result").write_text(json.dumps(asdict(evaluate(request, scratch / "files"))))
        used = (name for name in list(sys.modules) if name.startswith("robust_to.") and ".problems" not in name)
        (scratch / "modules").write_text(" ".join(used))
        status = 0
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
