"""The motion between events: how users state it, and its functions in CasADi."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.scope import Conditions, Scope, conditions
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback
from robust_to.models.stance import excess, label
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
    guess: ArrayLike | Sequence[Mapping[str, float]] | None = None

    def __post_init__(self) -> None:
        checks.integer(self.nodes, "nodes", 1, MAX_NODES)
        checks.number(checks.interval(self.step, "step")[0], "The least step", positive=True)


@dataclass(frozen=True)
class Stage:
    """A compiled `Phase`. The cost, the constraints and the limits of the contacts' forces are functions at a node."""

    system: System
    nodes: int
    step: tuple[float, float]
    uniform: bool
    cost: ca.Function
    constraints: list[Conditions]
    guess: Array | None
    force_limits: list[Conditions]


def stages(
    phases: Sequence[Phase],
    default: System,
    scope_of: Callable[[System], Scope],
    cost: Callback | None,
    constraints: Mapping[str, Callback],
) -> list[Stage]:
    """The compiled phases. What several share is compiled once, so that it is also differentiated once."""
    known: dict[Hashable, Any] = {}

    def once(make: Callable[[Scope, Any], Any], system: System, statement: Any = None) -> Any:
        if (key := (make, system, id(statement))) not in known:
            known[key] = make(scope_of(system), statement)
        return known[key]

    result = []
    for phase in phases:
        system = phase.system or default
        checks.instance(system, "A phase's system", System)
        if (system.states, system.controls) != (default.states, default.controls):
            raise InputError(f"A phase's system needs the states and controls of {default}, but is {system}.")
        running = once(_running, system, cost if phase.cost is None else phase.cost)
        rules = once(_rules, system, constraints) + once(_rules, system, phase.constraints)
        step, guess = (float(phase.step[0]), float(phase.step[1])), _guess(phase.guess, system.states)
        result.append(Stage(system, phase.nodes, step, phase.uniform, running, rules, guess, once(_limits, system)))
    return result


def in_order(state: Any, states: Sequence[str], missing: float | None) -> Any:
    """A state that is given by name, as a list."""
    if not isinstance(state, Mapping):
        return state
    for name in state:
        checks.choice(name, "state", states)
    return [state.get(name, missing) for name in states]


def _running(scope: Scope, cost: Callback | None) -> ca.Function:
    return scope.at_node(0 if cost is None else callbacks.evaluate(cost, "The cost", scope.of_node, 1))


def _rules(scope: Scope, constraints: Mapping[str, Callback]) -> list[Conditions]:
    return scope.node_conditions(constraints, scope.of_node)


def _limits(scope: Scope, _: None) -> list[Conditions]:
    system, result = scope.system, []
    forces = system._forces.call([scope.x, scope.u]) if system._forces else []
    for contact, own in zip(system._held, forces, strict=True):
        rows, name = excess(contact, own), f"force of {label(contact)} within its limits"
        result.append(conditions(name, scope.at_node(rows), [False] * rows.numel()))
    return result


def _guess(rows: Any, states: Sequence[str]) -> Array | None:
    if rows is None:
        return None
    if isinstance(rows, list | tuple):
        rows = [in_order(row, states, 0.0) for row in rows]
    rows = np.atleast_2d(checks.array(rows, "A phase's guess"))
    return np.array([checks.vector(row, "A state of a phase's guess", states) for row in rows])
