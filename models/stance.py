"""The dynamics of a robot while contacts hold some of its points still, and the impact that stops those points.

    M p̈ + h = τ + Jᵀ f,   J p̈ + J̇ ṗ = 0;        M (ṗ⁺ − ṗ⁻) = Jᵀ impulse,   J ṗ⁺ = 0.

Where the points of one body leave their forces open, as under a flat foot, these are the least in norm.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy.linalg import orth

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models.contacts import WORLD, Contact
from robust_to.models.spatial import constant
from robust_to.models.state_space import StateSpace, solve


class Stance:
    """Contacts with the world. The lists have one entry per contact; points and forces are columns in the world's axes.

    Attributes:
        points: p → the contact's points.
        acceleration: (x, τ) → p̈.
        forces: (x, τ) → the forces, one output per contact.
        stopped: x → the state after an impact that stops all points.
        impulses: x → that impact's impulses, one output per contact.
    """

    def __init__(self, space: StateSpace, contacts: Sequence[Contact]) -> None:
        self.contacts = tuple(contacts)
        p, rate, effort = (ca.SX.sym(name, len(space.names)) for name in ("p", "rate", "effort"))
        x, q = ca.vertcat(p, rate), space.configuration(p)
        self.points, axes = [], []
        for contact in contacts:
            if contact.on != WORLD or contact.during is not None:
                raise InputError(
                    f"Contact {label(contact)!r} has `on` or `during`, but a System's contacts are with the world, "
                    "and last for the phase that uses the system."
                )
            local = constant(np.transpose([[0, 0, 0]] if contact.points is None else contact.points))
            rotation = space.robot.frame_rotation(contact.frame)(q)
            origin = ca.repmat(space.robot.frame_position(contact.frame)(q), 1, local.size2())
            self.points.append(ca.Function("points", [p], [origin + rotation @ local]))
            # In its own axes, the ways in which a body's points depend on each other never change.
            axes += [rotation if local.size2() > 1 else ca.SX.eye(3)] * local.size2()
        jacobian = ca.jacobian(ca.veccat(*(points(p) for points in self.points)), p)
        basis = ca.diagcat(*axes) @ constant(self._independent(space, p, ca.diagcat(*axes).T @ jacobian))
        rows, drift = basis.T @ jacobian, basis.T @ ca.jtimes(jacobian @ rate, p, rate)

        mass, bias = space.equation(p, rate)
        free, response = ca.horzsplit(solve(mass, ca.horzcat(effort - bias, rows.T)), [0, 1, 1 + rows.size1()])
        force, impulse = ca.horzsplit(-solve(rows @ response, ca.horzcat(rows @ free + drift, rows @ rate)))
        ends = np.cumsum([0, *(points.size2_out(0) for points in self.points)]).tolist()
        forces, impulses = (ca.horzsplit(ca.densify(ca.reshape(basis @ f, 3, -1)), ends) for f in (force, impulse))
        self.acceleration = ca.Function("acceleration", [x, effort], [free + response @ force], {"cse": True})
        self.forces = ca.Function("forces", [x, effort], forces, {"cse": True})
        self.stopped = ca.Function("stopped", [x], [ca.vertcat(p, rate + response @ impulse)], {"cse": True})
        self.impulses = ca.Function("impulses", [x], impulses, {"cse": True})

    def _independent(self, space: StateSpace, p: ca.SX, jacobian: ca.SX) -> Array:
        """Columns that span the directions in which the points can move."""
        function = ca.Function("jacobian", [p], [jacobian])
        samples = [function(probe).full() for probe in space.probes().T]
        reach = np.hstack(samples)
        moves, start = np.abs(reach).max(axis=1) > 1e-9, 0
        for contact, points in zip(self.contacts, self.points, strict=True):
            if not moves[start : (start := start + points.numel_out(0))].any():
                raise InputError(f"Contact {label(contact)!r} holds nothing: no joint moves its points.")
        basis = orth(reach, 1e-9)
        if max(np.linalg.matrix_rank(sample, 1e-9) for sample in samples) < basis.shape[1]:
            raise InputError(
                f"The contacts {', '.join(repr(label(contact)) for contact in self.contacts)} hold more directions "
                "than the joints can move their points in, so their forces are undetermined. Give all points of one "
                "body in one Contact, or leave a contact out."
            )
        return np.eye(len(reach))[:, moves] if moves.sum() == basis.shape[1] else basis

    def heights(self, contact: Contact, p: ca.SX) -> ca.SX:
        """The contact's points along its normal."""
        return self.points[self.contacts.index(contact)](p).T @ contact._axes[:, 2]


def label(contact: Contact) -> str:
    return contact.name or contact.frame


def excess(contact: Contact, forces: ca.SX, *, impulse: bool = False) -> ca.SX:
    """Rows that are at most zero where each column of `forces` pushes, within the pyramid and the greatest force."""
    faces, rows = contact._faces() @ contact._axes.T, []
    for force in ca.horzsplit(forces):
        # In a plane, faces coincide.
        acting = [not entry.is_zero() for entry in force.elements()]
        rows.append(constant(np.unique(np.round(faces * acting, 12) + 0.0, axis=0)) @ force)
    if contact.max_force is not None and not impulse:
        rows.append(ca.dot(ca.sum2(forces), constant(contact._axes[:, 2])) - contact.max_force)
    return ca.vertcat(*rows)
