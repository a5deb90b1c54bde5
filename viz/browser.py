"""Bring a page before the user, in the way that suits a terminal, a notebook or a batch job."""

from __future__ import annotations

import os
import sys
import tempfile
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

from robust_to import files
from robust_to.viz.view import View, notebook, until_ended


def show(page: str, *, port: int, browser: bool, block: bool | None, keep: bool = False) -> View:
    """Serve the page. If the server may end before anyone has looked, or with `keep`, leave it in a file as well."""
    view, inline = View(page, port), notebook() is not None
    prompt = hasattr(sys, "ps1") or bool(sys.flags.interactive)  # Whoever leaves a prompt has ended the view too.
    view._awaited = block is None and at_terminal() and not prompt and not inline
    lasting = block or view._awaited or prompt or inline
    if keep or not lasting:
        # The folder stays: the browser may read it after Python has ended.
        path = Path(tempfile.mkdtemp(prefix="robust-to-")) / "report.html"
        files.write({path: page.encode(errors="replace")})
        print(f"Report: {path}")
    try:
        _announce(view, browser and bool(lasting) and not inline, waiting=bool(block))
        if inline:
            view._ipython_display_()
        elif browser and not lasting:
            open_file(path)
        if block:
            view._wait()
    except KeyboardInterrupt:
        view.close()
        if not block:
            raise
    return view


def serve(page: str, *, port: int = 0, browser: bool = True) -> None:
    """For a command: serve the page until Ctrl-C or SIGTERM."""
    with View(page, port) as view, until_ended():
        _announce(view, browser, waiting=True)
        view._wait()


def open_file(path: Path) -> None:
    # With no display, `webbrowser` would hand the terminal to a text browser.
    if (at_terminal() and not has_display()) or not webbrowser.open(path.absolute().as_uri()):
        print("No browser could be opened here. Open the report by hand.")


def at_terminal() -> bool:
    """Whether someone could press Ctrl-C: not with a pipe or a file at either end, nor in a background job."""
    with suppress(AttributeError, OSError, ValueError):  # a stream that is missing or closed
        if sys.stdin.isatty() and sys.stdout.isatty():
            with suppress(AttributeError, OSError):  # no job control
                return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
            return True
    return False


def has_display() -> bool:
    if sys.platform in ("darwin", "win32"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _announce(view: View, browser: bool, *, waiting: bool) -> None:
    print(f"View: {view.url}" + ("\nPress Ctrl-C to end." if waiting else ""), flush=True)
    if browser and has_display():
        # Some browsers' commands return only when their window closes.
        threading.Thread(target=webbrowser.open, args=[view.url], daemon=True).start()
