"""A robot on surfaces that push and rub, whichever contacts its plan believes in.

Each midpoint step adds to the free motion the impulses that keep the points out of their surfaces under Coulomb's law:
time stepping in the manner of Moreau and Jean. So a foot slides, lifts and lands again when its forces say so.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.compiled import compiled
from robust_to.hybrid.problem import HybridProblem
from robust_to.models.callbacks import Callback
from robust_to.models.state_space import solve
from robust_to.models.system import System
from robust_to.simulation.plant import Plant, Rows, Step

_MAX_STEP = 0.001  # s
_TOUCHING = 1e-6  # m


class Ground:
    """All contacts of a problem. Each has a plane at some level along its normal; −∞ while it has none.

    Attributes:
        owners, friction: Per point, its contact's index and coefficient.
        kinematics: p → each point along its contact's two tangents and its normal.
    """

    def __init__(self, problem: HybridProblem) -> None:
        stances = {each: stage.system._stance for stage in problem._stages for each in stage.system._held}
        self.contacts, p = list(stances), ca.SX.sym("p", len(problem.start) // 2)
        points = [each._axes.T @ own.points[own.contacts.index(each)](p) for each, own in stances.items() if own]
        self.owners = np.repeat(np.arange(len(points)), [own.size2() for own in points])
        self.friction = np.array([each.friction for each in self.contacts])[self.owners]
        self.kinematics = ca.Function("kinematics", [p], [ca.veccat(*points)])

    def among(self, contacts: object) -> Array:
        """A mask of the problem's contacts."""
        return np.array([each in contacts for each in self.contacts])  # type: ignore[operator]

    def levels(self, state: Array) -> Array:
        """Per contact, the plane that its lowest point touches."""
        heights = self.kinematics(state[: len(state) // 2]).full().ravel()[2::3]
        return np.array([heights[self.owners == index].min() for index in range(len(self.contacts))])


class GroundPlant(Plant):
    """One phase's robot and motors. Each row of `worlds` ends with the levels of the planes."""

    def __init__(
        self, problem: HybridProblem, system: System, failures: Mapping[str, Callback], period: float, ground: Ground
    ) -> None:
        super().__init__(problem, system, failures, 0.0)  # It only judges the state that `step` reaches.
        self._ground, self._parts = ground, math.ceil(period / _MAX_STEP - 1e-9)
        (x, u), h, size = system.dynamics.sx_in(), ca.SX.sym("h"), len(system._joint_names)
        command = ca.fmin(ca.fmax(u, system._control_bounds[0]), system._control_bounds[1])
        (p, v), halfway = ca.vertsplit(x, size), ca.SX.sym("halfway", size)
        middle = ca.vertcat(p + h / 2 * halfway, halfway)
        free = v + h * system._unheld(middle, command)[size:]
        jacobian = ca.Function("jacobian", [p], [ca.densify(ca.jacobian(ground.kinematics(p), p))])
        assert system._mass_matrix is not None
        # The impulses act halfway through the step, and the points' speeds count at its end.
        response, at_end = solve(system._mass_matrix(middle), jacobian(middle[:size]).T), jacobian(p + h * halfway)
        outputs = [free, response, (at_end @ response).T, at_end @ free, ground.kinematics(p)[2::3]]
        self._free = Rows([x, halfway, u, h], outputs)

    def step(self, states: Array, controls: Array, time: float, length: float, worlds: Array) -> Step:
        ground, h, count = self._ground, length / self._parts, len(states)
        worlds, levels = np.split(worlds, [worlds.shape[1] - len(ground.contacts)], axis=1)
        rows, levels = 3 * len(ground.owners), levels[:, ground.owners] + _TOUCHING
        for _ in range(self._parts):
            p, v = np.split(states, 2, axis=1)
            after = v
            for _ in range(2):  # The first pass finds the velocity halfway.
                free, response, mobility, speeds, heights = self._free(states, (v + after) / 2, controls, h)
                # A point may close its gap within the step, and no more.
                speeds[:, 2::3] += np.maximum(heights - levels, 0) / max(h, 1e-12)
                impulses = _impulses(mobility.reshape(count, rows, rows).copy(), speeds.copy(), ground.friction)
                after = free + (response.reshape(count, rows, -1) * impulses[:, :, None]).sum(axis=1)
            states = np.hstack([p + h / 2 * (v + after), after])
        return super().step(states, controls, time + length, 0.0, worlds)


@compiled
def _impulses(mobility: Array, speeds: Array, friction: Array) -> Array:
    """Per trial, projected Gauss-Seidel on `speeds + mobility @ impulses`. Each point has two tangents and a normal."""
    result = np.zeros(speeds.shape)
    for trial in range(len(speeds)):
        w, p = mobility[trial], result[trial]
        for _ in range(2000):
            change = 0.0
            for point in range(len(friction)):
                x, y, n = 3 * point, 3 * point + 1, 3 * point + 2
                rising = speeds[trial, n]
                for k in range(len(p)):
                    rising += w[n, k] * p[k]
                normal = max(0.0, p[n] - rising / w[n, n]) if w[n, n] > 0 else 0.0
                change, p[n] = max(change, abs(normal - p[n]) * w[n, n]), normal
                along, across, scale = speeds[trial, x], speeds[trial, y], w[x, x] + w[y, y] + 1e-300
                for k in range(len(p)):
                    along += w[x, k] * p[k]
                    across += w[y, k] * p[k]
                first, second = p[x] - along / scale, p[y] - across / scale
                size = math.hypot(first, second)
                share = friction[point] * normal / size if size > friction[point] * normal else 1.0
                change = max(change, math.hypot(share * first - p[x], share * second - p[y]) * scale)
                p[x], p[y] = share * first, share * second
            if not change > 1e-10:
                break
    return result
