"""Learn many parameters: Luo and Hauser's branch and bound.

A box of settings holds no success if its cautious corner fails, and no plan faster than that of its bold corner.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import KW_ONLY, dataclass
from itertools import count
from typing import NamedTuple

from robust_to import checks
from robust_to.learning.learner import MAX_REPEATS, Learner, try_most_cautious
from robust_to.learning.result import no_bolder
from robust_to.learning.search import Point, Request, Search, Step

SPLITTINGS = ("round-robin", "greedy", "informed")

_FINEST = 2.0**-12  # of an interval: a box is not split where it is this narrow
_NEGLIGIBLE = 0.05  # of a box's range of durations, shared among the parameters


@dataclass(frozen=True)
class BranchAndBound(Learner):
    """Split the box of settings, and drop the parts that must fail or cannot be faster.

    Args:
        splitting: Which parameter to halve. "round-robin" takes turns. "greedy" takes the one that gains most time.
            "informed" leaves alone those that do not slow the plan, and shrinks each box before it is tried.
        tolerance: Stop once the best duration is within this share of the least that could still succeed.
        repeats: The successes in a row that a setting needs.
        max_executions, max_optimizations: Stop here at the latest, with the best setting so far.
        name: The row's name in a comparison; by default the splitting.
    """

    splitting: str = "informed"
    _: KW_ONLY
    tolerance: float = 0.05
    repeats: int = 1
    max_executions: int = 100
    max_optimizations: int = 1000
    name: str = ""

    _kind = "branch-and-bound"

    def __post_init__(self) -> None:
        checks.choice(self.splitting, "splitting", SPLITTINGS)
        self._check_number("tolerance")
        checks.integer(self.repeats, "repeats", 1, MAX_REPEATS)
        checks.integer(self.max_executions, "max_executions", self.repeats, 10_000)
        checks.integer(self.max_optimizations, "max_optimizations", 2, 100_000)
        object.__setattr__(self, "name", self.name or self.splitting)

    def _search(self, search: Search) -> str:
        try_most_cautious(search, self.repeats)
        tree = _Tree(self, search)
        try:
            if self.splitting == "informed":
                tree.descend()
            tree.explore(Box(tree.bound(tree.boldest, 0.0), tree.boldest, tree.safest))
        except _Spent as spent:
            return f"It stopped at the limit of {spent}."
        if not tree.settled(tree.best, search.bound or 0.0):
            return "The boxes are too narrow to split further."
        return f"No setting that succeeds is over {100 * self.tolerance:g} % faster."


class Box(NamedTuple):
    """The settings between two corners. None of them is faster than `bound`."""

    bound: float
    bold: Point
    cautious: Point
    depth: int = 0


class _Spent(Exception):
    """A budget is used up."""


class _Tree:
    def __init__(self, options: BranchAndBound, search: Search) -> None:
        self.options, self.search = options, search
        self.axes = range(len(search.record.parameters))
        self.boldest, self.safest = (0.0,) * len(self.axes), (1.0,) * len(self.axes)
        self.best = self.duration(self.safest)
        self.guess = self.boldest  # per parameter, a value that is thought to fail by itself

    def duration(self, point: Point) -> float:
        if Request(point) not in self.search.planned and len(self.search.planned) >= self.options.max_optimizations:
            raise _Spent(f"{self.options.max_optimizations:,} optimizations")
        return self.search.duration(Request(point))

    def bound(self, bold: Point, inherited: float) -> float:
        """A bold corner without a plan contradicts monotonicity, and bounds nothing."""
        return self.duration(bold) if self.duration(bold) < math.inf else inherited

    def settled(self, duration: float, bound: float) -> bool:
        return duration <= (1 + self.options.tolerance) * bound

    def trials_left(self) -> int:
        return (self.options.max_executions - self.search.executed.total()) // self.options.repeats

    def implied(self, point: Point) -> bool | None:
        """The outcome, if an earlier one implies it."""
        for step in self.search.steps:
            if no_bolder(point, step.request.point) if step.success else no_bolder(step.request.point, point):
                return step.success
        return None

    def works(self, point: Point) -> bool:
        """Whether a setting is not known to fail. It is executed unless an earlier outcome implies its own."""
        if (outcome := self.implied(point)) is not None:
            return outcome
        duration = self.duration(point)
        if duration == math.inf:
            return True
        if self.options.splitting == "informed":  # Moving a limit that does not bind leaves the motion as it was.
            digests = self.search.record.digests
            for step in self.search.steps:
                if digests[step.request] == digests[Request(point)]:
                    return step.success
        if not self.trials_left():
            raise _Spent(f"{self.options.max_executions:,} executions")
        step = Step(Request(point), self.search.run(Request(point), self.options.repeats))
        self.search.steps.append(step)
        if step.success and duration < self.best:
            self.best, self.search.best = duration, step.request
        return step.success

    def descend(self) -> None:
        """Find a good setting in few trials, by halving one parameter at a time from the best so far.

        A failure is put down to the parameter that moved. That is only a guess, which `explore` then has to prove.
        """
        bold, passed, active, bound = self.boldest, self.safest, list(self.axes), 0.0
        self.search.bound = self.bound(bold, bound)
        while not self.settled(self.duration(passed), bound := self.bound(bold, bound)):
            gap = self.duration(passed) - bound
            costs = self._sweep(bold, passed, active, gap)
            if sum(costs.values()) < gap / 2:  # A parameter that was dropped may have begun to bind.
                costs = self._sweep(bold, passed, list(self.axes), gap)
            if not costs:
                return
            active, axis = list(costs), max(costs, key=lambda axis: costs[axis])
            middle = (bold[axis] + passed[axis]) / 2
            if self.works(_moved(passed, axis, middle)):
                passed = _moved(passed, axis, middle)
            else:
                self.guess = bold = _moved(bold, axis, middle)

    def _unfailed(self, box: Box) -> Box:
        """Without the slabs that earlier failures cut across the whole box."""
        bold = box.bold
        for point in (step.request.point for step in self.search.steps if not step.success):
            short = [axis for axis in self.axes if point[axis] < box.cautious[axis]]
            if len(short) == 1 and point[short[0]] > bold[short[0]]:
                bold = _moved(bold, short[0], point[short[0]])
        return box._replace(bound=self.bound(bold, box.bound), bold=bold)

    def _worth_trying(self, box: Box) -> tuple[Point, float]:
        """A cautious corner beyond which every setting is too slow to matter, and the least duration beyond it."""
        cautious, least = box.cautious, math.inf
        for axis in self._sweep(box.bold, cautious, list(self.axes), self.best - box.bound):
            low = box.bold[axis]
            for _ in range(2):
                middle = (low + cautious[axis]) / 2
                duration = self.bound(_moved(box.bold, axis, middle), box.bound)
                if self.settled(self.best, duration):
                    cautious, least = _moved(cautious, axis, middle), min(least, duration)
                else:
                    low = middle
        return cautious, least

    def _sweep(self, bold: Point, cautious: Point, axes: list[int], gap: float) -> dict[int, float]:
        """By how much each parameter's cautious value slows the box's fastest plan, where it does."""
        wide = (axis for axis in axes if cautious[axis] - bold[axis] > _FINEST)
        costs = {axis: self.duration(_moved(bold, axis, cautious[axis])) - self.duration(bold) for axis in wide}
        return {axis: cost for axis, cost in costs.items() if cost > _NEGLIGIBLE * gap / len(self.axes)}

    def explore(self, whole: Box) -> None:
        """Best first: always open the box with the least bound."""
        order, unsplit = count(), math.inf
        front = [(whole.bound, next(order), whole)]
        while front:
            bound, bold, cautious, depth = box = heapq.heappop(front)[2]
            self.search.bound = min(bound, unsplit, self.best)
            if self.settled(self.best, bound):
                return
            if self.options.splitting == "informed" and self.implied(cautious) is None:
                smaller = self._unfailed(box)
                if smaller.bold != bold:
                    heapq.heappush(front, (smaller.bound, next(order), smaller))
                    continue
                cautious, beyond = self._worth_trying(box)
                unsplit = min(unsplit, beyond)
            if not self.works(cautious):
                continue
            if self.settled(self.best, bound):
                return
            guessed = [axis for axis in self.axes if bold[axis] < self.guess[axis] < cautious[axis]]
            axis = guessed[0] if guessed else self._axis(bold, cautious, depth)
            if axis is None:
                unsplit = min(unsplit, bound)
                continue
            middle = self.guess[axis] if guessed else (bold[axis] + cautious[axis]) / 2
            upper = _moved(bold, axis, middle)
            for box in (
                Box(bound, bold, _moved(cautious, axis, middle), depth + 1),
                Box(self.bound(upper, bound), upper, cautious, depth + 1),
            ):
                heapq.heappush(front, (box.bound, next(order), box))
        self.search.bound = min(unsplit, self.best)

    def _axis(self, bold: Point, cautious: Point, depth: int) -> int | None:
        wide = [axis for axis in self.axes if cautious[axis] - bold[axis] > _FINEST]
        if not wide:
            return None
        if self.options.splitting == "round-robin":
            return depth % len(self.axes)
        slowest = self.duration(cautious)
        halves = {axis: self.duration(_moved(cautious, axis, (bold[axis] + cautious[axis]) / 2)) for axis in wide}
        axis = min(halves, key=lambda axis: halves[axis])
        if slowest - halves[axis] > _NEGLIGIBLE * (slowest - self.duration(bold)) / len(self.axes):
            return axis
        return max(wide, key=lambda axis: cautious[axis] - bold[axis])  # No parameter gains anything alone.


def _moved(point: Point, axis: int, value: float) -> Point:
    return (*point[:axis], value, *point[axis + 1 :])
