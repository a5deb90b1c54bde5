"""Recursive Hermite projection: halve each piece that strays from the manifold, and project its midpoint."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from robust_to.checks import Array
from robust_to.errors import InfeasibleError, SolverError
from robust_to.paths import error_bound
from robust_to.paths.manifold import Manifold
from robust_to.paths.path import Path

REPEATED = 1e-9  # Waypoints nearer than this share a knot.
MAX_PIECES = 200_000
_GROWTH = 0.9  # The paper's β: a half may span at most this share of its piece's length.
_ROUNDS = 40
_EXACT = 1e-3  # Projected points meet the constraints to this share of the tolerance.


class Bisection:
    """Finds a path on `manifold` through `waypoints`. Errors start with `context`, which names the phase."""

    def __init__(self, manifold: Manifold, waypoints: Array, tolerance: float, context: str) -> None:
        self._manifold, self._tolerance, self._context = manifold, tolerance, context
        gaps = np.linalg.norm(np.diff(waypoints, axis=0), axis=1)
        distinct = np.append(True, gaps > REPEATED)
        self._stations = np.append(0.0, np.cumsum(gaps * distinct[1:]))
        self._knots, self._points = self._stations[distinct], waypoints[distinct]
        self._points[-1] = waypoints[-1]  # where the next phase starts

    def path(self) -> Path:
        lengths = np.full(len(self._knots) - 1, np.inf)
        for _ in range(_ROUNDS):
            path = self._fitted()
            pieces = np.flatnonzero(self._straying(path))
            if not pieces.size:
                return path
            middles = (self._knots[pieces] + self._knots[pieces + 1]) / 2
            if len(self._knots) + len(pieces) > MAX_PIECES:
                raise SolverError(
                    f"{self.place(middles[0])}: the path needs more than {MAX_PIECES:,} pieces. Raise the tolerance."
                )
            if (middles - self._knots[pieces]).min() < 1e-13 * self._knots[-1]:
                break
            # A half counts as at most β times its piece, however a new fit bends it. That ends the recursion at a gap.
            lengths[pieces] = np.minimum(lengths[pieces], _polygon_lengths(path)[pieces])
            points = [self._midpoint(path, piece, lengths[piece]) for piece in pieces.tolist()]
            lengths[pieces] *= _GROWTH
            lengths = np.insert(lengths, pieces + 1, lengths[pieces])
            self._knots = np.insert(self._knots, pieces + 1, middles)
            self._points = np.insert(self._points, pieces + 1, points, axis=0)
        raise self._failure(middles[0], path(middles[0]))

    def place(self, s: float) -> str:
        """Words for where `s` is."""
        index = min(int(np.searchsorted(self._stations, s, side="right")), len(self._stations) - 1)
        before, after = self._stations[index - 1 : index + 1]
        share = (s - before) / (after - before) if after > before else 1.0
        words = f"{self._context}between waypoints {index - 1} and {index}, {100 * share:.0f} % of the way"
        return words[0].upper() + words[1:]

    def _straying(self, path: Path) -> Array:
        if len(path.knots) == 1:
            return np.zeros(0, dtype=bool)
        off = error_bound.plainly_off(self._manifold, path, self._tolerance)
        try:
            return off if off.any() else error_bound.unproven(self._manifold, path, self._tolerance)
        except error_bound.Unbounded as error:
            raise SolverError(
                f"{self.place(error.s)}: the error in {error.label} cannot be bounded. Either it is not smooth there, "
                "or the tolerance is too small for how sharply it may bend."
            ) from None

    def _fitted(self) -> Path:
        """The spline of least bending through the points, which leaves and arrives along the manifold."""
        knots, points, space = self._knots, self._points, self._manifold.space
        tangents = np.zeros_like(points)
        if len(knots) > 1:
            free = CubicSpline(knots, points, bc_type="natural")
            ends = [(1, self._manifold.tangent(points[end], free(knots[end], 1))) for end in (0, -1)]
            tangents = CubicSpline(knots, points, bc_type=ends)(knots, 1)
            # A piece lies in the hull of its Bézier points. These clips keep the inner two within the limits.
            third, below, above = np.diff(knots)[:, None] / 3, points - space.lower, space.upper - points
            tangents[:-1] = np.clip(tangents[:-1], -below[:-1] / third, above[:-1] / third)
            tangents[1:] = np.clip(tangents[1:], -above[1:] / third, below[1:] / third)
        return Path(knots, points, tangents, waypoints=self._stations, robot=space.robot)

    def _midpoint(self, path: Path, piece: int, length: float) -> Array:
        """A point on the manifold that is nearer to both ends of the piece than its `length`, by the factor β."""
        knots, ends = path.knots[piece : piece + 2], path.points[piece : piece + 2]
        middle, exact = path(knots.mean()), _EXACT * self._tolerance
        for guess in _guesses(middle, length):
            point = self._manifold.project(guess, exact)
            if self._meets(point) and np.linalg.norm(ends - point, axis=1).max() <= _GROWTH * length:
                return point
        raise self._failure(knots.mean(), middle)

    def _meets(self, point: Array) -> bool:
        return bool(self._manifold.error(point[None])[0] <= self._tolerance / 2)

    def _failure(self, s: float, middle: Array) -> InfeasibleError:
        """Projecting once more, without the limits, shows whether they are the cause."""
        manifold = self._manifold
        point = manifold.project(middle, _EXACT * self._tolerance, limited=False)
        if not self._meets(point):
            cause = f"no nearby position meets the constraints: at best, {manifold.misses(point, self._tolerance / 2)}"
        elif broken := manifold.space.broken_limit(point):
            cause = f"the nearest position that meets the constraints has {broken}"
        else:
            cause = "the projection makes no progress"
        return InfeasibleError(
            f"{self.place(s)}: {cause}. There may be no way between these waypoints; if there is, add a waypoint on it."
        )


def _polygon_lengths(path: Path) -> Array:
    """Per piece, the length of its Bézier polygon, which bounds its own."""
    tangents, third = path(path.knots, 1), np.diff(path.knots)[:, None] / 3
    first, last = tangents[:-1] * third, tangents[1:] * third
    return np.linalg.norm([first, np.diff(path.points, axis=0) - first - last, last], axis=2).sum(axis=0)


def _guesses(middle: Array, length: float) -> Iterator[Array]:
    """The midpoint, then points around it: halfway between opposite sides of a circle, no direction is downhill."""
    yield middle
    for direction in np.random.default_rng(0).normal(size=(8, len(middle))):
        for side in (1, -1):
            yield middle + side * length / 4 * direction / np.linalg.norm(direction)
