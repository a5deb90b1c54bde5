"""The numbers of a solved plan, as a tree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from robust_to.checks import Array


@dataclass(frozen=True)
class Arc:
    """Motion without contact: n steps, each with its control, and n + 1 states. Rows are nodes."""

    steps: Array
    states: Array
    controls: Array

    @property
    def times(self) -> Array:
        """Of the nodes, from the arc's own start."""
        return np.concatenate([[0.0], np.cumsum(self.steps)])

    def knots(self) -> tuple[Array, Array, Array]:
        """Times, states and controls at both ends of every step, so that the control can jump between steps."""
        nodes = np.repeat(np.arange(len(self.states)), 2)[1:-1]
        return self.times[nodes], self.states[nodes], np.repeat(self.controls, 2, axis=0)

    def until(self, node: int) -> Arc:
        return Arc(self.steps[:node], self.states[: node + 1], self.controls[:node])

    def then(self, other: Arc) -> Arc:
        """This arc and one that starts where it ends."""
        states = np.vstack([self.states, other.states[1:]])
        return Arc(np.append(self.steps, other.steps), states, np.vstack([self.controls, other.controls]))


@dataclass(frozen=True)
class Branch:
    """A contact at the guard level `offset`, with the reset's unknowns, and what follows it."""

    offset: float
    unknowns: Array
    plan: Plan


@dataclass(frozen=True)
class Plan:
    """An arc whose last nodes each start a branch, earliest contact first. Rejoining branches share their tails."""

    arc: Arc
    branches: Sequence[Branch] = field(default=())

    def node(self, branch: int) -> int:
        """Where a branch leaves the arc."""
        return len(self.arc.states) - len(self.branches) + branch

    def follow(self, path: Sequence[int]) -> Iterator[Arc]:
        """The arcs along a choice of one branch per contact."""
        plan = self
        for branch in path:
            yield plan.arc.until(plan.node(branch))
            plan = plan.branches[branch].plan
        yield plan.arc
