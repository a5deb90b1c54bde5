"""What a limit is, and how one becomes linear conditions on each cell of a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.compiled import compiled
from robust_to.errors import InputError
from robust_to.paths.path import Path
from robust_to.timing.grid import Grid
from robust_to.trajectory import Sample


class PathPoints:
    """Places on a path, with one row each. There, `q̇ = tangent ṡ` and `q̈ = tangent s̈ + curvature ṡ²`.

    Attributes:
        path: The path, with its `joint_names` and its `robot`.
        s: The path parameter.
        position, tangent, curvature: `p(s)`, `p′(s)` and `p″(s)`.
    """

    def __init__(self, path: Path, pieces: Array, distances: Array) -> None:
        self.path = path
        self.s = path.knots[pieces] + distances
        self._place = pieces, distances

    @classmethod
    def _across(cls, grid: Grid) -> PathPoints:
        """The starts of all cells, then their middles, then their ends."""
        distances = grid.offsets + np.array([[0.0], [0.5], [1.0]]) * grid.widths
        return cls(grid.path, np.tile(grid.pieces, 3), distances.ravel())

    @cached_property
    def position(self) -> Array:
        return self.path._on_pieces(*self._place, 0)

    @cached_property
    def tangent(self) -> Array:
        return self.path._on_pieces(*self._place, 1)

    @cached_property
    def curvature(self) -> Array:
        return self.path._on_pieces(*self._place, 2)


@dataclass(frozen=True, kw_only=True)
class PathBounds:
    """`lower <= acceleration · s̈ + speed_squared · ṡ² + constant <= upper`.

    Each is a number, or has one row per point and one column per bounded quantity. `names` names the columns.
    """

    acceleration: ArrayLike = 0.0
    speed_squared: ArrayLike = 0.0
    constant: ArrayLike = 0.0
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    names: Sequence[str] = ()


class Rows(NamedTuple):
    """`lower <= first · x₀ + second · x₁ <= upper` for the squared rates at each cell's ends.

    Cells are rows; the bounds may have a single row for all. Each run of three columns belongs to one name,
    unless `causes` gives each entry's index into `names`. A name is a part, or a pair (limit, part).
    """

    first: Array
    second: Array
    lower: Array
    upper: Array
    names: Sequence[str | tuple[str, str]]
    causes: Array | None = None


class Caps(NamedTuple):
    """Per cell, the greatest `x₀` and `x₁`, and the index of the name that sets each."""

    values: Array
    causes: Array
    names: Sequence[str]


class Motion(NamedTuple):
    """Points, with `ṡ²` and `s̈` at each."""

    points: PathPoints
    x: Array
    change: Array

    @property
    def sample(self) -> Sample:
        points, x = self.points, self.x[:, None]
        acceleration = points.tangent * self.change[:, None] + points.curvature * x
        return Sample(points.position, points.tangent * np.sqrt(x), acceleration)


class Spare(NamedTuple):
    """Per point, the least share that is left of any limit, and the index of its (limit, part) in `names`."""

    shares: Array
    causes: Array
    names: Sequence[tuple[str, str]]


class Limit:
    """A limit on the motion along a path. To add one, subclass this and write `bounds`.

    The bounds hold at the ends and the middle of each cell, and on the parabola through these three values.
    """

    _exact = False  # whether it holds between grid points by construction
    _costly = False  # whether each point takes linear programs
    _width = 0  # its columns, where they are far more than the joints

    @property
    def name(self) -> str:
        """For errors and for `active_limits`."""
        return type(self).__name__

    def bounds(self, points: PathPoints) -> PathBounds:
        """What must hold at each of `points`."""
        raise NotImplementedError(f"{type(self).__name__} must define bounds(points).")

    def _allowing(self, errors: Array) -> Limit:
        """The limit on the plan under which this one holds for all acceleration errors between these two rows."""
        return self

    def _on(self, grid: Grid) -> Rows | Caps:
        arrays, names = self._checked(PathPoints._across(grid))
        a, b, c, lower, upper = (part.reshape(3, len(grid), -1) for part in arrays)
        if not a.any() and (b >= 0).all() and (lower <= c).all() and (c <= upper).all():
            return _caps(b, upper - c, names)
        return cell_rows(grid, a, b, c, lower.max(axis=0), upper.min(axis=0), names)

    def _spare(self, motion: Motion) -> Spare:
        """As shares of the larger bound; where that is zero, of the largest term."""
        (a, b, c, lower, upper), names = self._checked(motion.points)
        terms = np.stack([a * motion.change[:, None], b * motion.x[:, None], c])
        value, sizes = terms.sum(axis=0), np.nan_to_num(np.abs([lower, upper]), posinf=0).max(axis=0)
        sizes = np.where(sizes > 0, sizes, np.abs(terms).max(axis=(0, 1)))
        shares = np.minimum(upper - value, value - lower) / np.maximum(sizes, 1e-100)
        return Spare(shares.min(axis=1), shares.argmin(axis=1), [(self.name, name) for name in names])

    def _checked(self, points: PathPoints) -> tuple[list[Array], list[str]]:
        """The fields of the bounds, each of shape (points, columns), and the columns' names."""
        bounds, count = self.bounds(points), len(points.s)
        checks.instance(bounds, f"What {self.name}.bounds returns", PathBounds)
        fields = ("acceleration", "speed_squared", "constant", "lower", "upper")
        parts = [checks.array(getattr(bounds, f), f"{f} of {self.name}", finite=f not in fields[3:]) for f in fields]
        parts = [part[:, None] if part.shape == (count,) else part for part in parts]
        try:
            shape = np.broadcast_shapes((count, 1), *(part.shape for part in parts))
            arrays = [np.broadcast_to(part, shape).reshape(count, shape[1]) for part in parts]
        except ValueError:
            shapes = ", ".join(f"{field} {part.shape}" for field, part in zip(fields, parts, strict=True))
            raise InputError(f"The bounds of {self.name} need one row for each of {count} points: {shapes}.") from None
        names = list(bounds.names) or [f"column {index + 1}" if shape[1] > 1 else "" for index in range(shape[1])]
        if len(names) != shape[1]:
            raise InputError(f"{self.name} gives {len(names)} names for {shape[1]} columns.")
        return arrays, names


