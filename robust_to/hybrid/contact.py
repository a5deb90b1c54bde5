"""A contact event in CasADi functions: the statement that both the planner and the simulator start from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.events import ContactEvent, Impact, ImplicitReset, LiftOff, Widest
from robust_to.hybrid.scope import Conditions, Scope, conditions, uses
from robust_to.models import callbacks
from robust_to.models.stance import Stance, excess, label
from robust_to.models.system import System


@dataclass(frozen=True)
class ImpactModel:
    """The data of an `Impact`.

    Attributes:
        mass_matrix: x → M.
        jacobian: x → the point's Jacobian: first the normal's row, then one for each tangent that it can move along.
        coefficients: parameters → (restitution, friction).
    """

    mass_matrix: ca.Function
    jacobian: ca.Function
    coefficients: ca.Function
    law: str


class Contact:
    """A compiled `ContactEvent` or `LiftOff`, between the systems before and after it.

    Attributes:
        guard: A function at a node. A lift-off's is never met.
        reset: None, an explicit map (a function at a node), an implicit one, an impact, or the stance that a
            touchdown stops in.
        made, released: The robot's contacts that begin and that end here.
        rise: (x, x at the event) → how far each released point has left its surface.
    """

    def __init__(
        self,
        event: ContactEvent | LiftOff,
        name: str,
        systems: tuple[System, System],
        parameters: Mapping[str, float],
        events: Sequence[bool],
    ) -> None:
        self.name, self.lift_off, (system, following) = name, isinstance(event, LiftOff), systems
        self.made = [each for each in following._held if each not in system._held]
        self.released = [each for each in system._held if each not in following._held]
        if isinstance(event, LiftOff):
            self._check_lift_off()
            event = ContactEvent(guard=lambda: 1, uncertainty=0, constraints=event.constraints)
        self.unknowns = event.reset.unknowns if isinstance(event.reset, ImplicitReset) else 0
        self.lasting = event.reset is None if event.lasting is None else event.lasting
        self.widest = event.uncertainty if isinstance(event.uncertainty, Widest) else None
        self.half_width = float(self.widest.at_least if self.widest else event.uncertainty)  # type: ignore[arg-type]
        scope = Scope(system, list(parameters), events, self.unknowns)
        guard = callbacks.evaluate(event.guard, f"The guard of {name}", scope.of_guard, 1)
        if guard.is_op(ca.OP_LE) or guard.is_op(ca.OP_LT) or guard.is_op(ca.OP_EQ):
            raise InputError(f"The guard of {name} must return a distance, not a comparison.")
        if not self.lift_off and not ca.depends_on(guard, ca.vertcat(scope.x, scope.t)):
            raise InputError(f"The guard of {name} depends on neither the state nor the time.")
        self.guard = scope.at_node(guard)
        self.constraints = scope.contact_conditions(event.constraints)
        self.reset = self._touchdown(event, scope, following) if self.made else self._reset(event, scope, parameters)
        self.rise = _rise(scope, self) if self.released else None
        self.cost, self.worst_cost = (
            scope.at_contact(
                0 if cost is None else callbacks.evaluate(cost, f"The {kind} of {name}", scope.of_contact, 1)
            )
            for kind, cost in (("cost", event.cost), ("worst_cost", event.worst_cost))
        )
        self.has_worst_cost = event.worst_cost is not None

    def _check_lift_off(self) -> None:
        if self.made:
            raise InputError(
                f"The phase after {self.name} holds the new contact {label(self.made[0])!r}. A touchdown is a "
                "ContactEvent, with a guard."
            )
        if not self.released:
            raise InputError(
                f"Nothing lets go at {self.name}: the system of the phase before it must hold a contact that the "
                "next does not. See `contacts` of System.from_robot."
            )

    def _touchdown(self, event: ContactEvent, scope: Scope, following: System) -> Stance:
        """The stance to stop in. The impulses of the new contacts must push, within friction."""
        stance = following._stance
        assert stance is not None
        if event.reset is not None or not self.lasting or uses(self.guard, "t"):
            raise InputError(
                f"At {self.name}, {label(self.made[0])!r} touches down and stays on a surface at rest. Its impact "
                "follows from the next phase's system: give it no reset, no lasting=False and no time in its guard."
            )
        for each, impulses in zip(stance.contacts, stance.impulses.call([scope.x]), strict=True):
            if each in self.made:
                rows = excess(each, impulses, impulse=True)
                name = f"impulse of {label(each)} within friction"
                self.constraints.append(conditions(name, scope.at_contact(rows), [False] * rows.numel()))
        return stance

    def _reset(
        self, event: ContactEvent, scope: Scope, parameters: Mapping[str, float]
    ) -> ca.Function | Conditions | ImpactModel | None:
        what = f"The reset of {self.name}"
        if event.reset is None:
            return None
        if isinstance(event.reset, Impact):
            if scope.system._held:
                raise InputError(
                    f"The Impact of {self.name} would move {label(scope.system._held[0])!r}, which its phase holds. "
                    "Make it a touchdown, or give the reset as a function or an ImplicitReset."
                )
            if uses(self.guard, "t"):
                raise InputError(
                    f"An Impact is with a surface at rest, but the guard of {self.name} depends on the time. "
                    "Give the reset as a function or an ImplicitReset."
                )
            return _impact_model(event.reset, scope, parameters)
        if isinstance(event.reset, ImplicitReset):
            found = callbacks.comparisons(event.reset.conditions, what, scope.of_contact)
            free = [name for name, x in zip(scope.system.states, scope.x_after.elements(), strict=True)
                    if not ca.depends_on(found.residual, x)]  # fmt: skip
            if free:
                raise InputError(f"{what} says nothing of {', '.join(free)} after the contact.")
            return conditions("reset", scope.at_contact(found.residual), found.equal)
        return scope.at_node(callbacks.evaluate(event.reset, what, scope.of_state, scope.x.numel()))

    def check_parameters(self, parameters: Array) -> None:
        """Refuse values that no physical contact has."""
        if isinstance(self.reset, ImpactModel):
            restitution, friction = self.reset.coefficients(parameters).full().ravel()
            checks.number(restitution, f"The restitution of {self.name}", least=0, most=1)
            checks.number(friction, f"The friction of {self.name}", least=0)


def _rise(scope: Scope, contact: Contact) -> ca.Function:
    stance, size = scope.system._stance, scope.x.numel() // 2
    assert stance is not None
    rows = [
        stance.heights(each, scope.x_after[:size]) - stance.heights(each, scope.x[:size]) for each in contact.released
    ]
    return ca.Function("rise", [scope.x_after, scope.x], [ca.vertcat(*rows)])


def _impact_model(impact: Impact, scope: Scope, parameters: Mapping[str, float]) -> ImpactModel:
    system = scope.system
    if system._mass_matrix is None:
        raise InputError("An Impact needs the system's mass matrix: give System a mass_matrix, or use a robot.")
    joints, q = len(system._joint_names), scope.of_state["q"]
    if not isinstance(impact.point, str):
        point = callbacks.evaluate(impact.point, "The impact's point", {"q": q})
    elif system.robot is None:
        raise InputError(f"The system is not a robot, so it has no frame {impact.point!r}. Give a function of q.")
    else:
        point = system.robot.frame_position(impact.point)(q)
    normal = checks.vector(impact.normal, "The impact's normal", list("xyz")[: point.numel()])
    normal /= np.linalg.norm(normal)
    jacobian = ca.jacobian(point, scope.x[:joints])

    # A planar mechanism cannot move along every tangent. Impulses along the others would be undetermined.
    probes = np.random.default_rng(0).uniform(-1, 1, (scope.x.numel(), 8))
    reach = np.nan_to_num(ca.Function("jacobian", [scope.x], [jacobian]).map(8)(probes).full())
    if np.abs(normal @ reach).max() < 1e-9:
        raise InputError(f"The impact's point cannot move along the normal {list(impact.normal)}.")
    directions, sizes, _ = np.linalg.svd(reach - np.outer(normal, normal @ reach), full_matrices=False)
    axes = np.vstack([normal, directions[:, sizes > 1e-9].T])

    coefficients = [
        scope.parameters[checks.choice(value, "parameter", parameters)]
        if isinstance(value, str)
        else checks.number(value, f"The impact's {name}")
        for name, value in (("restitution", impact.restitution), ("friction", impact.friction))
    ]
    return ImpactModel(
        system._mass_matrix,
        ca.Function("jacobian", [scope.x], [ca.densify(ca.DM(axes) @ jacobian)]),
        ca.Function("coefficients", [scope.p], [ca.SX(ca.vertcat(*coefficients))]),
        impact.law,
    )
