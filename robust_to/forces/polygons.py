"""The speeds and accelerations along a path that contacts and motors can bear.

The polygon is found by recursive expansion, after Bretl and Lall (2008), as in Hauser's paper on time scaling with
frictional contact.
"""

from __future__ import annotations

from math import hypot
from typing import Any, NamedTuple

import numpy as np

from robust_to.checks import Array
from robust_to.forces.programs import LinearPrograms, margins
from robust_to.models.loads import Balance

_FAR = 1e4  # An unbounded polygon is cut where the motion's own terms are this many times the limits.
_GAIN = 5e-5  # of the limits: an edge that can be pushed out by less is final
_THIN = 1e-7  # A narrower polygon counts as a segment.
_MAX_EDGES = 200
_Point = tuple[float, float]


class Polygon(NamedTuple):
    """In the plane of `(ṡ², s̈)`. An empty one has no vertex, and the one edge `0 <= −1`.

    Attributes:
        vertices: Counterclockwise.
        edges: Rows `(a, b, c)` for `a ṡ² + b s̈ <= c`, without `ṡ² >= 0` and without those where it was cut.
        duals: Per edge, the multipliers of the balance's rows.
    """

    vertices: Array
    edges: Array
    duals: Array


def feasible_polygons(balance: Balance, ceilings: Array, length: float) -> list[Polygon]:
    """At each instant, cut where `ṡ²` passes its ceiling.

    The demand's terms are those of `ṡ²`, `s̈` and 1, and `length` is a typical stretch of `s`.
    """
    sizes = np.abs(balance.demand[..., :2]).max(axis=1)
    sizes = np.maximum(sizes, 1e-4 * sizes[:, ::-1] * [1 / length, length])
    units = 1 / np.where(sizes > 0, sizes, 1.0)
    terms = (balance.demand[..., :2] * units[:, None]).swapaxes(1, 2)
    program = LinearPrograms(np.concatenate([terms, -balance.edges], axis=1))
    cost, least = np.zeros((2, 2 + balance.edges.shape[1]))
    cost[0], least[1] = 1.0, -_FAR
    result = []
    for index, constant in enumerate(balance.demand[..., 2]):
        cut = min(ceilings[index] / units[index, 0], _FAR)
        most = np.append([cut, _FAR], np.where(balance.usable[index], np.inf, 0.0))
        program.load(index, cost, (least, most), (balance.lower[index] - constant, balance.upper[index] - constant))
        if program.solve():
            program.keep_basis()
            vertices, rows, multipliers = _expand(program, cut)
            scaled = np.reshape(rows, (-1, 3)) / np.append(units[index], 1)
            result.append(Polygon(vertices * units[index], scaled, np.reshape(multipliers, (-1, len(constant)))))
        else:
            # The motion's terms join the weights, and the margin's multipliers say what is most in the way.
            edges = np.vstack([-terms[index], terms[index, 1], balance.edges[index]])
            parts = (
                constant,
                edges,
                balance.lower[index],
                balance.upper[index],
                np.append([True] * 3, balance.usable[index]),
            )
            duals = margins(Balance(*(part[None] for part in parts)), parts[2] != parts[3], np.zeros(len(edges)))[1]
            result.append(Polygon(np.empty((0, 2)), np.array([[0.0, 0.0, -1.0]]), duals))
    return result


def _expand(program: LinearPrograms, cut: float) -> tuple[Array, list[tuple[float, float, float]], list[Any]]:
    """Go round once from the greatest `ṡ²`, for which the program is solved, and push each edge out while it yields."""
    highs, pair = program.highs, np.arange(2, dtype=np.int32)

    def farthest(direction: _Point | None) -> tuple[_Point, Any]:
        if direction is not None:
            highs.changeColsCost(2, pair, np.array(direction))
            if not program.solve():  # feasible only to within HiGHS's tolerance
                return found[0]
        solution = highs.getSolution()
        x, u = solution.col_value[:2]
        return (x, u), solution

    found = [farthest(None)]
    vertices, edges, duals = [found[0][0]], [], []
    axes = [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)]
    for axis in (*axes[1:], None):
        found.append(farthest(axis) if axis else found[0])
        ahead = [found[-1][0]]
        while ahead:
            (x0, u0), (x1, u1) = vertices[-1], ahead[-1]
            span = hypot(x1 - x0, u1 - u0)
            if span < 1e-8:
                ahead.pop()
                continue
            a, b = (u1 - u0) / span, (x0 - x1) / span
            if max(x0, x1) > 1e-12 and not _both_at(x0, x1, cut) and not _both_at(u0, u1, _FAR):
                # Where the edge faces along an axis, the program for that axis has the answer.
                known = [each for each, (p, q) in zip(found, axes, strict=False) if a * p + b * q > 1 - 1e-15]
                (x, u), solution = known[0] if known else farthest((a, b))
                if a * (x - x0) + b * (u - u0) > _GAIN and len(vertices) + len(ahead) < _MAX_EDGES:
                    ahead.append((x, u))
                    continue
                edges.append((a, b, a * x0 + b * u0))
                duals.append(solution.row_dual)
            vertices.append(ahead.pop())
    points = np.array(vertices[:-1] or vertices)
    if len(points) < 3 or _width(points) < _THIN:  # A segment's edges do not bound its ends, and a point has none.
        for (a, b), ((x, u), solution) in zip(axes, found, strict=False):
            if a * x + b * u < (cut if a else _FAR) * (1 - 1e-9) and (a >= 0 or x > 1e-12):
                edges.append((a, b, a * x + b * u))
                duals.append(solution.row_dual)
        edges = [(a, b, c + 1e-9 * abs(c)) for a, b, c in edges]
    return points, edges, duals


def _both_at(one: float, other: float, size: float) -> bool:
    return abs(one + other) > 2 * size * (1 - 1e-12)


def _width(points: Array) -> float:
    """Twice the area, over the extent."""
    x, u = (points - points[0]).T
    return float((x[:-1] @ u[1:] - x[1:] @ u[:-1]) / (np.abs(x).max() + np.abs(u).max()))
