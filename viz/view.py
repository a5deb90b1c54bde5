"""The handle of a served page, and how long that stays up."""

from __future__ import annotations

import atexit
import html
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from robust_to.viz.server import Server

MAX_OPEN = 32  # Each holds a socket, a thread and its page, and a loop may show thousands.
_open: list[View] = []


class View:
    """What `show` returns. As a context manager, it closes at the end of the block.

    Attributes:
        url: Its address on 127.0.0.1. It is empty under `robust-to run`, where a script's `show` serves nothing.
    """

    def __init__(self, page: str | None = None, port: int = 0) -> None:
        self._server = None if page is None else Server(page.encode(errors="replace"), port)
        self.url = self._server.url if self._server else ""
        self._page, self._closed = page, threading.Event()
        self._awaited = False  # whether Python waits for it at exit
        self._cell: int | None = None  # the notebook cell that last displayed it
        if self._server:
            _open.append(self)
        for view in _open[:-MAX_OPEN]:
            view.close()

    def close(self) -> None:
        """Stop serving, and free the port. A page that is already open in a browser goes on working."""
        server, self._server = self._server, None
        if server:
            _open.remove(self)
            server.close()
        self._closed.set()

    def __enter__(self) -> View:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<View at {self.url}>" if self._server else "<View, closed>"

    def _wait(self) -> None:
        while not self._closed.wait(0.2):  # Without a timeout, Ctrl-C does not get through on Windows.
            pass

    def _repr_html_(self) -> str | None:
        """The page itself and not its address, since the notebook's browser may be on another machine."""
        frame = '<iframe title="robust-to" style="width: 100%; height: 720px; border: 0" srcdoc="{}"></iframe>'
        return self._page and frame.format(html.escape(self._page))

    def _ipython_display_(self) -> None:
        """Once a cell: `show` displays it, and so would the notebook, where it is the cell's last value."""
        shell = notebook()
        cell = shell and shell.execution_count
        if cell is None or cell != self._cell:
            self._cell = cell
            bundle = {"text/plain": repr(self)} | ({"text/html": self._repr_html_()} if self._page else {})
            sys.modules["IPython"].display.display(bundle, raw=True)


def notebook() -> Any:
    """IPython's shell, if it is a Jupyter kernel's. Spyder's console has one too, but shows no HTML."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") and "spyder_kernels" not in sys.modules else None


@contextmanager
def until_ended() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block quietly. For the main thread."""
    before = {each: signal.signal(each, signal.default_int_handler) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


@atexit.register
def _finish() -> None:
    awaited = [view for view in _open if view._awaited]
    if awaited and not hasattr(sys, "last_value"):  # A script that failed, or was interrupted, just ends.
        with until_ended():
            print(f"Still showing {', '.join(view.url for view in awaited)}. Press Ctrl-C to end.", flush=True)
            for view in awaited:
                view._wait()
    for view in list(_open):
        view.close()
