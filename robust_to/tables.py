"""Read a table of numbers from text, as spreadsheets, editors and scripts save it."""

from __future__ import annotations

import csv
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from robust_to import checks, files
from robust_to.checks import Array
from robust_to.errors import InputError

_SEARCH = 200  # lines in which the numbers must begin
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"""[ \t"]*#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])""")  # not a spreadsheet's error, such as #DIV/0!
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}

Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Table:
    """`names` is None where the file has no header."""

    names: list[str] | None
    values: Array


def read_table(path: Path, max_rows: int) -> Table:
    """The numbers of a delimited text file.

    The header is the row above the first numbers, or a comment there with one name per column. Titles above it are
    skipped. So are blank rows, `#` comments, an unnamed first column, empty columns at the edges, and
    named columns of words.
    """
    text = files.decode(files.read_bytes(path), path, lenient=True).rstrip("\x1a")
    if (text.count("\n") or text.count("\r")) > 3 * max_rows:
        raise InputError(f"{path} has more than the limit of {max_rows:,} rows.")
    lines = re.split(r"\r+\n|\n|\r", text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " "))
    try:
        delimiter = _delimiter(lines)
        rows = list(_rows(lines, delimiter))
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text: {error}.") from None
    start = next((index for index, (_, cells) in enumerate(rows[:_SEARCH]) if _holds_numbers(cells)), None)
    if start is None:
        raise InputError(f"{path} has no rows of numbers." if rows else f"{path} is empty.")
    above, rows = rows[:start], rows[start:]
    if len(rows) > max_rows:
        raise InputError(f"{path} has {len(rows):,} rows; the limit is {max_rows:,}.")
    first = _header(above, rows, lines, delimiter, path)
    columns = _columns(first or rows[0], rows, path)
    if first:
        columns = [column for column in columns if not _is_remarks(column, first[1][column], rows, path)]
    names = [first[1][column] for column in columns] if first else None
    if first and names:
        files.check_decoded("".join(names), path, first[0])
        checks.names(names, f"The column names of {path}")
    if "." in text and "," in text and (delimiter != "," or '"' in text):
        _check_decimal_marks(rows, path)
    try:
        values = np.array([[float(cells[column].replace(",", ".")) for column in columns] for _, cells in rows])
    except ValueError:
        values = np.array([[_number(cells[column]) for column in columns] for _, cells in rows])
    for row, index in np.argwhere(~np.isfinite(values))[:1]:
        line, cell = rows[row][0], rows[row][1][columns[index]]
        problem = f"{cell!r:.40} is not a finite number" if cell else "the cell is empty"
        raise InputError(
            f"{path}, line {line}, column {columns[index] + 1}{f' ({names[index]})' if names else ''}: {problem}."
        )
    return Table(names, values)


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _holds_numbers(cells: Sequence[str]) -> bool:
    """Whether at least half of the filled cells are numbers, and the first is no word."""
    filled = [cell for cell in cells if cell.lower() not in _MISSING]
    numbers = [not math.isnan(_number(cell)) for cell in filled]
    return not filled or sum(numbers) * 2 > len(numbers) or (sum(numbers) * 2 == len(numbers) and numbers[0])


