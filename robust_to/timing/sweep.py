"""The fastest profile in linear time: a backward pass for what can still reach the end, and a greedy forward pass.

The backward pass is that of Pham and Pham's reachability analysis (2018). Being greedy is optimal if more speed at one
node never forces less at the next. A ceiling that slopes down breaks this, so each is replaced by a box inside it.
The boxes are then grown toward where the profile needs them, and the passes repeated.
"""

from __future__ import annotations

import numpy as np

from robust_to.checks import Array
from robust_to.compiled import compiled
from robust_to.timing.polygons import NO_CAUSE, Polygons

_ROUNDS = 12
_GAIN = 2e-5  # A round that shortens the duration by a smaller share is the last.
_ROUNDING = 1e-9


class Reach:
    """Per node, the range of `x` from which the end can be reached, and what sets its top.

    Attributes:
        blocked: The last node whose range is empty, or -1.
    """

    def __init__(self, polygons: Polygons, high: Array) -> None:
        self._polygons = polygons
        self.low, self.high, self.causes = polygons.low.copy(), high.copy(), polygons.high_causes.copy()
        self.blocked = _backward(
            polygons.starts, polygons.lines, polygons.line_causes, self.low, self.high, self.causes
        )

    def profile(self, *, fast: bool = True) -> Array:
        """The greatest `x` at each node in turn, or the least."""
        return _forward(self._polygons.starts, self._polygons.lines, self.low, self.high, fast)


def greedy(polygons: Polygons) -> Array | None:
    """A feasible profile that does not stall where it need not, or None if there is none."""
    reach = Reach(polygons, _boxes(polygons.starts, polygons.lines, polygons.low, polygons.high))
    if reach.blocked >= 0:  # The boxes may be at fault.
        reach = Reach(polygons, polygons.high)
    return None if reach.blocked >= 0 else reach.profile()


def solve(polygons: Polygons, widths: Array, x: Array) -> Array:
    """Improve the feasible profile `x`."""
    best = durations(widths, x).sum()
    for _ in range(_ROUNDS):
        reach = Reach(polygons, _boxes(polygons.starts, polygons.lines, x, polygons.high))
        if reach.blocked >= 0:
            break
        candidate = reach.profile()
        duration, previous = durations(widths, candidate).sum(), best
        if duration < best:
            x, best = candidate, duration
        if duration > (1 - _GAIN) * previous:
            break
    return x


@compiled
def durations(widths: Array, x: Array) -> Array:
    """Of each cell."""
    result, before = np.empty(len(widths)), np.sqrt(x[0])
    for cell in range(len(widths)):
        after = np.sqrt(x[cell + 1])
        result[cell], before = 2 * widths[cell] / (before + after), after
    return result


@compiled
def _boxes(starts: Array, lines: Array, x: Array, high: Array) -> Array:
    """Tops for the nodes, at or above `x`, under which every ceiling that slopes down holds."""
    result = high.copy()
    for cell in range(len(x) - 1):
        first, last = starts[2 * cell], starts[2 * cell + 1]
        if last == first or lines[last - 1, 0] >= 0:  # Ceilings are in order of falling slope.
            continue
        rise = np.inf
        for line in range(first, last):
            if lines[line, 0] < 0:
                rise = min(rise, (lines[line, 1] + lines[line, 0] * x[cell] - x[cell + 1]) / (1 - lines[line, 0]))
        # Both ends rise alike. Then each takes the room that the other cannot use.
        top0 = min(result[cell], x[cell] + max(rise, 0.0))
        top1, wider = result[cell + 1], result[cell]
        for line in range(first, last):
            if lines[line, 0] < 0:
                top1 = min(top1, max(lines[line, 1] + lines[line, 0] * top0, x[cell + 1]))
        for line in range(first, last):
            if lines[line, 0] < 0:
                wider = min(wider, max((top1 - lines[line, 1]) / lines[line, 0], top0))
        result[cell], result[cell + 1] = wider, top1
    return result


@compiled
def _backward(starts: Array, lines: Array, line_causes: Array, low: Array, high: Array, causes: Array) -> int:
    """Eliminate `x₁` from each polygon: every floor and the least `x₁` lie under every ceiling and the greatest."""
    if low[-1] > high[-1] * (1 + _ROUNDING):
        return len(low) - 1
    for cell in range(len(low) - 2, -1, -1):
        ceilings, floors, end = starts[2 * cell], starts[2 * cell + 1], starts[2 * cell + 2]
        for ceiling in range(ceilings, floors + 1):
            top_slope, top = (lines[ceiling, 0], lines[ceiling, 1]) if ceiling < floors else (0.0, high[cell + 1])
            for floor in range(floors, end + (ceiling < floors)):
                slope, bottom = (lines[floor, 0], lines[floor, 1]) if floor < end else (0.0, low[cell + 1])
                weight, room = slope - top_slope, top - bottom  # weight · x₀ <= room
                if weight > 0:
                    if room < weight * high[cell]:
                        high[cell], causes[cell] = room / weight, line_causes[floor if floor < end else ceiling]
                elif room < weight * low[cell]:
                    low[cell] = room / weight if weight < 0 else np.inf
                    if low[cell] > high[cell] * (1 + _ROUNDING) or causes[cell] == NO_CAUSE:
                        causes[cell] = line_causes[ceiling if ceiling < floors else floor]
        if low[cell] > high[cell] * (1 + _ROUNDING) or low[cell] == np.inf:
            return cell
        high[cell] = max(high[cell], low[cell])
    return -1


@compiled
def _forward(starts: Array, lines: Array, low: Array, high: Array, fast: bool) -> Array:
    x = np.empty(len(low))
    x[0] = low[0]
    for cell in range(len(x) - 1):
        most, least = high[cell + 1], low[cell + 1]
        # A steep line turns rounding in x₀ into much of x₁. The margin makes it err where it does no harm.
        for line in range(starts[2 * cell], starts[2 * cell + 1]):
            part = lines[line, 0] * x[cell]
            most = min(most, part + lines[line, 1] + 4e-16 * abs(part))
        for line in range(starts[2 * cell + 1], 0 if fast else starts[2 * cell + 2]):
            part = lines[line, 0] * x[cell]
            least = max(least, part + lines[line, 1] - 4e-16 * abs(part))
        x[cell + 1] = max(most, least) if fast else min(least, high[cell + 1])
    return x
