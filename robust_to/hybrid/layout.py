"""The shape of a plan: where it branches, where the branches meet again, and how large that makes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from robust_to.errors import InputError
from robust_to.hybrid.phases import MAX_NODES
from robust_to.hybrid.problem import HybridProblem
from robust_to.models.stance import label


@dataclass(frozen=True)
class Layout:
    """What sets the formulations apart.

    Attributes:
        branches: Per uncertain contact. A single one meets the guard where it is expected.
        rejoin_nodes: The steps after which the branches meet again; None if they never do.
        branch_cost: See `Sure`.
        recovery_costs: Per event, (x, weight) → a cost. If given, the plan ends with that cost where it first branches.
    """

    branches: int = 1
    rejoin_nodes: int | None = None
    branch_cost: str = "expected"
    recovery_costs: Sequence[ca.Function] | None = None

    def count(self, problem: HybridProblem, event: int) -> int:
        """The branches at an event."""
        return self.branches if problem._contacts[event].half_width else 1

    def meeting(self, problem: HybridProblem, event: int) -> int | None:
        """The phase in which the branches of an event meet, or None if they never do.

        It is the first with room for `rejoin_nodes` in which the uncertain surface no longer holds the robot: until
        then, each branch stands at a height of its own. Branches that reach the next uncertain contact stay apart.
        """
        later, contact = problem._stages[event + 1 :], problem._contacts[event]
        if self.rejoin_nodes is None or all(self.rejoin_nodes >= stage.nodes for stage in later):
            return None
        standing = contact.made
        for index, stage in enumerate(later, event + 1):
            standing = [each for each in standing if each in stage.system._held]
            if not standing and self.rejoin_nodes < stage.nodes:
                return index
            if index < problem._events and self.count(problem, index) > 1:
                if not standing:
                    return None
                raise InputError(
                    f"{too_close(problem, event, index)}: {label(standing[0])!r} still stands on the first, at another "
                    "place in each branch. Let it lift off in between, give one of the two no uncertainty, or use Tree."
                )
        return None

    def check_size(self, problem: HybridProblem) -> None:
        """Refuse a plan that is too large to solve, before building it."""
        rest = [0] * problem._events + [problem._stages[-1].nodes]  # the nodes from each phase on
        for event in reversed(range(problem._events)):
            count, own = self.count(problem, event), rest[event + 1]
            if count > 1 and (meeting := self.meeting(problem, event)) is not None:
                own += (self.rejoin_nodes or 0) - rest[meeting]
            rest[event] = problem._stages[event].nodes + rest[event + 1] + (count - 1) * (own + 1)
        if rest[0] > MAX_NODES:
            advice = "Use fewer branches or nodes"
            if self.rejoin_nodes and any(self.rejoin_nodes >= stage.nodes for stage in problem._stages[1:]):
                advice += ", or lower rejoin_nodes: branches only rejoin in a phase that has more steps than that"
            raise InputError(f"The plan would have {rest[0]:,} nodes; the limit is {MAX_NODES:,}. {advice}.")


def too_close(problem: HybridProblem, first: int, second: int, verb: str = "are") -> str:
    names = [problem._contacts[event].name for event in (first, second)]
    return f"{names[0].capitalize()} and {names[1]} {verb} too close to rejoin between"
