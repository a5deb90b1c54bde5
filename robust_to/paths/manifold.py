"""The set on which a list of constraints holds, in a robot's coordinates or in plain ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import callbacks
from robust_to.paths.constraints import Constraint, Equation, RobotConstraint
from robust_to.paths.intervals import bend_bound
from robust_to.paths.motion_bounds import Cells

if TYPE_CHECKING:
    from robust_to.models.couplings import Tie
    from robust_to.paths.space import Space

_NEWTON_STEPS = 60
_RANK = 1e-9  # Singular values below this share of the largest belong to redundant equations.


def listed(constraints: Any) -> list[Constraint]:
    """One constraint or several, as a list."""
    result = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    for constraint in result:
        if isinstance(constraint, type) or not (isinstance(constraint, RobotConstraint) or callable(constraint)):
            raise InputError(
                f"{constraint!r:.60} is not a constraint. Valid choices: rt.FramePosition(...), rt.FramePose(...), "
                "rt.CenterOfMass(...), or a CasADi function of q that is zero where the constraint holds."
            )
    return result


class Manifold:
    """`C(x) = 0`, where `C` stacks the equations of all constraints.

    Args:
        starts: For each constraint, the position whose values stand in for the targets that it leaves out.
        ties: Mimic joints to keep with their leaders.
    """

    def __init__(
        self, space: Space, constraints: Sequence[Constraint], starts: Sequence[Array], ties: Sequence[Tie] = ()
    ) -> None:
        self.space = space
        self.equations: list[Equation] = []
        x = ca.SX.sym("x", len(space.names))
        q, residuals = space.configuration(x), [ca.SX(0, 1)]
        for index, (constraint, start) in enumerate(zip(constraints, starts, strict=True)):
            for equation in self._equations(constraint, index, x, q):
                target = ca.Function("held", [x], [equation.value])(start) if equation.target is None else None
                residuals.append(equation.value - (equation.target if target is None else target))
                self.equations.append(equation)
        for (follower, leader, *_), row, constant in ties:
            residuals.append(ca.dot(ca.sparsify(ca.DM(row)), x) - constant)
            label = f"the coupling of {follower} to {leader}"
            self.equations.append(
                Equation(label, "", residuals[-1], np.zeros(1), lambda cells: 0 * cells.lower[0, :, 0])
            )
        residual = ca.cse(ca.densify(ca.vertcat(*residuals)))
        norms = ca.vertcat(ca.SX(0, 1), *(ca.norm_2(part) for part in residuals[1:]))
        self._residual = ca.Function("residual", [x], [residual])
        self._jacobian = ca.Function("slopes", [x], [ca.jacobian(residual, x)])
        self._errors = ca.Function("errors", [x], [ca.cse(ca.densify(norms))])

    def _equations(self, constraint: Constraint, index: int, x: ca.SX, q: ca.SX) -> list[Equation]:
        if isinstance(constraint, RobotConstraint):
            if self.space.robot is None:
                raise InputError(f"{type(constraint).__name__} needs a robot. Give one with robot=.")
            return constraint._equations(self.space.robot, q)
        name = constraint.name() if isinstance(constraint, ca.Function) else getattr(constraint, "__name__", "")
        label = f"constraint {name!r}" if name.isidentifier() else f"constraint {index}"
        value = ca.vertcat(ca.SX(0, 1), *_residuals(constraint, label, q))
        bound: Callable[[], Callable[[Cells], Array]] = cache(lambda: bend_bound(value, x, label))
        return [Equation(label, "", value, np.zeros(value.numel()), lambda cells: bound()(cells))]

    def residual(self, position: Array) -> Array:
        return self._residual(position).full().ravel()

    def jacobian(self, position: Array) -> Array:
        return self._jacobian(position).full()

    def errors(self, positions: Array) -> Array:
        """Position × equation. An equation that is not a number there has an infinite error."""
        positions = np.ascontiguousarray(positions, dtype=float)
        result = np.zeros((len(positions), len(self.equations)))
        if result.size:
            # A buffer spares the conversion to and from CasADi's matrices, which takes longer than the evaluation.
            buffer, run = self._errors.map(len(positions)).buffer()
            buffer.set_arg(0, positions.data)
            buffer.set_res(0, result.data)
            run()
        return np.where(np.isnan(result), np.inf, result)

    def error(self, positions: Array) -> Array:
        """The largest of the equations' errors, per position."""
        return self.errors(positions).max(axis=1, initial=0)

    def misses(self, position: Array, tolerance: float) -> str:
        """Words for the equations that are off by more than `tolerance`, worst first."""
        errors = self.errors(position[None])[0]
        parts = [
            f"{equation.label} is "
            + (f"off by {error:.3g} {equation.unit}".rstrip() if error < np.inf else "not a finite number")
            for error, equation in sorted(zip(errors, self.equations, strict=True), key=lambda pair: -pair[0])
            if error > tolerance
        ]
        return ", ".join(parts[:3]) + (f", and {len(parts) - 3} more are off" if len(parts) > 3 else "")

    def project(self, position: Array, tolerance: float, limited: bool = True) -> Array:
        """A nearby position where `‖C‖ ≤ tolerance`, or else where Newton stalls; within the limits if `limited`."""
        x = self.space.nearest(position, limited)
        residual = self.residual(x)
        for _ in range(_NEWTON_STEPS):
            size = np.linalg.norm(residual)
            if not tolerance < size < np.inf:
                break
            step = self._step(x, residual, limited)
            for fraction in 0.5 ** np.arange(12):
                trial = self.space.nearest(x + fraction * step, limited)
                if np.linalg.norm(after := self.residual(trial)) < size:
                    break
            else:
                break
            x, residual = trial, after
        return x

    def tangent(self, position: Array, direction: Array) -> Array:
        """The part of `direction` along which `C` does not change."""
        jacobian = self.jacobian(position)
        return direction - _least_norm(jacobian, jacobian @ direction, 0.0)

    def _step(self, x: Array, residual: Array, limited: bool) -> Array:
        """The shortest Newton step that pushes no joint against its limit. The damping fades with the residual."""
        jacobian, free = self.jacobian(x), np.ones(len(x), dtype=bool)
        while True:
            step = np.zeros(len(x))
            step[free] = -_least_norm(jacobian[:, free], residual, 0.01 * float(residual @ residual))
            blocked = ((x <= self.space.lower) & (step < 0)) | ((x >= self.space.upper) & (step > 0))
            if not (limited and blocked.any()):
                return step
            free &= ~blocked


def _least_norm(matrix: Array, right: Array, damping: float) -> Array:
    if not matrix.size or not np.isfinite(matrix).all():
        return np.zeros(matrix.shape[1])
    u, sigma, vt = np.linalg.svd(matrix, full_matrices=False)
    kept = sigma > _RANK * sigma[0]
    return vt[kept].T @ (sigma[kept] / (sigma[kept] ** 2 + damping) * (right @ u[:, kept]))


def _residuals(callback: callbacks.Callback, label: str, q: ca.SX) -> list[ca.SX]:
    """Each entry that a callback returns is a residual, or an equation written with `==`."""
    entries = callbacks.evaluate(callback, label.capitalize()[0] + label[1:], {"q": q}).elements()
    if any(entry.is_op(kind) for entry in entries for kind in (ca.OP_LE, ca.OP_LT, ca.OP_NE, ca.OP_AND, ca.OP_OR)):
        raise InputError(
            f"Only equations can be constraints, but {label} returns another kind of condition. Return residuals or "
            "comparisons with ==. A path takes other conditions through feasible=."
        )
    return [entry.dep(0) - entry.dep(1) if entry.is_op(ca.OP_EQ) else entry for entry in entries]
