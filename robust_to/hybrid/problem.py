"""A motion through contacts of uncertain timing, stated once for all formulations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.contact import Contact, ImpactModel
from robust_to.hybrid.events import ContactEvent, LiftOff
from robust_to.hybrid.phases import Phase, in_order, stages
from robust_to.hybrid.scope import RESERVED, Scope, uses
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback
from robust_to.models.robot import Robot
from robust_to.models.stance import label
from robust_to.models.system import System


class HybridProblem:
    """Go from `start` to `goal` at the least cost, through a sequence of contacts.

    Every function names what it needs as its arguments: the state `x`, its parts `q` and `v`, the control `u`, the
    acceleration `a`, a robot's `effort`, its contacts' `force`, the time `t`, the contact's true `offset`, or a
    parameter.

    Args:
        system: A `System`, or a `Robot` with a motor at every joint.
        start: The first state: a list, or a mapping by name in which those left out are 0.
        goal: The last state. An entry that is None or left out of a mapping is free, and so is all of it by default.
        cost: The running cost, per second.
        events: The contacts and lift-offs, in the order in which they happen.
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
        start: ArrayLike | Mapping[str, float],
        goal: Sequence[float | None] | Array | Mapping[str, float] | None = None,
        cost: Callback | None = None,
        events: Sequence[ContactEvent | LiftOff] = (),
        constraints: Mapping[str, Callback] | None = None,
        final_cost: Callback | None = None,
        final_constraints: Mapping[str, Callback] | None = None,
        phases: Sequence[Phase] | None = None,
        parameters: Mapping[str, float] | None = None,
        integrator: str = "rk4",
    ) -> None:
        checks.instance(system, "system", System, Robot)
        self.system = System.from_robot(system) if isinstance(system, Robot) else system
        self.start = checks.vector(in_order(start, self.system.states, 0.0), "start", self.system.states)
        self._goal, self._fixed = _goal(in_order(goal, self.system.states, None), self.system.states)
        self.parameters = _parameters(parameters or {})
        self._values = np.array(list(self.parameters.values()))
        self._integrator = checks.choice(integrator, "integrator", ("rk4", "euler"))
        events = _list_of(events, "events", ContactEvent, LiftOff)
        phases = [Phase()] * (len(events) + 1) if phases is None else _list_of(phases, "phases", Phase)
        if len(phases) != len(events) + 1:
            raise InputError(f"phases has {len(phases)} entries, but needs {len(events) + 1}: one more than events.")

        self._events = len(events)
        self._is_contact = [isinstance(event, ContactEvent) for event in events]
        self._stages = stages(phases, self.system, self._scope, cost, constraints or {})
        self._contacts = [
            Contact(event, self._name(index), (before.system, after.system), self.parameters, self._is_contact)
            for index, (event, (before, after)) in enumerate(zip(events, pairwise(self._stages), strict=True))
        ]
        guards = [getattr(event, "guard", None) for event in events]
        # Per event, the next one that has the same guard, or None.
        self._again = [
            next(
                (later for later in range(index + 1, len(guards)) if guard is not None and guards[later] is guard), None
            )
            for index, guard in enumerate(guards)
        ]
        self._legged = any(stage.system._held for stage in self._stages)
        if self._legged and any(
            stage.system._space is None or stage.system._effort_bounds is not None for stage in self._stages
        ):
            raise InputError("Where one phase holds contacts, all need a system from a robot under effort control.")
        scope = self._scope(self._stages[-1].system)
        final = 0 if final_cost is None else callbacks.evaluate(final_cost, "final_cost", scope.of_state, 1)
        self._final_cost = scope.at_node(final)
        self._final_constraints = scope.node_conditions(final_constraints or {}, scope.of_state)
        for contact in self._contacts:
            contact.check_parameters(self._values)
        self._check_ends()
        self._check_start_is_held()
        if self._contacts and self._is_contact[0]:
            self._check_first_guard()

    def _name(self, index: int) -> str:
        own = self._is_contact[index]
        kind = "contact" if own else "lift-off"
        return (
            f"{kind} {self._is_contact[: index + 1].count(own)}" if self._is_contact.count(own) > 1 else f"the {kind}"
        )

    def _scope(self, system: System) -> Scope:
        return Scope(system, list(self.parameters), self._is_contact)

    def _at(self, function: ca.Function, x: Any, u: Any = 0.0, t: Any = 0.0, offset: Any = 0.0) -> Array:
        """A function at a node, on numbers and at the nominal parameters. Several nodes go in columns."""
        return function(x, u, t, offset, self._values).full()

    def _check_start_is_held(self) -> None:
        stance, (p, rate) = self._stages[0].system._stance, np.array_split(self.start, 2)
        for each, points in zip(stance.contacts, stance.points, strict=True) if stance else ():
            speed = np.linalg.norm((points(p + 1e-6 * rate) - points(p - 1e-6 * rate)).full(), axis=0).max() / 2e-6
            if speed > 1e-4:
                raise InputError(f"The first phase holds {label(each)!r} still, but it starts at {speed:.3g} m/s.")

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


def _list_of(values: Any, what: str, *kinds: type) -> list[Any]:
    checks.instance(values, what, list, tuple)
    for value in values:
        checks.instance(value, f"Each of {what}", *kinds)
    return list(values)