def _delimiter(lines: Sequence[str]) -> str:
    """The one that splits the first lines into most numbers. A comma may be a decimal mark, so it loses ties."""

    def score(delimiter: str) -> tuple[int, int]:
        rows = [cells for _, cells in islice(_rows(lines[: 5 * _SEARCH], delimiter), _SEARCH)]
        whole = sum(
            all(not cell or not math.isnan(_number(cell)) for cell in cells) for cells in rows if len(cells) > 1
        )
        return whole, sum(not math.isnan(_number(cell)) for cells in rows if len(cells) > 1 for cell in cells)

    best = max(";\t|, ", key=score)
    return best if any(score(best)) else ","


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if "#" in line:
            line = "" if _COMMENT.match(line) else re.sub(r"(?<=[\d.])\s+#\s.*", "", line)
        if '"' in line:
            quoted = line.strip().expandtabs(1) if delimiter == " " else line
            cells = next(csv.reader([quoted], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def _width(cells: Sequence[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


def _header(above: Sequence[Row], rows: Sequence[Row], lines: Sequence[str], delimiter: str, path: Path) -> Row | None:
    width, line = max(_width(cells) for _, cells in rows[:_SEARCH]), rows[0][0]
    filled = max(sum(map(bool, cells)) for _, cells in rows[:_SEARCH])
    above = [row for row in above if not row[1][0].lower().startswith("sep=")]
    if above and all(re.fullmatch(r"[\[(]?(rad|deg|°|m|s)?(/s\S*)?[\])]?", cell) for cell in above[-1][1]):
        raise InputError(
            f"{path}, line {above[-1][0]}: put the units in the names, as in 'elbow (deg)', or remove them."
        )
    if above and (sum(map(bool, above[-1][1])) > 1 or filled == 1):
        if delimiter == " " and len(above[-1][1]) != width:  # Every title has spaces.
            return None
        if any(not math.isnan(_number(cell)) for cell in above[-1][1]) and len(above[-1][1]) == width:
            column = next(index for index, cell in enumerate(above[-1][1]) if math.isnan(_number(cell)))
            raise InputError(f"{path}, line {above[-1][0]}, column {column + 1}: this row mixes names and numbers.")
        return above[-1]
    # NumPy's savetxt writes the header as a comment. Prose of the right length must not pass for one.
    comment = lines[line - 2].strip() if line > 1 else ""
    for _, cells in _rows([comment.lstrip("# ")] if comment.startswith("#") else [], delimiter):
        named = all(re.fullmatch(r"[A-Za-z][\w./-]*", cell) for cell in cells)
        if (
            len(cells) == width > 1
            and named
            and (delimiter != " " or re.search(r"[\d_]", comment) or cells[0] in ("t", "time"))
        ):
            return line - 1, cells
    return None


def _columns(first: Row, rows: Sequence[Row], path: Path) -> list[int]:
    """Those to read. `first` is the header, or else the first row of numbers."""
    width = _width(first[1])
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            found = len(cells) if len(cells) < width else _width(cells)
            place = f"line {line}, column {min(found, width) + 1}"
            if found <= len(first[1]) and found > width and first is rows[0]:
                raise InputError(f"{path}, line {first[0]}, column {width + 1}: the cell is empty.")
            raise InputError(f"{path}, {place}: the row has {found} cells, but line {first[0]} has {width}.")
    columns = list(range(width))
    while not first[1][columns[0]] and not any(cells[columns[0]] for _, cells in rows):
        del columns[0]
    if first is not rows[0] and not first[1][columns[0]]:
        del columns[0]
    return columns


def _is_remarks(column: int, name: str, rows: Sequence[Row], path: Path) -> bool:
    """Whether a column holds words and no number. Leaving it out is worth a warning."""
    words = False
    for _, cells in rows:
        if re.match(r"[-+.,(]*\d|#|inf$", cells[column]):
            return False
        words = words or cells[column].lower() not in _MISSING
    if words:
        warnings.warn(f"{path}: the column {name!r} holds text, and is left out.", stacklevel=4)
    return words


def _check_decimal_marks(rows: Sequence[Row], path: Path) -> None:
    """Where a file has both marks, `1.234` or `1,234` may be a thousand times what it seems."""
    cells = [(line, cell) for line, row in rows for cell in row]
    if any("," in cell for _, cell in cells) and any("." in cell for _, cell in cells):
        for line, cell in cells:
            if _GROUPED.fullmatch(cell):
                raise InputError(
                    f"{path}, line {line}: {cell!r} is ambiguous, since the file's numbers hold both points and "
                    "commas. Save it with one decimal mark and no thousands separators."
                )
