"""What `sweep` returns: one tidy table, and its summary over the seeds."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from robust_to import checks, files
from robust_to.metrics import wilson
from robust_to.sweeps.grid import Cell, plain
from robust_to.sweeps.outcome import SOLVED, Line, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOTS = ("png", "svg", "pdf")
_OWN = ("formulation", "status", "seconds", "error")
_OF_RATES = ("low", "high", "count")


@dataclass(frozen=True)
class Estimate:
    """A metric over seeds: a pooled rate with its 95 % interval, or a mean with the least and greatest value."""

    value: float
    low: float
    high: float
    rate: bool = False

    @classmethod
    def of(cls, values: Sequence[float]) -> Estimate | None:
        return cls(fmean(values), min(values), max(values)) if values else None


@dataclass(frozen=True)
class Group:
    """One formulation at one point of the grid, with a line for each seed."""

    settings: dict[str, Any]
    formulation: str
    lines: list[Line]

    @property
    def solved(self) -> list[Line]:
        return [line for line in self.lines if line.status == SOLVED]

    def estimate(self, metric: str | None) -> Estimate | None:
        """Of the solved lines. None stands for the seconds."""
        if metric is None:
            return Estimate.of([line.seconds for line in self.solved if line.seconds is not None])
        lines = [line for line in self.solved if metric in line.metrics]
        values, counts = [line.metrics[metric] for line in lines], [line.counts.get(metric, 0) for line in lines]
        if not (counts and all(counts)):
            return Estimate.of(values)
        rate = fmean(values, counts)
        return Estimate(rate, *wilson(rate, sum(counts)), rate=True)


class Sweep:
    """Print it for a summary.

    Attributes:
        rows: The table: for each cell and formulation, a dictionary by column. Empty entries are None.
    """

    def __init__(self, name: str, cells: Sequence[tuple[Cell, Outcome]]) -> None:
        self._name, self._cells = name, cells
        self._lines = [(cell, line) for cell, outcome in cells for line in outcome.rows]
        self._units = {metric: unit for _, outcome in cells for metric, unit in outcome.units.items()}
        self._metrics = list(dict.fromkeys(metric for _, line in self._lines for metric in line.metrics))
        names = list(cells[0][0].settings)
        varied = [name for name in names if len({repr(plain(cell.settings[name])) for cell, _ in cells}) > 1]
        self._axes = [name for name in varied if name != "seed"] or varied
        self._pooled = len(self._axes) < len(varied)
        self._fixed = {name: cells[0][0].settings[name] for name in names if name not in varied}
        self.rows = self._table(names)

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The rows without a solution."""
        return [row for row in self.rows if row["status"] != SOLVED]

    def figure(self) -> Figure:
        """The plot, as a Matplotlib figure."""
        from robust_to.viz.sweeps import figure

        return figure(self)

    def save(self, folder: files.PathLike, *, plot: str | None = "png") -> Path:
        """Write `sweep.csv`, `sweep.log` and the plot, as png, svg or pdf, into `folder`. Returns the table's path."""
        checks.instance(folder, "folder", str, os.PathLike)
        plot = None if plot is None else checks.choice(plot, "plot format", PLOTS)
        table, text = Path(folder, "sweep.csv"), io.StringIO()
        csv.writer(text).writerows(map(_inert, row) for row in (self.rows[0], *(row.values() for row in self.rows)))
        log = "".join(f"== {cell}\n{outcome.output.rstrip()}\n" for cell, outcome in self._cells if outcome.output)
        contents = {table: text.getvalue(), table.with_suffix(".log"): log}
        files.write({path: content.encode(errors="backslashreplace") for path, content in contents.items()})
        if plot:
            from robust_to.viz.sweeps import image

            files.write({table.with_suffix(f".{plot}"): image(self, plot)})
        return table

    def _table(self, names: Sequence[str]) -> list[dict[str, Any]]:
        rates = {metric for _, line in self._lines for metric in line.counts}
        taken = set(_OWN)

        def column(name: str, kind: str, suffixes: Sequence[str] = ()) -> list[str]:
            while taken & {name, *(f"{name}.{suffix}" for suffix in suffixes)}:
                name = f"{kind}.{name}"
            taken.update(found := [name, *(f"{name}.{suffix}" for suffix in suffixes)])
            return found

        settings = [column(name, "setting")[0] for name in names]
        metrics = {name: column(name, "metric", _OF_RATES if name in rates else ()) for name in self._metrics}
        rows = []
        for cell, line in self._lines:
            row = dict(zip(settings, map(plain, cell.settings.values()), strict=True))
            row |= {"formulation": line.formulation, "status": line.status}
            for name, columns in metrics.items():
                value, count = line.metrics.get(name), line.counts.get(name)
                interval = wilson(value, count) if count and value is not None else (None, None)
                row |= zip(columns, (value, *interval, count), strict=False)
            rows.append(row | {"seconds": line.seconds, "error": line.error})
        return rows

    def _groups(self) -> list[Group]:
        """A cell that failed as a whole counts against every formulation at its point."""
        points: dict[str, tuple[dict[str, Any], list[Line]]] = {}
        for cell, line in self._lines:
            settings = {name: plain(cell.settings[name]) for name in self._axes}
            points.setdefault(repr(settings), (settings, []))[1].append(line)
        return [
            Group(settings, name, [line for line in lines if line.formulation in (name, "")])
            for settings, lines in points.values()
            for name in list(dict.fromkeys(line.formulation for line in lines if line.formulation)) or [""]
        ]

    def _heading(self, metric: str | None) -> str:
        if metric is None:
            return "solve time (s)"
        return metric.replace("_", " ") + (f" ({self._units[metric]})" if self._units.get(metric) else "")

    def __str__(self) -> str:
        from robust_to.sweeps.summary import text

        return text(self)

    __repr__ = __str__


def _inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
