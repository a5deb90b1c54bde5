"""Four ways to plan for one `HybridProblem`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from robust_to import checks
from robust_to.errors import InputError
from robust_to.hybrid import order
from robust_to.hybrid.layout import Layout
from robust_to.hybrid.phases import MAX_NODES
from robust_to.hybrid.plan import Plan
from robust_to.hybrid.problem import HybridProblem
from robust_to.hybrid.recovery import recovery_costs
from robust_to.hybrid.solution import HybridSolution
from robust_to.hybrid.transcription import Origin
from robust_to.hybrid.warm_start import WarmStart
from robust_to.models.callbacks import Callback

MAX_BRANCHES = 200


@dataclass(frozen=True, kw_only=True)
class _Formulation:
    name: str
    solver_options: Mapping[str, Any] = field(default_factory=dict)

    def solve(self, problem: HybridProblem) -> HybridSolution:
        """A locally optimal plan. The formulation finds its own initial guess.

        Raises:
            InputError: Two contacts are in the wrong order, or their ranges overlap.
            SolverError: No plan was found. The error names the constraints at fault.
        """
        checks.instance(problem, "problem", HybridProblem)
        solves = WarmStart(problem, self.solver_options)
        plan = self._plan(solves)
        return HybridSolution(problem, plan, solves.iterations, solves.last_seconds, solves.last_variables)

    def _plan(self, solves: WarmStart) -> Plan:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Nominal(_Formulation):
    """Plan as if every contact came exactly where it is expected.

    Args:
        name: The row's name in a comparison.
        solver_options: IPOPT's options, by its own names.
    """

    name: str = "nominal"

    def _plan(self, solves: WarmStart) -> Plan:
        Layout().check_size(solves.problem)
        plan = solves.nominal()
        order.check(solves.problem, plan)
        return plan


@dataclass(frozen=True)
class _Branching(_Formulation):
    branches: int = 5

    def __post_init__(self) -> None:
        checks.integer(self.branches, "branches", 2, MAX_BRANCHES)

    def _sketch(self, solves: WarmStart, rejoin_nodes: int | None = None) -> Plan:
        """The nominal plan to start from."""
        problem = solves.problem
        if not any(contact.half_width for contact in problem._contacts):
            raise InputError(f"{type(self).__name__} needs a contact event with an uncertainty above 0.")
        Layout(self.branches, rejoin_nodes).check_size(problem)
        return solves.sketch()


@dataclass(frozen=True)
class Tree(_Branching):
    """Give each possible contact its own way to the goal. It has the least cost, and is the slowest to solve.

    Args:
        branches: How many contacts, spread evenly over the uncertainty.
        branch_cost: "expected" weighs each branch by its probability; "sum" counts each in full.
        name, solver_options: As in `Nominal`.
    """

    _: KW_ONLY
    branch_cost: str = "expected"
    name: str = "tree"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice(self.branch_cost, "branch_cost", ("expected", "sum"))

    def _plan(self, solves: WarmStart) -> Plan:
        layout = Layout(self.branches, branch_cost=self.branch_cost)
        return solves.robust(layout, Origin(solves.problem.start), self._sketch(solves))


@dataclass(frozen=True)
class Sure(_Branching):
    """Branch at each possible contact, and rejoin one common motion soon after (Zhang et al., 2026).

    Args:
        branches: How many contacts, spread evenly over the uncertainty.
        rejoin_nodes: How many of the next phase's steps each branch has to itself. After a touchdown, they count from
            the lift-off. In a phase that has no more steps than these, the branches stay apart, as in `Tree`.
        branch_cost: "expected" weighs each branch by its probability. "sum" counts each in full. "per-node" also
            drops the time step from the branches' running cost, which presses them to need little control.
        name, solver_options: As in `Nominal`.
    """

    _: KW_ONLY
    rejoin_nodes: int = 7
    branch_cost: str = "expected"
    name: str = "sure"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer(self.rejoin_nodes, "rejoin_nodes", 1, MAX_NODES)
        checks.choice(self.branch_cost, "branch_cost", ("expected", "sum", "per-node"))

    def _plan(self, solves: WarmStart) -> Plan:
        layout = Layout(self.branches, self.rejoin_nodes, self.branch_cost)
        return solves.robust(layout, Origin(solves.problem.start), self._sketch(solves, self.rejoin_nodes))


@dataclass(frozen=True)
class RobustPhase(_Branching):
    """Plan only up to the last possible contact, keeping the states after it cheap (Zhao and Khadiv, 2024).

    Args:
        branches: How many contacts, spread evenly over the uncertainty.
        recovery_cost: A function of the state after the contact. By default it is a quadratic model of the cost
            that remains, taken along the nominal plan.
        replan: Solve for the rest from each contact, as a controller would once it happens. If not, the plan ends
            there, and tracking hands over to the regulator at the goal.
        name, solver_options: As in `Nominal`.
    """

    _: KW_ONLY
    recovery_cost: Callback | None = None
    replan: bool = True
    name: str = "robust-phase"

    def _plan(self, solves: WarmStart) -> Plan:
        problem = solves.problem
        if not self.replan and (problem._events > 1 or not problem._fixed.all()):
            raise InputError("RobustPhase(replan=False) needs a single event, and a full goal for the regulator.")
        nominal, origin = self._sketch(solves), Origin(problem.start)
        layout = Layout(self.branches, recovery_costs=recovery_costs(problem, nominal, self.recovery_cost))
        plan = solves.robust(layout, origin, nominal)
        return _replanned(solves, layout, origin, plan, nominal) if self.replan else plan


def _replanned(solves: WarmStart, layout: Layout, origin: Origin, plan: Plan, nominal: Plan) -> Plan:
    """`plan`, with each of its branches continued to the goal."""
    branches = []
    for index, branch in enumerate(plan.branches):
        time = origin.time + plan.arc.times[plan.node(index)]
        here = Origin(branch.plan.arc.states[0], time, (*origin.offsets, branch.offset))
        guess = nominal.branches[0].plan
        rest = branch.plan if len(branch.plan.arc.steps) else solves.robust(layout, here, guess)
        branches.append(replace(branch, plan=_replanned(solves, layout, here, rest, guess)))
    return Plan(plan.arc, branches)
