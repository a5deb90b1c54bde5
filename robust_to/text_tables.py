"""A table for the terminal."""

from __future__ import annotations

import io
import shutil
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def plain(headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1, wrap: bool = True) -> str:
    """Without colour or markup. The first `left` columns are aligned left, and the others right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    for column in table.columns:  # A long line is easier to read than a word that is cut in two.
        column.min_width = max(len(word) for cell in (column.header, *column.cells) for word in f"{cell} .".split())
    least, stream = sum((column.min_width or 0) + 6 for column in table.columns), io.StringIO()
    width = max(shutil.get_terminal_size((120, 24)).columns if wrap else 10_000, least)
    Console(file=stream, width=width, force_jupyter=False, color_system=None).print(table)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())
