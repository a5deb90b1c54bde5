"""A solved plan: its branches, the one to follow blind, and the scheduler that picks one at a sensed contact."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import compress, takewhile

import numpy as np

from robust_to import checks
from robust_to.errors import InputError
from robust_to.hybrid.plan import Plan
from robust_to.hybrid.problem import HybridProblem
from robust_to.hybrid.scope import entries, uses
from robust_to.trajectory import Sample, Trajectory

Path = tuple[int, ...]


class HybridSolution:
    """What a formulation's `solve` returns. Branches count from 0, earliest contact first.

    Where a method takes `*branches`, it is one index per contact. Those left out are the robust nominal trajectory's.
    A lift-off is no contact, and has no index.

    Attributes:
        problem: The problem that was solved.
        robot: Its robot, or None.
        iterations: IPOPT's, with those of the warm start.
    """

    def __init__(
        self, problem: HybridProblem, plan: Plan, iterations: int, last_seconds: float, variables: int
    ) -> None:
        self.problem = problem
        self.robot = problem.system.robot
        self.iterations = iterations
        self._plan = plan
        self._last_seconds, self._variables = last_seconds, variables  # of the last program

    @cached_property
    def trajectory(self) -> Trajectory:
        """The robust nominal trajectory: the reference to follow without contact sensing.

        It is the middle branch. Where a contact does not change the state it is the last one, the only branch that is
        still on the approach at every possible contact.
        """
        return self.branch()

    @property
    def offsets(self) -> list[float]:
        """The guard level at which each branch of the first contact leaves."""
        plan = self._plan
        for _ in takewhile(lambda contact: contact.lift_off, self.problem._contacts):
            plan = plan.branches[0].plan
        return [branch.offset for branch in plan.branches]

    @property
    def half_widths(self) -> list[float]:
        """Per contact, the uncertainty that the plan covers."""
        result, plans = [], [self._plan]
        while plans[0].branches:
            result.append(min(plan.branches[0].offset for plan in plans))
            plans = list({id(branch.plan): branch.plan for plan in plans for branch in plan.branches}.values())
        return list(compress(result, self.problem._is_contact))

    @cached_property
    def expected_cost(self) -> float:
        """The problem's cost, averaged over the plan's own branches, whatever weights the formulation gave them."""
        return self._cost(self._plan, 0.0, [], {})

    @property
    def metrics(self) -> dict[str, float]:
        """What a comparison's table shows of the solution itself."""
        widest = [
            index
            for index, contact in enumerate(compress(self.problem._contacts, self.problem._is_contact))
            if contact.widest
        ]
        names = {index: f"half_width_{index + 1}" if len(widest) > 1 else "half_width" for index in widest}
        return {"expected_cost": self.expected_cost} | {name: self.half_widths[i] for i, name in names.items()}

    @property
    def _metric_units(self) -> dict[str, str]:
        """For a comparison. Only the user knows what a guard measures."""
        numbers = ["", *(f"_{index + 1}" for index in range(sum(self.problem._is_contact)))]
        return {f"{name}{number}": "guard's units" for name in ("offset", "half_width") for number in numbers}

    def branch(self, *branches: int) -> Trajectory:
        """The motion from the start to the goal through the given contacts."""
        pieces, clock, controls = [], 0.0, self._plan.arc.controls
        for stage, arc in zip(self.problem._stages, self._plan.follow(self._path(branches)), strict=True):
            # A plan that ends at a contact has one knot after it.
            times, states, controls = arc.knots() if len(arc.steps) else (arc.times, arc.states, controls[-1:])
            pieces.append(stage.system._trajectory(clock + times, states, controls))
            clock += arc.times[-1]
        return Trajectory._joined(pieces)

    def contact_times(self, *branches: int) -> list[float]:
        """When each contact happens along the given branches."""
        ends = np.cumsum([arc.times[-1] for arc in self._plan.follow(self._path(branches))])
        return list(compress(ends.tolist(), self.problem._is_contact))

    def scheduler(self) -> Scheduler:
        """A new reference for one run with contact sensing."""
        return Scheduler(self)

    def _path(self, branches: Sequence[int], *, latest: bool = False) -> Path:
        """One branch per event, from one per contact. Those not given are the blind ones, or the last if `latest`."""
        if len(branches) > (contacts := sum(self.problem._is_contact)):
            raise InputError(f"{len(branches)} branches are given, but the problem has {contacts} contacts.")
        plan, path, given = self._plan, [], list(branches)
        for contact in self.problem._contacts:
            count = len(plan.branches)
            if given and not contact.lift_off:
                path.append(checks.integer(given.pop(0), "The branch", -count, count - 1) % count)
            else:
                path.append(count - 1 if latest or contact.reset is None else count // 2)
            plan = plan.branches[path[-1]].plan
        return tuple(path)

    @property
    def _branch_counts(self) -> list[int]:
        """Per contact."""
        return [last + 1 for last in compress(self._path([], latest=True), self.problem._is_contact)]

    @cached_property
    def _remembered(self) -> list[tuple[bool, list[int]]]:
        """Per phase, whether the costs from there on depend on the time, and on which earlier offsets."""
        problem, result = self.problem, []
        for index in range(problem._events + 1):
            costs = [problem._final_cost, *(stage.cost for stage in problem._stages[index:])]
            costs += [cost for contact in problem._contacts[index:] for cost in (contact.cost, contact.worst_cost)]
            earlier = {event for cost in costs for event in entries(cost, "offset") if event < index}
            result.append((any(uses(cost, "t") for cost in costs), sorted(earlier)))
        return result

    def _cost(self, plan: Plan, clock: float, offsets: list[float], known: dict[Hashable, float]) -> float:
        """`known` keeps the cost of each shared tail, since the ways to it grow exponentially with the events."""
        timed, earlier = self._remembered[len(offsets)]
        key = id(plan), round(clock, 6) if timed else 0, *(offsets[event] for event in earlier)
        if key not in known:
            known[key] = self._cost_from(plan, clock, offsets, known)
        return known[key]

    def _cost_from(self, plan: Plan, clock: float, offsets: list[float], costs: dict[Hashable, float]) -> float:
        problem, arc, event = self.problem, plan.arc, len(offsets)
        times, known = clock + arc.times, np.pad(offsets, (0, problem._events - event))
        if not len(arc.steps):
            return 0.0
        rates = problem._at(problem._stages[event].cost, arc.states[:-1].T, arc.controls.T, times[None, :-1], known)
        spent = np.concatenate([[0.0], np.cumsum(rates.ravel() * arc.steps)])
        if not plan.branches:
            return float(spent[-1] + problem._at(problem._final_cost, arc.states[-1], 0, times[-1], known).item())
        contact, totals, worst = problem._contacts[event], [], []
        for index, branch in enumerate(plan.branches):
            node, known[event] = plan.node(index), branch.offset
            arguments = (
                arc.states[node],
                branch.plan.arc.states[0],
                branch.unknowns,
                times[node],
                known,
                problem._values,
            )
            rest = self._cost(branch.plan, times[node], [*offsets, branch.offset], costs)
            totals.append(spent[node] + float(contact.cost(*arguments)) + rest)
            worst.append(float(contact.worst_cost(*arguments)))
        return float(np.mean(totals) + max(worst))

    def __repr__(self) -> str:
        return f"<HybridSolution: {len(self.offsets)} branches, expected cost {self.expected_cost:.4g}>"


class Scheduler:
    """A reference that switches branch when a contact is sensed. Times are the run's own, from its start.

    Until a contact comes, the reference is the last branch, which stays longest on the approach. At the contact it
    becomes the nearest branch that is not yet past, from the instant after that branch's impact.

    Attributes:
        branches: The branch chosen at each contact so far.
    """

    def __init__(self, solution: HybridSolution) -> None:
        self.branches: Path = ()
        self._solution = solution
        self._lead = 0.0  # the plan's time less the run's
        self._earliest = 0.0  # the plan's time at the latest switch
        self._reference: Trajectory | None = None

    def contact(self, time: float) -> None:
        """Switch branch. A contact beyond the planned ones changes nothing."""
        time, solution, event = checks.number(time, "time"), self._solution, len(self.branches)
        if event == len(counts := solution._branch_counts):
            return
        count = counts[event]
        times = [solution.contact_times(*self.branches, index)[event] for index in range(count)]
        chosen = min(int(np.searchsorted(times, time + self._lead - 1e-9)), count - 1)
        self.branches += (chosen,)
        self._lead, self._earliest, self._reference = times[chosen] - time, times[chosen], None

    @property
    def _passed(self) -> int:
        """The events up to the latest contact."""
        return int([0, *np.flatnonzero(self._solution.problem._is_contact) + 1][len(self.branches)])

    def sample(self, time: float) -> Sample:
        """The reference's position, velocity and acceleration at the present `time`."""
        if self._reference is None:
            waiting = sum(self._solution.problem._is_contact) - len(self.branches)
            self._reference = self._solution.branch(*self.branches, *[-1] * waiting)
        return self._reference.sample(max(checks.number(time, "time") + self._lead, self._earliest))
