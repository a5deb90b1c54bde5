"""A whole-body problem as a nonlinear program, with states, efforts and contact forces as variables.

The acceleration is constant over each step. The equations of motion hold once in each step, by inverse dynamics.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.nlp.program import Program

if TYPE_CHECKING:
    from robust_to.wholebody.problem import WholeBodyProblem

Guess = Mapping[str, Array]

# Weights of the mean squares. They choose among plans that are otherwise alike, and speed the solver several times.
_POSTURE, _ACCELERATION, _FORCES = 2e-3, 2e-4, 1e-3


class Transcription:
    """All that the objectives share. Each matrix has a column per step.

    Attributes:
        position, efforts, forces: Where the equations of motion hold.
    """

    def __init__(self, problem: WholeBodyProblem, guess: Guess, program: Program) -> None:
        self.program, self._problem, functions = program, problem, problem._functions
        chart, nodes, h, self.steps = functions.chart, problem.nodes, problem._step, problem.nodes - 1
        self.labels = [f"t = {time:.3g} s" for time in problem._times]
        speed = np.outer(chart.speed, np.ones(nodes))
        speed[:, [0, -1]] = 0
        p = program.variable(
            "position", chart.size, nodes, lower=chart.lower, upper=chart.upper, guess=guess["position"]
        )
        v = program.variable("velocity", chart.size, nodes, lower=-speed, upper=speed, guess=guess["velocity"])
        limits = functions.limits[functions.powered]
        self.efforts = program.variable(
            "efforts", len(limits), self.steps, lower=-limits, upper=limits, guess=guess["efforts"]
        )
        self.forces = program.variable("forces", functions.faces.shape[1], self.steps, guess=guess["forces"])
        self._p, self._v, self._a = p[:, :-1], v[:, :-1], (v[:, 1:] - v[:, :-1]) / h
        self._nodes, self._curved = p, problem._scheme == "midpoint"

        program.subject_to("integration", p[:, 1:] == self._after(h))
        bounded = np.flatnonzero(np.isfinite(chart.lower))
        if self._curved and len(bounded):  # A parabola lies within its control points.
            low, high = (ca.repmat(ca.DM(end[bounded]), 1, nodes - 2) for end in (chart.lower, chart.upper))
            program.subject_to("position limits", (low <= (p + v * h / 2)[bounded, 1:-1]) <= high)
        offset = h / 2 * self._curved
        self.position = self._after(offset)
        state = self.position, self._v + self._a * offset, self._a, self.efforts
        program.constrain_nodes("the equations of motion", functions.dynamics, *state, self.forces, labels=self.labels)
        for name, function in functions.footholds:
            self._hold(f"foothold: {name}", function, 0, problem.duration)
        for span, name, function in functions.tasks:
            self._hold(f"task: {name}", function, *span)
        for name, function in functions.clearances:
            labels = [f"t = {node * h:.3g} s" for node in range(nodes)]
            program.constrain_nodes(f"the clearance of {name}", function, p, upper=np.inf, labels=labels)
        constraints, cost = functions.own
        for name, function, equal in constraints:
            lower = np.where(equal, 0, -np.inf)
            program.constrain_nodes(name, function, *state, problem._times[None], lower=lower, labels=self.labels)
        if cost is not None:
            inputs = cost.sx_in()
            mean = ca.Function("mean", inputs, [cost(*inputs) / self.steps])
            program.minimize_nodes(mean, *state, problem._times[None])
        turned = (p - ca.repmat(ca.DM(chart.of(problem._posture)), 1, nodes))[3 * problem.robot.floating :, :]
        gentle = _POSTURE * ca.sumsqr(turned) + _ACCELERATION * ca.sumsqr(self._a) + _FORCES * ca.sumsqr(self.forces)
        program.minimize(gentle / self.steps)

    def keep_friction(self) -> None:
        """For an objective that does not keep it with a margin of its own."""
        functions, owners = self._problem._functions, np.array(self._problem._functions.owners)
        for index, name in enumerate(self._problem._loads.contacts.names):
            own = ca.sparsify(ca.DM(functions.faces[owners == index])) @ self.forces
            bounds = ca.repmat(ca.DM(functions.bounds[owners == index]), 1, self.steps)
            self.program.subject_to(f"the friction of {name}", own <= bounds)

    def _after(self, offset: float) -> ca.MX:
        """The position so long after the start of each step."""
        return self._p + self._v * offset + self._a * (self._curved * offset**2 / 2)

    def _hold(self, name: str, function: ca.Function, start: float, end: float) -> None:
        """At an instant, or at the nodes of an interval."""
        h, last = self._problem._step, self.steps
        if start == end:
            step = min(int(start / h + 1e-9), last - 1)
            at = self._after(start - step * h)[:, step]
            self.program.constrain_nodes(name, function, at, labels=[f"t = {start:.3g} s"])
            return
        nodes = list(range(int(np.ceil(start / h - 1e-9)), int(end / h + 1e-9) + 1))
        if not nodes:
            raise InputError(f"No node lies from {start:g} to {end:g} s, for the {name}. Give more nodes.")
        # From rest, an Euler step goes nowhere; and between two rests, midpoint steps leave one node no freedom.
        if nodes[:2] == [0, 1] and (not self._curved or nodes[-1] == last):
            del nodes[1]
        labels = [f"t = {node * h:.3g} s" for node in nodes]
        self.program.constrain_nodes(name, function, self._nodes[:, nodes], labels=labels)
