"""The loops of `spline`."""

from __future__ import annotations

import numpy as np

from robust_to.checks import Array
from robust_to.compiled import compiled

_REVERSAL = 1e-5  # of 1 + cos(turn): within a quarter of a degree of turning right round


@compiled
def distinct(points: Array, tolerance: float) -> tuple[Array, Array]:
    """The rows that differ from the last one kept by more than `tolerance`, and per row which of them stands for it."""
    kept, owner = np.empty_like(points), np.zeros(len(points), np.int64)
    count, last = 0, 0
    for row in range(len(points)):
        gap = 0.0
        for joint in range(points.shape[1]):
            gap = max(gap, abs(points[row, joint] - points[last, joint]))
        if row == 0 or gap > tolerance:
            count, last = count + 1, row
        if row == last or (row == len(points) - 1 and count > 1):  # The path ends at the very last row.
            for joint in range(points.shape[1]):
                kept[count - 1, joint] = points[row, joint]
        owner[row] = count - 1
    return kept[:count], owner


@compiled
def _distance(points: Array, one: int, other: int) -> float:
    total = 0.0
    for joint in range(points.shape[1]):
        total += (points[one, joint] - points[other, joint]) ** 2
    return float(np.sqrt(total))


@compiled
def chord_knots(points: Array) -> Array:
    knots = np.zeros(len(points))
    for row in range(1, len(points)):
        knots[row] = knots[row - 1] + _distance(points, row, row - 1)
    return knots


@compiled
def section_ends(points: Array, knots: Array, tolerance: float) -> Array:
    """The first row, the last, and those where one straight leg turns back into another: a spline would overshoot."""
    turns, count = np.zeros(len(points), np.int64), 1
    for row in range(1, len(points)):
        along = 0.0
        for joint in range(points.shape[1] if row < len(points) - 1 else 0):
            along += (points[row, joint] - points[row - 1, joint]) * (points[row + 1, joint] - points[row, joint])
        if row == len(points) - 1 or along < (_REVERSAL - 1) * (knots[row] - knots[row - 1]) * (
            knots[row + 1] - knots[row]
        ):
            turns[count] = row
            count += 1
    kept = np.ones(count, np.bool_)
    for index in range(1, count - 1):
        before, turn, after = turns[index - 1], turns[index], turns[index + 1]
        straight = max(_bow(points, knots, before, turn, False), _bow(points, knots, turn, after, False)) <= tolerance
        legs = knots[turn] - knots[before], knots[after] - knots[turn]
        # The shorter leg ends on the longer one.
        aside = np.sqrt(
            max(_distance(points, before, after) ** 2 - (legs[0] - legs[1]) ** 2, 0.0) * min(legs) / max(legs)
        )
        kept[index] = straight and aside <= 10 * tolerance
    return turns[:count][kept]


@compiled
def _bow(points: Array, knots: Array, first: int, last: int, flatten: bool) -> float:
    """How far the rows between two others are from the line through these. `flatten` puts them on it."""
    worst = 0.0
    for row in range(first + 1, last):
        share = (knots[row] - knots[first]) / (knots[last] - knots[first])
        for joint in range(points.shape[1]):
            on_line = points[first, joint] + share * (points[last, joint] - points[first, joint])
            worst = max(worst, abs(on_line - points[row, joint]))
            if flatten:
                points[row, joint] = on_line
    return worst


@compiled
def straighten(points: Array, knots: Array, ends: Array, tolerance: float) -> None:
    """Put each section that is straight to within `tolerance` on its line, so that rounding does not bend it."""
    for section in range(len(ends) - 1):
        if _bow(points, knots, ends[section], ends[section + 1], False) <= tolerance:
            _bow(points, knots, ends[section], ends[section + 1], True)


@compiled
def natural_tangents(points: Array, knots: Array, ends: Array) -> Array:
    """(leaving, arriving) per piece, of a natural cubic spline through each section, by Thomas' algorithm."""
    rows, joints = points.shape
    result, slopes, upper = np.empty((2, rows - 1, joints)), np.empty((rows, joints)), np.empty(rows)
    for section in range(len(ends) - 1):
        first, last = ends[section], ends[section + 1]
        for row in range(first, last + 1):
            # before · m₋ + 2 (before + after) m + after · m₊ = 3 (before · chord₋ + after · chord₊)
            before = 1 / (knots[row] - knots[row - 1]) if row > first else 0.0
            after = 1 / (knots[row + 1] - knots[row]) if row < last else 0.0
            pivot = 2 * (before + after) - (before * upper[row - 1] if row > first else 0.0)
            upper[row] = after / pivot
            for joint in range(joints):
                total = 0.0
                if row > first:
                    total += before * (
                        3 * before * (points[row, joint] - points[row - 1, joint]) - slopes[row - 1, joint]
                    )
                if row < last:
                    total += 3 * after * after * (points[row + 1, joint] - points[row, joint])
                slopes[row, joint] = total / pivot
        for row in range(last - 1, first - 1, -1):
            for joint in range(joints):
                slopes[row, joint] -= upper[row] * slopes[row + 1, joint]
                result[0, row, joint], result[1, row, joint] = slopes[row, joint], slopes[row + 1, joint]
    return result


@compiled
def on_cubics(points: Array, cubics: Array, pieces: Array, distances: Array, derivative: int) -> Array:
    """A path's values, or a derivative, at `distances` along its `pieces`."""
    result = np.empty((len(pieces), cubics.shape[2]))
    for row in range(len(pieces)):
        piece, d = pieces[row], distances[row]
        for joint in range(cubics.shape[2]):
            c1, c2, c3 = cubics[piece, 0, joint], cubics[piece, 1, joint], cubics[piece, 2, joint]
            if derivative == 0:
                result[row, joint] = points[piece, joint] + d * (c1 + d * (c2 + d * c3))
            else:
                result[row, joint] = c1 + d * (2 * c2 + 3 * d * c3) if derivative == 1 else 2 * c2 + 6 * d * c3
    return result
