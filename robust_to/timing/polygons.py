"""All limits together, as one pruned polygon per cell in the plane of `x₀` and `x₁`. Every solver starts from these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_to.checks import Array
from robust_to.compiled import compiled
from robust_to.timing.grid import Grid
from robust_to.timing.limit import Caps, Limit, Rows

NO_CAUSE = -1
_CHUNK = 1 << 14  # cells times joints: few enough for the rows to stay in the processor's cache


@dataclass(frozen=True)
class Polygons:
    """Bounds on each node's `x`, and lines `x₁ = slope · x₀ + intercept` that each cell's `x₁` stays under or over.

    Attributes:
        low, high: Per node.
        lines: (slope, intercept) in rows. Cell k's ceilings start at `starts[2k]`, its floors at `starts[2k + 1]`.
        high_causes, line_causes: Indices into `causes`, which holds (limit, joint or other part).
    """

    low: Array
    high: Array
    high_causes: Array
    starts: Array
    lines: Array
    line_causes: Array
    causes: list[tuple[str, str]]

    @classmethod
    def of(cls, grid: Grid, limits: Sequence[Limit]) -> Polygons:
        count = len(grid)
        low, high, high_causes = np.zeros(count + 1), np.full(count + 1, np.inf), np.full(count + 1, NO_CAUSE)
        sizes, lines, line_causes = np.zeros(2 * count + 1, np.int64), [], []
        chunk = max(_CHUNK // max([len(grid.path.joint_names), *(limit._width for limit in limits)]), 16)
        for first in range(0, count, chunk):
            part, nodes = grid[first : first + chunk], slice(first, first + chunk + 1)
            causes: list[tuple[str, str]] = []
            rows, row_causes = [], []
            for limit in limits:
                found = limit._on(part)
                if isinstance(found, Caps):
                    _cap(found.values, found.causes, len(causes), high[nodes], high_causes[nodes])
                else:
                    rows.append(found)
                    own = np.arange(found.first.shape[1])[None] // 3 if found.causes is None else found.causes
                    row_causes.append(len(causes) + own)
                causes += [(limit.name, name) if isinstance(name, str) else name for name in found.names]
            if rows:
                bounds = low[nodes], high[nodes], high_causes[nodes], sizes[2 * first + 1 :]
                height = max(map(len, row_causes))
                named = np.hstack([np.repeat(each, height // len(each), axis=0) for each in row_causes])
                arguments = [*_side_by_side(rows), named, *bounds]
                room = 6 * len(part) + 2 * named.shape[1]  # Room for every row would cost more than the pruning.
                while (pruned := _prune(room, *arguments))[0] < 0:
                    room *= 4
                _, kept, kept_causes = pruned
                lines.append(kept)
                line_causes.append(kept_causes)
        joined = np.concatenate([np.empty((0, 2)), *lines]), np.concatenate([np.empty(0, np.int64), *line_causes])
        return cls(low, high, high_causes, np.cumsum(sizes), *joined, causes)

    def fix(self, node: int, x: float) -> None:
        """Leave a node one value, or none if its bounds exclude that."""
        self.low[node] = max(self.low[node], x)
        if x < self.high[node]:
            self.high[node], self.high_causes[node] = x, NO_CAUSE

    def inequalities(self) -> tuple[Array, Array, Array, Array]:
        """The lines as `first · x[cell] + second · x[cell + 1] <= bound`: (cell, first, second, bound)."""
        group = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        sign = 1.0 - 2.0 * (group % 2)
        return group // 2, -sign * self.lines[:, 0], sign, sign * self.lines[:, 1]

    def slack(self, x: Array) -> Array:
        """Per line, what `x` leaves of it, as a share of the limit."""
        cell, first, second, bound = self.inequalities()
        used = first * x[cell] + second * x[cell + 1]
        return (bound - used) / np.maximum(np.abs(bound), 1e-7 * np.abs(first * x[cell]) + 1e-300)


def _side_by_side(rows: Sequence[Rows]) -> list[Array]:
    if len(rows) == 1:
        return [np.ascontiguousarray(field) for field in rows[0][:4]]
    return [np.hstack([np.broadcast_to(each[:4][field], each.first.shape) for each in rows]) for field in range(4)]


@compiled
def _cap(values: Array, causes: Array, shift: int, high: Array, high_causes: Array) -> None:
    for cell in range(len(values)):
        for end in range(2):
            if values[cell, end] < high[cell + end]:
                high[cell + end], high_causes[cell + end] = values[cell, end], causes[cell, end] + shift


@compiled
def _prune(
    room: int,
    first: Array,
    second: Array,
    lower: Array,
    upper: Array,
    causes: Array,
    low: Array,
    high: Array,
    high_causes: Array,
    sizes: Array,
) -> tuple[int, Array, Array]:
    """Keep only the rows that bound each polygon: the lowest ceilings and the highest floors over `0 <= x₀ <= high`.

    Returns their number, or −1 if there is too little `room` for them.
    """
    cells, columns = first.shape
    lines, line_causes = np.empty((room, 2)), np.empty(room, np.int64)
    slopes, sides, rivals = np.empty(columns), np.empty((2, columns)), np.empty(columns, np.int64)
    count = 0
    for cell in range(cells):
        if count + 2 * columns > room:
            return -1, lines, line_causes
        row, named = min(cell, len(lower) - 1), min(cell, len(causes) - 1)
        upright = False
        for column in range(columns):
            inverse = 1 / second[cell, column]
            one, other = lower[row, column] * inverse, upper[row, column] * inverse
            slopes[column] = -first[cell, column] * inverse
            sides[0, column] = other if inverse > 0 else one
            sides[1, column] = -one if inverse > 0 else -other  # floors, negated to work as ceilings
            upright |= not abs(slopes[column]) < 1e12
        for column in range(columns if upright else 0):
            if not abs(slopes[column]) < 1e12:  # The row bounds x₀ alone, or nothing.
                slopes[column], sides[0, column], sides[1, column] = 0.0, np.inf, np.inf
                weight, least, most = first[cell, column], lower[row, column], upper[row, column]
                if weight == 0:
                    least, most = 0.0, np.inf if least <= 0 <= most else -np.inf
                else:
                    least, most = (least / weight, most / weight) if weight > 0 else (most / weight, least / weight)
                low[cell] = max(low[cell], least)
                if most < high[cell]:
                    high[cell], high_causes[cell] = most, causes[named, column]
        ceiling, floor, reach = 0, 0, min(high[cell], 1e200)
        lowest, highest = np.inf, np.inf
        for column in range(columns):
            ceiling, floor = (
                column if sides[0, column] < lowest else ceiling,
                column if sides[1, column] < highest else floor,
            )
            lowest, highest = min(lowest, sides[0, column]), min(highest, sides[1, column])
        for side in range(2):
            # Gift wrapping: start with the lowest line at x₀ = 0, and go on to the one that first dips below it.
            sign, before, line, left = 1.0 - 2.0 * side, count, floor if side else ceiling, columns
            while sides[side, line] < np.inf:
                slope, intercept = slopes[line], sides[side, line]
                lines[count, 0], lines[count, 1], line_causes[count] = slope, sign * intercept, causes[named, line]
                found = 0
                for index in range(left):  # Only lines that end up below this one stay in the running.
                    column = index if count == before else rivals[index]
                    gain = sign * (slope - slopes[column])
                    rivals[found] = column
                    found += (sides[side, column] - intercept < reach * gain) & (gain > 0)
                count, left, crossing = count + 1, found, np.inf
                for index in range(left):
                    column = rivals[index]
                    at = (sides[side, column] - intercept) / (sign * (slope - slopes[column]))
                    line, crossing = column if at < crossing else line, min(at, crossing)
                if left == 0:
                    break
            sizes[2 * cell + side] = count - before
    return count, lines[:count], line_causes[:count]
