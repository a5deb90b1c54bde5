"""Check a profile between its grid points, for the limits that do not hold there by construction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_to.checks import Array
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Limit, Motion, PathPoints

_CHUNK = 1 << 13  # points


class Checked(NamedTuple):
    """Per cell: the least margin, the share of the cell's width at which it was found, and its index in `names`."""

    margins: Array
    shares: Array
    causes: Array
    names: list[tuple[str, str]]

    @property
    def cell(self) -> int:
        """The worst."""
        return int(self.margins.argmin())

    @property
    def cause(self) -> tuple[str, str]:
        return self.names[self.causes[self.cell]]

    def split(self, parts: Array, x: Array, new: Array) -> Checked:
        """What still holds once cells are cut into `parts`, and the profile `x` has become `new`. The rest is NaN."""
        same = np.isclose(x, new[np.append(0, np.cumsum(parts))], rtol=1e-9, atol=0)
        margins = np.where(same[:-1] & same[1:] & (parts == 1), self.margins, np.nan)
        return Checked(np.repeat(margins, parts), np.repeat(self.shares, parts), np.repeat(self.causes, parts), [])


def check(grid: Grid, x: Array, limits: Sequence[Limit], known: Checked | None = None) -> Checked | None:
    """At Chebyshev points of each cell, and more of them on a coarse grid. None if no limit needs it."""
    sampled = [limit for limit in limits if not limit._exact]
    if not sampled:
        return None
    result = known or Checked(np.full(len(grid), np.nan), np.zeros(len(grid)), np.zeros(len(grid), int), [])
    unknown = np.flatnonzero(np.isnan(result.margins))
    result.margins[unknown] = np.inf
    for limit in sampled:
        # A limit that holds only at a cell's ends is farthest off near its middle; one that holds there too, beside it.
        count = max(3, -(-300 // len(grid))) if limit._costly else max(2, -(-800 // len(grid)))
        shares, size = (
            (1 - np.cos((np.arange(count) + 0.5) * np.pi / count)) / 2,
            max(_CHUNK // (count * (1 + limit._width // 64)), 1),
        )
        for first in range(0, len(unknown), size):
            cells = unknown[first : first + size]
            rise, widths = x[cells + 1] - x[cells], grid.widths[cells]
            distances = grid.offsets[cells, None] + widths[:, None] * shares
            points = PathPoints(grid.path, np.repeat(grid.pieces[cells], count), distances.ravel())
            rates = (x[cells, None] + rise[:, None] * shares).ravel()
            spare = limit._spare(Motion(points, rates, np.repeat(rise / (2 * widths), count)))
            least = spare.shares.reshape(-1, count).argmin(axis=1) + count * np.arange(len(cells))
            worse = spare.shares[least] < result.margins[cells]
            cells, least = cells[worse], least[worse]
            result.margins[cells], result.shares[cells] = spare.shares[least], shares[least % count]
            result.causes[cells] = len(result.names) + spare.causes[least]
        result.names.extend(spare.names)
    return result
