"""Open a report in the user's browser."""

from __future__ import annotations

import tempfile
import webbrowser
from pathlib import Path

from robust_to import files
from robust_to.comparison import Comparison
from robust_to.viz.report import render


def show(comparison: Comparison) -> None:
    """The page goes into a temporary folder, which stays: the browser may read it after Python has ended."""
    page = render(comparison).encode()
    path = Path(tempfile.mkdtemp(prefix="robust-to-")) / "report.html"
    files.write({path: page})
    print(f"\nReport: {path}")
    open_page(path)


def open_page(path: Path) -> None:
    if not webbrowser.open(path.absolute().as_uri()):
        print("No browser could be opened here. Open the report by hand.")
