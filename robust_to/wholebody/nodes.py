"""What holds at one node of a whole-body plan, as CasADi functions.

Efforts are in units of their limits, and forces in units of the robot's weight, along each contact's own axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np
from scipy.linalg import block_diag, null_space

from robust_to.checks import Array
from robust_to.models import callbacks
from robust_to.models.spatial import constant
from robust_to.paths.constraints import RobotConstraint
from robust_to.wholebody.chart import Chart

if TYPE_CHECKING:
    from robust_to.wholebody.problem import WholeBodyProblem

_SMOOTHING = 1e-4  # under a norm's root, whose derivative is NaN at zero. It errs on the safe side.


class NodeFunctions:
    """Each is built once for a problem, so that all objectives share its derivatives.

    Attributes:
        sizes, limits: By entry of `v`, the effort's unit and its limit in that unit.
        faces, bounds, owners: `faces @ forces <= bounds` are the pyramids and the limits on normal forces.
    """

    def __init__(self, problem: WholeBodyProblem) -> None:
        self._problem, loads = problem, problem._loads
        self.chart: Chart = Chart(problem.robot, problem._posture)
        self.weight = loads.contacts.weight
        self.sizes = np.full(self.chart.size, self.weight)
        self.limits: Array = np.full(self.chart.size, np.inf)
        self.sizes[loads.entries] = loads.sizes[: len(loads.entries)]
        self.limits[loads.entries] = loads.limits / self.sizes[loads.entries]
        self.powered: Array = np.flatnonzero(self.limits > 0)
        blocks, bounds, self.owners = [np.zeros((0, 0))], [], []
        for index, (contact, points) in enumerate(zip(problem.contacts, loads.contacts.points, strict=True)):
            angles = 2 * np.pi * (np.arange(contact.sides) + 0.5) / contact.sides
            reach = np.full(contact.sides, loads.share * contact.friction * np.cos(np.pi / contact.sides))
            pyramid = np.column_stack([np.cos(angles), np.sin(angles), -reach])
            rows = np.kron(np.eye(len(points)), pyramid if reach.any() else np.vstack([pyramid, [0, 0, -1]]))
            pressing, ends = (
                np.tile([0, 0, 1.0], len(points)),
                np.array([-loads._forces[0], contact.max_force or np.inf]),
            )
            blocks.append(np.vstack([rows, np.outer([-1, 1], pressing)[ends < np.inf]]))
            bounds += [0.0] * len(rows) + list(ends[ends < np.inf] / self.weight)
            self.owners += [index] * len(blocks[-1])
        self.faces: Array = block_diag(*blocks)
        self.bounds = np.array(bounds)
        self._p, self._v, self._a = (ca.SX.sym(name, self.chart.size) for name in "pva")
        self._effort, self._forces = ca.SX.sym("effort", len(self.powered)), ca.SX.sym("forces", self.faces.shape[1])
        self._q = self.chart.configuration(self._p)
        self._posture = self.chart.configuration(self.chart.of(problem._posture)).full().ravel()

    @cached_property
    def dynamics(self) -> ca.Function:
        """(p, ṗ, p̈, efforts, forces) → what is left of the equations of motion. Joint friction is rounded at rest."""
        motors, (q, v, a) = self._problem._loads.motors, self.chart.state(self._p, self._v, self._a)
        losses = constant(motors.damping) * v + constant(motors.friction) * ca.tanh(v / 0.01)
        left = (self._problem.robot.inverse_dynamics(q, v, a) + losses - self._applied(self._forces)) / self.sizes
        left[self.powered] -= self._effort
        return ca.Function("dynamics", [self._p, self._v, self._a, self._effort, self._forces], [left], {"cse": True})

    def _applied(self, forces: ca.SX) -> ca.SX:
        """The generalized forces of the contacts, for each column of `forces`."""
        robot, result, row = self._problem.robot, ca.SX(self.chart.size, forces.size2()), 0
        for contact, points in zip(self._problem.contacts, self._problem._loads.contacts.points, strict=True):
            wrench, rotation = ca.SX(6, forces.size2()), robot.frame_rotation(contact.frame)(self._q)
            for point in points:
                force = constant(self.weight * contact._axes) @ forces[row : row + 3, :]
                wrench, row = wrench + ca.vertcat(force, ca.skew(rotation @ constant(point)) @ force), row + 3
            result += ca.sparsify(robot.frame_jacobian(contact.frame)(self._q)).T @ wrench
        return result

    def rejection(self, pushes: Array, *, ball: bool) -> tuple[ca.Function, Array]:
        """(p, efforts, forces, reaction, ρ) → rows that are zero, and then rows that are at most zero; and which are.

        The pushes are ρ times each column of `pushes`, or with `ball`, ρ times any mix of them with weights of unit
        norm. The reaction has a column of contact forces for each, and the efforts' reaction follows from it. These
        are equations (33), (34) and (28) of Ferrolho et al.
        """
        robot, size = self._problem.robot, ca.SX.sym("size")
        reaction = ca.SX.sym("reaction", self.faces.shape[1], pushes.shape[1])
        pushed = robot.frame_jacobian(str(self._problem.pushed_at))(self._q)[:3, :].T @ constant(self.weight * pushes)
        efforts = ca.diag(ca.DM(-1 / self.sizes)) @ (self._applied(reaction) + size * pushed)
        limited = self.limits[self.powered] < np.inf
        own, extra = self._effort[np.flatnonzero(limited), 0], efforts[self.powered[limited], :]
        limits, faces = self.limits[self.powered[limited]], constant(self.faces)
        nominal = ca.vertcat(own - limits, -own - limits, faces @ self._forces - self.bounds)
        added = ca.vertcat(extra, -extra, faces @ reaction)
        worst = ca.sqrt(ca.sum2(added**2) + _SMOOTHING) if ball else added
        balance = ca.vec(efforts[np.flatnonzero(self.limits == 0), :])
        rows = ca.vertcat(balance, ca.vec(ca.repmat(nominal, 1, worst.size2()) + worst))
        inputs = [self._p, self._effort, self._forces, ca.vec(reaction), size]
        return ca.Function("rejection", inputs, [rows], {"cse": True}), np.arange(rows.numel()) < balance.numel()

    def targets(self, constraint: RobotConstraint) -> list[tuple[str, ca.Function]]:
        """p → zero, for each of a constraint's equations. No row repeats another, which IPOPT could not bear."""
        q, result = ca.SX.sym("q", self._q.numel()), []
        for equation in constraint._equations(self._problem.robot, q):
            value = ca.Function("value", [q], [equation.value])
            target = value(self._posture).full().ravel() if equation.target is None else equation.target
            error = value(self._q) - target
            if len(target) == 9:  # a rotation matrix, over √2
                turn = target.reshape(3, 3) @ ca.reshape(error, 3, 3)
                error = ca.inv_skew(turn - turn.T)
            elif equation.unit == "rad":
                error = null_space(target[None]).T @ error
            result.append((equation.label, ca.Function("target", [self._p], [error], {"cse": True})))
        return result

    @cached_property
    def footholds(self) -> list[tuple[str, ca.Function]]:
        return [target for each in self._problem._footholds for target in self.targets(each)]

    @cached_property
    def tasks(self) -> list[tuple[Sequence[float], str, ca.Function]]:
        return [
            (span, *target) for span, task in self._problem._tasks for each in task for target in self.targets(each)
        ]

    @cached_property
    def clearances(self) -> list[tuple[str, ca.Function]]:
        robot = self._problem.robot
        gaps = [(each.frames, each._gaps(robot, self._q, self._posture)) for each in self._problem._clearances]
        return [(", ".join(frames), ca.Function("gaps", [self._p], [gap], {"cse": True})) for frames, gap in gaps]

    @cached_property
    def own(self) -> tuple[list[tuple[str, ca.Function, list[bool]]], ca.Function | None]:
        """The user's constraints and cost, as functions of (p, ṗ, p̈, efforts, t)."""
        names = {"q": self._q.numel(), "v": self.chart.size, "a": self.chart.size, "effort": self.chart.size, "t": 1}
        symbols = {name: ca.SX.sym(name, size) for name, size in names.items()}
        effort, t = ca.SX.zeros(self.chart.size), ca.SX.sym("t")
        effort[self.powered] = self._effort * self.sizes[self.powered]

        def function(value: ca.SX) -> ca.Function:
            value = ca.Function("stated", [*symbols.values()], [value])(
                *self.chart.state(self._p, self._v, self._a), effort, t
            )
            return ca.Function("own", [self._p, self._v, self._a, self._effort, t], [value])

        found = {
            n: callbacks.comparisons(c, f"Constraint {n!r}", symbols) for n, c in self._problem._constraints.items()
        }
        cost = None if self._problem._cost is None else callbacks.evaluate(self._problem._cost, "The cost", symbols, 1)
        constraints = [(name, function(each.residual), each.equal) for name, each in found.items() if each.equal]
        return constraints, None if cost is None else function(cost)
