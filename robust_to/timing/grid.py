"""Cut a path into cells. Over each, the squared rate `x = ṡ²` is linear in `s`, so `s̈` is constant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.compiled import compiled
from robust_to.errors import InputError
from robust_to.paths.path import Path

MAX_CELLS = 20_000_000

_HALVINGS = 8


@dataclass(frozen=True)
class Grid:
    """Cells in order. None spans a knot, so the path is one cubic over each.

    Attributes:
        pieces: The piece of the path that each cell lies on.
        offsets: From that piece's first knot to the cell. On a long path, `s` itself would lack the digits.
        widths: In `s`.
    """

    path: Path
    pieces: Array
    offsets: Array
    widths: Array

    @classmethod
    def over(cls, path: Path, cells: int | None, density: float = 1.0, *, lean: bool = False) -> Grid:
        """Without `cells`: at least 1,000 in all and, unless `lean`, 16 on each piece, times `density`."""
        widths = np.diff(path.knots)
        rests = np.zeros(len(path.knots), dtype=bool)
        rests[0] = rests[-1] = True
        rests[np.searchsorted(path.knots, path.stops)] = True
        sides = rests[:-1].astype(int) + rests[1:]
        shares = widths / (path.knots[-1] - path.knots[0])
        if cells is None:
            least = 2 / density if lean else min(max(4000 // len(widths), 16), 100)
            counts = np.ceil(density * np.maximum(1000 * shares, least)).astype(int) + _HALVINGS * sides
        else:
            counts = np.maximum(sides, 1)  # Between two rests, one cell could not move.
            spare = max(checks.integer(cells, "grid", 1, MAX_CELLS) - int(counts.sum()), 0)
            wanted = np.rint(spare * np.cumsum(shares + 1 / len(shares)) / 2).astype(int)
            counts += wanted
            counts[1:] -= wanted[:-1]
        if counts.sum() > MAX_CELLS:
            raise InputError(f"The path needs {counts.sum():,} cells; the limit is {MAX_CELLS:,}. Give a smaller grid.")
        return cls(path, *_cells(widths, counts, rests))

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, cells: slice) -> Grid:
        return Grid(self.path, self.pieces[cells], self.offsets[cells], self.widths[cells])

    @property
    def nodes(self) -> Array:
        """`s` at the cells' ends."""
        starts = self.path.knots[self.pieces] + self.offsets
        return np.append(starts, min(starts[-1] + self.widths[-1], self.path.knots[-1]))

    @property
    def stops(self) -> Array:
        """The nodes at which the path must be at rest."""
        return np.searchsorted(self.pieces, np.searchsorted(self.path.knots, self.path.stops))

    @property
    def middles(self) -> Array:
        return self.path.knots[self.pieces] + self.offsets + self.widths / 2

    def place(self, node: int) -> str:
        """Where a node is, in words."""
        return self.path._place(self.nodes[node])

    def split(self, parts: Array) -> Grid:
        """With each cell cut into so many equal ones."""
        cells = np.repeat(np.arange(len(self)), parts)
        widths = (self.widths / parts)[cells]
        before = np.arange(len(cells)) - (np.cumsum(parts) - parts)[cells]
        return Grid(self.path, self.pieces[cells], self.offsets[cells] + before * widths, widths)

    def cut(self, at: Array) -> Grid:
        """With a node at each of these values of `s` that lies on the path."""
        grid = self
        for s in np.unique(at):
            nodes = grid.nodes
            cell = int(np.clip(np.searchsorted(nodes, s) - 1, 0, len(grid) - 1))
            gone, width = s - nodes[cell], grid.widths[cell]
            if 1e-6 * width < gone < (1 - 1e-6) * width:
                grid = grid.split(1 + (np.arange(len(grid)) == cell))
                grid.offsets[cell + 1], grid.widths[cell : cell + 2] = grid.offsets[cell] + gone, (gone, width - gone)
        return grid


@compiled
def _cells(lengths: Array, counts: Array, rests: Array) -> tuple[Array, Array, Array]:
    """Even cells, except that the one beside a rest is halved again and again toward it.

    Cruising speed may be reached within a sliver of a cell, and a whole cell from rest takes twice the time.
    """
    total = counts.sum()
    pieces, offsets, widths = np.empty(total, np.int64), np.empty(total), np.empty(total)
    cell = 0
    for piece in range(len(lengths)):
        count, halvings = counts[piece], min(_HALVINGS, counts[piece] // 4)
        head, tail = halvings * rests[piece], halvings * rests[piece + 1]
        even, offset = lengths[piece] / (count - head - tail), 0.0
        for index in range(count):
            depth = max(min(head, head + 1 - index), min(tail, tail + 2 + index - count), 0)
            pieces[cell], offsets[cell], widths[cell] = piece, offset, even / (1 << depth)
            offset += widths[cell]
            cell += 1
        widths[cell - 1] = lengths[piece] - offsets[cell - 1]
    return pieces, offsets, widths
