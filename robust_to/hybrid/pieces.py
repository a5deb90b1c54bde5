"""The parts that every formulation is made of: states, steps, arcs and contacts, added to one program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from typing import Any

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.hybrid import integrators, resets
from robust_to.hybrid.contact import ImpactModel
from robust_to.hybrid.problem import HybridProblem
from robust_to.hybrid.scope import Conditions, entries, uses
from robust_to.models.stance import Stance
from robust_to.nlp.program import Program

# Where the dynamics conserve something, reaching a given state takes dependent equations, which the integrator's error
# makes inconsistent. So each state may miss by this much, at a quadratic cost.
_MISS = 1e-3


class Functions:
    """What the planner derives from a problem. One instance serves all solves of a warm start."""

    def __init__(self, problem: HybridProblem) -> None:
        self.problem = problem
        self.resets = [resets.transcribe(problem, index) for index in range(problem._events)]
        # Each takes one more argument than the function that it is made from.
        weighted = {id(stage.cost): _extended(stage.cost, ca.times) for stage in problem._stages}
        self.weighted_costs = [weighted[id(stage.cost)] for stage in problem._stages]
        self.gaps = [_extended(contact.guard, ca.minus) for contact in problem._contacts]
        self.contact_costs = [_extended(contact.cost, ca.times) for contact in problem._contacts]
        self.excess_costs = [_extended(contact.worst_cost, ca.minus) for contact in problem._contacts]
        self.final_cost = _extended(problem._final_cost, ca.times)

    @cached_property
    def timed(self) -> list[bool]:
        """Per event, whether anything after it depends on the time."""
        problem, result = self.problem, []
        for index, contact in enumerate(problem._contacts):
            rules = [*problem._final_constraints]
            functions = [problem._final_cost] + ([] if contact.lasting else [contact.guard])
            for stage in problem._stages[index + 1 :]:
                rules += stage.constraints
                functions.append(stage.cost)
            for later, reset in zip(problem._contacts[index + 1 :], self.resets[index + 1 :], strict=True):
                rules += later.constraints + ([reset.conditions] if reset else [])
                functions += [later.guard, later.cost, later.worst_cost]
            result.append(any(uses(function, "t") for function in (*functions, *(rule.function for rule in rules))))
        return result


def _extended(function: ca.Function, operation: Any) -> ca.Function:
    inputs, extra = function.sx_in(), ca.SX.sym("extra")
    return ca.Function(function.name(), [*inputs, extra], [operation(function(*inputs), extra)])


@dataclass(frozen=True)
class Place:
    """Where in the plan a piece goes.

    Attributes:
        stage: How many contacts have happened.
        name: For errors, and to tell the variables apart.
        offsets: Per event, the ends of the range of offsets that is possible here, largest first; one, if it is known.
        weight: What a cost counts for here.
        origins: The states at which the phase may have begun: one for each branch that leads here.
        way: The branches that lead here and have not rejoined, to begin a name with.
    """

    stage: int
    name: str
    offsets: tuple[tuple[Any, ...], ...]
    weight: float = 1.0
    origins: tuple[ca.MX, ...] = ()
    way: str = ""

    def knowing(self, event: int, *offsets: Any) -> Place:
        return replace(self, offsets=(*self.offsets[:event], offsets, *self.offsets[event + 1 :]))

    def corners(self, function: ca.Function) -> list[ca.MX]:
        """The offsets at which a constraint must hold."""
        used = entries(function, "offset")
        ranges = [ends if event in used else [(ends[0] + ends[-1]) / 2] for event, ends in enumerate(self.offsets)]
        return [_stacked(corner) for corner in product(*ranges)]

    @property
    def middle(self) -> ca.MX:
        return _stacked([(ends[0] + ends[-1]) / 2 for ends in self.offsets])

    def labels(self, first: int, count: int) -> list[str]:
        return [f"{self.name} node {index}" for index in range(first, first + count)]


def _stacked(rows: Sequence[Any]) -> ca.MX:
    """Rows of one or of many columns, as a matrix."""
    matrices = [ca.MX(row) for row in rows]
    columns = max((matrix.size2() for matrix in matrices), default=1)
    return ca.vertcat(ca.MX(0, columns), *(ca.repmat(matrix, 1, columns // matrix.size2()) for matrix in matrices))


class Pieces:
    """Adds pieces to `program`. Matrices have one column per node; guesses have one row per node."""

    def __init__(self, functions: Functions, earlier: dict[str, Array]) -> None:
        self.functions, self.problem = functions, functions.problem
        self.program = Program()
        self._earlier = earlier
        self._no_control = np.zeros(len(self.problem.system.controls))

    def variable(self, name: str, rows: int, nodes: int, guess: Any, **others: Any) -> ca.MX:
        """An earlier solve's value of the same name, if there is one, replaces the guess."""
        return self.program.variable(name, rows, nodes, guess=self._earlier.get(name, guess), **others)

    def steps(self, place: Place, guess: Array, *, branching: bool = False) -> ca.MX:
        """Between branching nodes, the guard decides how short a step is."""
        stage = self.problem._stages[place.stage]
        least, greatest = 0.0 if branching else stage.step[0], stage.step[1]
        free = len(guess) if branching or not stage.uniform else 1
        values = np.clip(guess[:free], least, greatest)[None]
        steps = self.variable(f"{place.name} steps", 1, free, values, lower=least, upper=greatest, scale=greatest)
        return ca.repmat(steps, 1, len(guess) // free)

    def states(self, place: Place, guess: Array, *, at_goal: bool = False) -> ca.MX:
        """States within their limits. With `at_goal`, the last one is the goal."""
        problem = self.problem
        lower, upper = (
            np.tile(bound[:, None], len(guess)) for bound in problem._stages[place.stage].system._state_bounds
        )
        if at_goal:
            lower[problem._fixed, -1] = upper[problem._fixed, -1] = problem._goal[problem._fixed]
        return self.variable(f"{place.name} states", guess.shape[1], len(guess), guess.T, lower=lower, upper=upper)

    def hold(self, place: Place, rules: Sequence[Conditions], x: ca.MX, t: ca.MX, first: int, u: ca.MX = None) -> None:
        """Impose the rules that depend on the control if `u` is given, and the others if not."""
        for rule in rules:
            if x.size2() and uses(rule.function, "u") == (u is not None):
                for offset in place.corners(rule.function):
                    arguments = x, self._no_control if u is None else u, t, offset, self.problem._values
                    self._constrain(rule, arguments, place.labels(first, x.size2()))

    def gap(
        self, name: str, place: Place, event: int, x: ca.MX, t: ca.MX, level: Any, first: int, upper: float
    ) -> None:
        """Keep `0 <= guard − level <= upper`."""
        if x.size2():
            arguments = x, self._no_control, t, np.zeros(self.problem._events), self.problem._values, level
            labels = place.labels(first, x.size2())
            self.program.constrain_nodes(name, self.functions.gaps[event], *arguments, upper=upper, labels=labels)

    def clear_of_release(self, place: Place, x: ca.MX, first: int) -> None:
        """Keep the points that the last event released off the surface that they left."""
        rise, labels = self.problem._contacts[place.stage - 1].rise, place.labels(first, x.size2())
        for origin in place.origins if x.size2() else ():
            self.program.constrain_nodes("off the surface", rise, x, origin, upper=np.inf, labels=labels)

    def connect(
        self, place: Place, x: ca.MX, t: ca.MX, steps: ca.MX, guess: Array, weights: ca.MX, *, arriving: bool = False
    ) -> ca.MX:
        """Join the states `x` by the dynamics, add the weighted running costs, and return the controls.

        With `arriving`, the last state is not this arc's to choose: it is a goal, or where branches meet.
        """
        problem, program, stage = self.problem, self.program, self.problem._stages[place.stage]
        system, labels = stage.system, place.labels(0, len(guess))
        lower, upper = system._control_bounds
        u = self.variable(f"{place.name} controls", guess.shape[1], len(guess), guess.T, lower=lower, upper=upper)
        before, after, times = x[:, :-1], x[:, 1:], t[:, :-1]
        defect = integrators.defect(system, problem._integrator)
        reached = after
        if arriving and system._conserving:
            miss = self.variable(f"{place.name} miss", x.size1(), 1, 0.0, lower=-1, upper=1)
            program.minimize(place.weight * ca.sumsqr(miss))
            reached = ca.horzcat(after[:, :-1], after[:, -1] + _MISS * miss)
        program.constrain_nodes("dynamics", defect, before, u, steps, reached, labels=labels)
        for rule, end in product(stage.force_limits, (before, after)):
            self._constrain(rule, (end, u, times, place.middle, problem._values), labels)
        if system._effort_bounds is not None:
            # Under a constant acceleration the effort changes along a step, so it is bounded at both ends.
            lower, upper = system._effort_bounds
            for end in (before, after):
                program.constrain_nodes(
                    "effort limits", system._effort, end, u, lower=lower, upper=upper, labels=labels
                )
            # Each joint moves on a parabola, which stays within its ends and this point, its Bézier handle.
            lower, upper = system._state_bounds[:, : u.size1()]
            program.constrain_nodes(
                "position limits", _handle(u.size1()), before, steps, lower=lower, upper=upper, labels=labels
            )
        self.hold(place, stage.constraints, before, times, 0, u)
        cost = self.functions.weighted_costs[place.stage]
        program.minimize_nodes(cost, before, u, times, place.middle, problem._values, place.weight * weights)
        return u

    def finish(self, place: Place, x: ca.MX, t: ca.MX, node: int) -> None:
        """The cost and the constraints of a last state."""
        self.hold(place, self.problem._final_constraints, x, t, node)
        arguments = x, self._no_control, t, place.middle, self.problem._values, place.weight
        self.program.minimize_nodes(self.functions.final_cost, *arguments)

    def contacts(
        self, place: Place, x: ca.MX, t: ca.MX, guess: Array, guess_times: Array, share: float
    ) -> tuple[ca.MX, ca.MX]:
        """A contact at each of `x`, whose cost counts `share`. Returns the states after, and the unknowns."""
        event, problem, count = place.stage, self.problem, x.size2()
        contact, reset = problem._contacts[event], self.functions.resets[event]
        following = replace(place, stage=event + 1, name=f"{place.name} after the reset")
        rules, labels = problem._stages[event + 1].constraints, place.labels(0, count)
        after, z = x, ca.MX(0, count)
        if reset:
            guess_after, guess_z = (part.full() for part in reset.guess.map(count)(guess.T, guess_times[None]))
            after = self.states(following, guess_after.T)
            if len(reset.lower):
                z = self.variable(
                    f"{place.name} unknowns", len(reset.lower), count, guess_z, lower=reset.lower[:, None]
                )
            self._constrain(reset.conditions, (x, after, z, t, place.middle, problem._values), labels)
        # Rows on quantities that the reset keeps already hold before it, where the phases share them.
        kept = 0 if reset and not isinstance(contact.reset, ImpactModel | Stance) else x.size1() // (2 if reset else 1)
        shared = {rule.name for rule in problem._stages[event].constraints}
        new = [
            rule for rule in rules if rule.name not in shared or max(entries(rule.function, "x"), default=-1) >= kept
        ]
        self.hold(following, new, after, t, 0)

        z = z[: contact.unknowns, :]  # An impact's own unknowns are not the user's.
        for rule in contact.constraints:
            for offset in place.corners(rule.function):
                self._constrain(rule, (x, after, z, t, offset, problem._values), labels)
        arguments = x, after, z, t, place.middle, problem._values
        self.program.minimize_nodes(self.functions.contact_costs[event], *arguments, place.weight * share)
        if contact.has_worst_cost:
            worst, excess = self.variable(f"{place.name} worst cost", 1, 1, 0.0), self.functions.excess_costs[event]
            self.program.constrain_nodes("worst cost", excess, *arguments, worst, lower=-np.inf, labels=labels)
            self.program.minimize(place.weight * worst)
        return after, z

    def _constrain(self, rule: Conditions, arguments: Sequence[Any], labels: Sequence[str]) -> None:
        lower, upper = rule.lower[:, None], rule.upper[:, None]
        self.program.constrain_nodes(rule.name, rule.function, *arguments, lower=lower, upper=upper, labels=labels)


@cache
def _handle(joints: int) -> ca.Function:
    x, step = ca.SX.sym("x", 2 * joints), ca.SX.sym("step")
    return ca.Function("handle", [x, step], [x[:joints] + step / 2 * x[joints:]])
