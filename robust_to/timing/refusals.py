"""Say where a path cannot be timed, and which limit is in the way."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from robust_to.errors import InfeasibleError
from robust_to.timing.grid import Grid
from robust_to.timing.polygons import NO_CAUSE, Polygons
from robust_to.timing.sweep import Reach

if TYPE_CHECKING:
    from robust_to.timing.problem import TimingProblem


def describe(cause: tuple[str, str]) -> str:
    limit, part = cause
    return f"the {limit} limit of {part}" if part else f"the limit {limit}"


def _named(polygons: Polygons, cause: int) -> str:
    return "the limits" if cause == NO_CAUSE else describe(polygons.causes[cause])


def stuck(grid: Grid, polygons: Polygons, cell: int) -> InfeasibleError:
    """The error for a cell that must be at rest at both ends."""
    own = slice(polygons.starts[2 * cell], polygons.starts[2 * cell + 2])
    caps = [polygons.high_causes[node] for node in (cell, cell + 1) if polygons.high[node] == 0]
    lines = polygons.line_causes[own][np.argsort(np.abs(polygons.lines[own, 1]), kind="stable")]
    cause = next((cause for cause in (*caps, *lines) if cause != NO_CAUSE), NO_CAUSE)
    return InfeasibleError(
        f"The path cannot be followed {grid.place(cell)}: {_named(polygons, cause)} allows no motion there."
    )


def infeasible(problem: TimingProblem, grid: Grid, polygons: Polygons) -> InfeasibleError:
    """From polygons whose ends are free, to tell a path that no timing can follow from a speed that cannot be met."""
    for node in np.flatnonzero(polygons.high < 0)[:1]:
        where, cause = grid.place(node), _named(polygons, polygons.high_causes[node])
        return InfeasibleError(f"No timing follows the path: {where}, {cause} cannot be kept at any speed.")
    for stop in grid.stops:
        polygons.fix(stop, 0.0)
    if not any(problem._speeds):
        return _from_rest(grid, polygons)
    reach = Reach(polygons, polygons.high)
    if reach.blocked >= 0:
        where, cause = grid.place(reach.blocked), _named(polygons, reach.causes[reach.blocked])
        return InfeasibleError(f"No timing follows the path: {where}, {cause} cannot be kept at any speed.")
    polygons.fix(-1, problem._squared_rate(-1))
    reach = Reach(polygons, polygons.high)
    if reach.blocked >= 0:
        where, cause = grid.place(reach.blocked), _named(polygons, reach.causes[reach.blocked])
        return InfeasibleError(
            f"The end speed {problem._speeds[1]:g} cannot be reached: {cause} is in the way {where}."
        )
    low, high = np.sqrt([reach.low[0], reach.high[0]]) * np.linalg.norm(grid.path(grid.path.knots[0], 1))
    return InfeasibleError(
        f"With an end speed of {problem._speeds[1]:g}, the start speed must be from {low:.6g} to {high:.6g}, not "
        f"{problem._speeds[0]:g}: {_named(polygons, reach.causes[0])} is in the way {grid.place(0)}."
    )


def _from_rest(grid: Grid, polygons: Polygons) -> InfeasibleError:
    """Find the first cell that a motion from the start cannot cross."""
    polygons.fix(0, 0.0)
    polygons.fix(-1, 0.0)

    def up_to(node: int) -> Reach:
        part = replace(polygons, low=polygons.low[: node + 1], high=polygons.high[: node + 1])
        return Reach(part, part.high)

    node = min(bisect_left(range(len(grid) + 1), True, key=lambda node: up_to(node).blocked >= 0), len(grid))
    cause, why = polygons.high_causes[node], "cannot be kept at any speed"
    if node > 0:
        cell, reach = node - 1, up_to(node - 1)
        ceilings, floors = (slice(*polygons.starts[2 * cell + side :][:2]) for side in (0, 1))
        # Of the slowest and the fastest arrival, take the one that comes nearer to crossing.
        arrivals = np.array([[reach.profile(fast=False)[-1], min(reach.profile()[-1], 1e200)], [1, 1]])
        tops = np.vstack([polygons.lines[ceilings] @ arrivals, np.full(2, polygons.high[node])])
        bottoms = np.vstack([polygons.lines[floors] @ arrivals, np.full(2, polygons.low[node])])
        best = np.argmin(bottoms.max(axis=0) - tops.min(axis=0))
        top, bottom = tops[:, best].argmin(), bottoms[:, best].argmax()
        if bottom < len(bottoms) - 1:
            cause, why = polygons.line_causes[floors][bottom], "keeps the motion from slowing enough"
        if top < len(tops) - 1:
            floor, cause, why = cause, polygons.line_causes[ceilings][top], "brings the motion to a halt"
            if bottom < len(bottoms) - 1:
                same = _named(polygons, floor) == _named(polygons, cause)
                why = f"{'fails' if same else f'conflicts with {_named(polygons, floor)}'} at every speed within reach"
    if cause == NO_CAUSE:  # Rest itself is out of bounds.
        own = polygons.line_causes[polygons.starts[2 * max(node - 1, 0)] :]
        cause = own[0] if len(own) else NO_CAUSE
    return InfeasibleError(f"No timing follows the path: {grid.place(node)}, {_named(polygons, cause)} {why}.")
