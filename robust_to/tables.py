"""Read a table of numbers under a header, as spreadsheets and editors save it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from robust_to import checks, files
from robust_to.checks import Array
from robust_to.errors import InputError

_DELIMITERS = ",;\t| "
_HEADER_SEARCH = 100  # rows
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_table(path: Path, key: str) -> dict[str, Array]:
    """The columns of a delimited text file, by name.

    The header is the first row that has a cell `key` among others; titles above it are skipped. So are blank rows,
    `#` comments, and columns that are empty throughout.
    """
    text = files.decode(files.read_bytes(path), path)
    try:
        delimiter, start, header = _find_header(text, key, path)
        rows = [(line, cells) for line, cells in _rows(text, delimiter) if line > start]
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text: {error}.") from None
    if not rows:
        raise InputError(f"{path} has a header but no rows of numbers.")
    checks.names([name for name in header if name], f"The column names of {path}")
    used = max(index for index, name in enumerate(header) if name) + 1
    for line, cells in rows:
        if len(cells) < used or any(cells[used:]):
            raise InputError(f"{path}, line {line}: {len(cells)} cells, but the header has {used}.")
    _check_decimal_marks(rows, path)
    table = {}
    for index, name in enumerate(header[:used]):
        if name:
            table[name] = np.array([_number(cells[index], path, line, index, name) for line, cells in rows])
        elif index > 0 and any(cells[index] for _, cells in rows):  # An unnamed first column numbers the rows.
            raise InputError(f"{path}, line {start}: column {index + 1} has no name.")
    return table


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells) and cells[0] != "\x1a" and not cells[0].startswith("#"):
            yield reader.line_num, cells


def _find_header(text: str, key: str, path: Path) -> tuple[str, int, list[str]]:
    for delimiter in _DELIMITERS:
        candidates = [
            (line, cells)
            for line, cells in islice(_rows(text, delimiter), _HEADER_SEARCH)
            if key in map(str.lower, cells) and sum(map(bool, cells)) > 1
        ]
        if candidates:
            line, cells = max(candidates, key=lambda row: sum(map(bool, row[1])))
            return delimiter, line, cells
    raise InputError(f"{path} has no header row with a column {key!r} and others beside it.")


def _check_decimal_marks(rows: list[tuple[int, list[str]]], path: Path) -> None:
    """Where a file has both marks, `1.234` or `1,234` may be a thousand times what it seems."""
    cells = [(line, cell) for line, row in rows for cell in row]
    if any("," in cell for _, cell in cells) and any("." in cell for _, cell in cells):
        for line, cell in cells:
            if _GROUPED.fullmatch(cell):
                raise InputError(
                    f"{path}, line {line}: {cell!r} is ambiguous, since the file's numbers hold both points and "
                    "commas. Save it with one decimal mark and no thousands separators."
                )


def _number(cell: str, path: Path, line: int, index: int, name: str) -> float:
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        problem = f"{cell!r:.40} is not a finite number" if cell else "the cell is empty"
        raise InputError(f"{path}, line {line}, column {index + 1} ({name}): {problem}.")
    return value