def cell_rows(
    grid: Grid, a: Array, b: Array, c: Array, lower: Array, upper: Array, names: Sequence[str | tuple[str, str]]
) -> Rows:
    """For `lower <= a s̈ + b x + c <= upper`. Terms have the shape (3, cells, columns), and bounds lack the 3."""
    terms = (np.require(term, requirements=["C", "W"]) for term in (a, b, c, lower, upper))
    first, second, below, above = _bernstein_rows(grid.widths, *terms)
    return Rows(first, second, below, above, names)


def end_rows(grid: Grid, table: Array, causes: Array, names: Sequence[str | tuple[str, str]]) -> Rows:
    """For `a x + b s̈ <= c` at the starts of all cells and then their ends. The table's last axis is (a, b, c)."""
    per_x, per_change, bound = np.moveaxis(np.hstack(np.split(table, 2)), 2, 0)
    at_end, slope = np.repeat([0.0, 1.0], table.shape[1]), per_change / (2 * grid.widths[:, None])
    first, second = (1 - at_end) * per_x - slope, at_end * per_x + slope
    return Rows(first, second, np.full(bound.shape, -np.inf), bound, names, np.hstack(np.split(causes, 2)))


@compiled
def _bernstein_rows(widths: Array, a: Array, b: Array, c: Array, lower: Array, upper: Array) -> Array:
    """`s̈ = (x₁ − x₀) / 2h`, and `x` is linear. A parabola lies between its Bernstein coefficients."""
    result = np.empty((4, a.shape[1], 3 * a.shape[2]))
    for cell in range(a.shape[1]):
        per_x, low, high = 0.5 / widths[cell], lower[min(cell, len(lower) - 1)], upper[min(cell, len(upper) - 1)]
        for k in range(a.shape[2]):
            a0, a1, a2 = a[0, cell, k] * per_x, a[1, cell, k] * per_x, a[2, cell, k] * per_x
            b0, b1, b2 = b[0, cell, k], b[1, cell, k], b[2, cell, k]
            c0, c1, c2 = c[0, cell, k], c[1, cell, k], c[2, cell, k]
            inner = 2 * a1 - (a0 + a2) / 2
            first, second = (b0 - a0, b1 - b0 / 2 - inner, -a2), (a0, b1 - b2 / 2 + inner, b2 + a2)
            for index, constant in enumerate((c0, 2 * c1 - (c0 + c2) / 2, c2)):
                column = 3 * k + index
                result[0, cell, column], result[1, cell, column] = first[index], second[index]
                result[2, cell, column], result[3, cell, column] = low[k] - constant, high[k] - constant
    return result


def _caps(weights: Array, room: Array, names: Sequence[str]) -> Caps:
    """A limit on speed alone bounds `x` directly. The ends give way, where the middle needs it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        each = np.where(weights > 0, room / weights, np.inf)
        (start, middle, end), causes = each.min(axis=2), each.argmin(axis=2)
        start, end = np.minimum(start, 2 * middle), np.minimum(end, 2 * middle)
        shrink = np.fmin(1, 2 * middle / (start + end))
    return Caps(np.column_stack([start * shrink, end * shrink]), np.column_stack([causes[0], causes[2]]), names)
