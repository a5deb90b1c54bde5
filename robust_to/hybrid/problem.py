"""A motion through contacts of uncertain timing, stated once for all formulations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.contact import Contact, ImpactModel
from robust_to.hybrid.events import ContactEvent
from robust_to.hybrid.scope import RESERVED, Conditions, Scope, uses
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback
from robust_to.models.robot import Robot
from robust_to.models.system import System

MAX_NODES = 20_000


@dataclass(frozen=True, kw_only=True)
class Phase:
    """The motion before, between or after contacts.

    Args:
        nodes: The number of time steps. The control is constant over each.
        step: The least and the greatest length of a step, in seconds. The solver chooses within them.
        uniform: Whether the steps share one length. If not, each is free.
        system: Other dynamics or limits for this phase, with the same states and controls.
        cost: A running cost in place of the problem's.
        constraints: Further constraints, for this phase alone.
        guess: Some states, one per row and evenly spread in time, that the first guess should pass through.
    """

    nodes: int = 40
    step: tuple[float, float] = (0.001, 0.05)
    uniform: bool = True
    system: System | None = None
    cost: Callback | None = None
    constraints: Mapping[str, Callback] = field(default_factory=dict)
    guess: ArrayLike | None = None

    def __post_init__(self) -> None:
        checks.integer(self.nodes, "nodes", 1, MAX_NODES)
        checks.number(checks.interval(self.step, "step")[0], "The least step", positive=True)


@dataclass(frozen=True)
class Stage:
    """A compiled `Phase`. The cost and the constraints are functions at a node."""

    system: System
    nodes: int
    step: tuple[float, float]
    uniform: bool
    cost: ca.Function
    constraints: list[Conditions]
    guess: Array | None


class HybridProblem:
    """Go from `start` to `goal` at the least cost, through a sequence of contacts.

    Every function names what it needs as its arguments: the state `x`, its parts `q` and `v`, the control `u`, the
    acceleration `a`, a robot's `effort`, the time `t`, the contact's true `offset`, or a parameter.

    Args:
        system: A `System`, or a `Robot` with a motor at every joint.
        start: The first state.
        goal: The last state. An entry of None is free, and so is all of it by default.
        cost: The running cost, per second.
        events: The contacts, in the order in which they happen.
        constraints: By name, functions that return comparisons which must hold throughout. One that takes `offset`
            holds at both ends of the range that is still possible.
        final_cost, final_constraints: The same, of the last state.
        phases: One more than there are events.
        parameters: Named numbers. Plans take these values; simulations can vary them.
        integrator: "rk4" or "euler".
    """

    def __init__(
        self,
        system: System | Robot,
        *,
        start: ArrayLike,
        goal: Sequence[float | None] | Array | None = None,
        cost: Callback | None = None,
        events: Sequence[ContactEvent] = (),
        constraints: Mapping[str, Callback] | None = None,
        final_cost: Callback | None = None,
        final_constraints: Mapping[str, Callback] | None = None,
        phases: Sequence[Phase] | None = None,
        parameters: Mapping[str, float] | None = None,
        integrator: str = "rk4",
    ) -> None:
        checks.instance(system, "system", System, Robot)
        self.system = System.from_robot(system) if isinstance(system, Robot) else system
        self.start = checks.vector(start, "start", self.system.states)
        self._goal, self._fixed = _goal(goal, self.system.states)
        self.parameters = _parameters(parameters or {})
        self._values = np.array(list(self.parameters.values()))
        self._integrator = checks.choice(integrator, "integrator", ("rk4", "euler"))
        events = _list_of(events, "events", ContactEvent)
        phases = [Phase()] * (len(events) + 1) if phases is None else _list_of(phases, "phases", Phase)
        if len(phases) != len(events) + 1:
            raise InputError(f"phases has {len(phases)} entries, but needs {len(events) + 1}: one more than events.")

        self._events = len(events)
        self._stages = [self._stage(phase, cost, constraints or {}) for phase in phases]
        self._contacts = [
            Contact(
                event,
                f"contact {index + 1}" if events[1:] else "the contact",
                stage.system,
                self.parameters,
                len(events),
            )
            for index, (event, stage) in enumerate(zip(events, self._stages, strict=False))
        ]
        self._same_surface = [
            index > 0 and event.guard is events[index - 1].guard for index, event in enumerate(events)
        ]
        scope = self._scope(self._stages[-1].system)
        final = 0 if final_cost is None else callbacks.evaluate(final_cost, "final_cost", scope.of_state, 1)
        self._final_cost = scope.at_node(final)
        self._final_constraints = scope.node_conditions(final_constraints or {}, scope.of_state)
        for contact in self._contacts:
            contact.check_parameters(self._values)
        self._check_ends()
        if self._contacts:
            self._check_first_guard()

    def _scope(self, system: System) -> Scope:
        return Scope(system, list(self.parameters), self._events)

    def _at(self, function: ca.Function, x: Any, u: Any = 0.0, t: Any = 0.0, offset: Any = 0.0) -> Array:
        """A function at a node, on numbers and at the nominal parameters. Several nodes go in columns."""
        return function(x, u, t, offset, self._values).full()

    def _stage(self, phase: Phase, cost: Callback | None, constraints: Mapping[str, Callback]) -> Stage:
        system = phase.system or self.system
        checks.instance(system, "A phase's system", System)
        if (system.states, system.controls) != (self.system.states, self.system.controls):
            raise InputError(f"A phase's system needs the states and controls of {self.system}, but is {system}.")
        scope = self._scope(system)
        cost = cost if phase.cost is None else phase.cost
        running = scope.at_node(0 if cost is None else callbacks.evaluate(cost, "The cost", scope.of_node, 1))
        rules = scope.node_conditions(constraints, scope.of_node) + scope.node_conditions(
            phase.constraints, scope.of_node
        )
        guess = None
        if phase.guess is not None:
            rows = np.atleast_2d(checks.array(phase.guess, "A phase's guess"))
            guess = np.array([checks.vector(row, "A state of a phase's guess", system.states) for row in rows])
        least, greatest = phase.step
        return Stage(system, phase.nodes, (float(least), float(greatest)), phase.uniform, running, rules, guess)

    def _check_ends(self) -> None:
        ends = (("start", self.start, True, self._stages[0]), ("goal", self._goal, self._fixed, self._stages[-1]))
        for what, state, fixed, stage in ends:
            lower, upper = stage.system._state_bounds
            for index in np.flatnonzero(fixed & ((state < lower) | (state > upper))):
                raise InputError(
                    f"The {what} has {self.system.states[index]} = {state[index]:g}, outside its limits "
                    f"[{lower[index]:g}, {upper[index]:g}]."
                )
            for rule in stage.constraints if np.all(fixed) else ():
                if not uses(rule.function, "u") and (what == "start" or not uses(rule.function, "t")):
                    value = self._at(rule.function, state).ravel()
                    excess = np.maximum(rule.lower - value, value - rule.upper).max()
                    if not excess <= 1e-6:
                        raise InputError(f"The {what} breaks the constraint {rule.name!r}, by {excess:.3g}.")
        first = self._stages[0]
        rate = first.system.dynamics(self.start, np.clip(0.0, *first.system._control_bounds)).full().ravel()
        for index in np.flatnonzero(~np.isfinite(rate)):
            raise InputError(
                f"At the start, the dynamics give {rate[index]} as the rate of {self.system.states[index]}."
            )

    def _check_first_guard(self) -> None:
        contact = self._contacts[0]
        gap = self._at(contact.guard, self.start).item()
        if not gap > contact.half_width:
            raise InputError(
                f"The start is {'within reach of' if gap > 0 else 'beyond'} the guard of {contact.name}: the guard is "
                f"{gap:.4g} there, and must be above the uncertainty, {contact.half_width:g}. Move the start, lessen "
                "the uncertainty, or check that the guard is positive before the contact."
            )
        if isinstance(contact.reset, ImpactModel):
            scope = self._scope(self._stages[0].system)
            slope = self._at(scope.at_node(ca.gradient(contact.guard(scope.x, 0, 0, 0, scope.p), scope.x)), self.start)
            row = contact.reset.jacobian(self.start).full()[0]
            along = slope.ravel()[: len(row)]
            if row @ along < -0.99 * np.linalg.norm(row) * np.linalg.norm(along):
                raise InputError("The impact's normal points into the surface. It must point where the guard grows.")


def _goal(goal: Any, states: Sequence[str]) -> tuple[Array, np.ndarray]:
    """The goal with zeros where it is free, and which entries are fixed."""
    if goal is None:
        return np.zeros(len(states)), np.zeros(len(states), dtype=bool)
    if not isinstance(goal, list | tuple):
        return checks.vector(goal, "goal", states), np.ones(len(states), dtype=bool)
    values = checks.vector([0.0 if entry is None else entry for entry in goal], "goal", states)
    return values, np.array([entry is not None for entry in goal])


def _parameters(parameters: Mapping[str, float]) -> dict[str, float]:
    checks.instance(parameters, "parameters", Mapping)
    for name in checks.names(parameters, "The parameters' names"):
        if name in RESERVED or not name.isidentifier():
            raise InputError(
                f"A parameter cannot be named {name!r}: it must be an identifier, and none of {', '.join(RESERVED)}."
            )
    return {name: checks.number(value, f"Parameter {name!r}") for name, value in parameters.items()}


def _list_of(values: Any, what: str, kind: type) -> list[Any]:
    checks.instance(values, what, list, tuple)
    for value in values:
        checks.instance(value, f"Each of {what}", kind)
    return list(values)
