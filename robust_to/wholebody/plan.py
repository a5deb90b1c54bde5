"""A solved whole-body problem."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from robust_to import checks
from robust_to.checks import Array
from robust_to.models.contacts import ContactForces
from robust_to.models.loads import Loads
from robust_to.trajectory import Sample, Trajectory
from robust_to.wholebody.suf import Suf, measured, smallest_unrejectable_force

if TYPE_CHECKING:
    from robust_to.nlp.program import ProgramSolution
    from robust_to.wholebody.problem import WholeBodyProblem


class WholeBodyPlan(Trajectory):
    """The trajectory of a `WholeBodyProblem`. Its efforts and contact forces obey the dynamics at every sample.

    Attributes:
        robot, contacts, pushed_at: The problem's.
        node_times: Where the optimizer kept the dynamics and the limits on forces: one time in each step.
        planned_suf: At those times, the push in newtons that the optimizer made sure of; zero if it had no such aim.
        iterations, build_seconds, solve_seconds: Of the program.
    """

    def __init__(self, problem: WholeBodyProblem, solution: ProgramSolution) -> None:
        self.robot, self.contacts, self.pushed_at = problem.robot, problem.contacts, problem.pushed_at
        self.node_times, self._loads, self._step = problem._times, problem._loads, problem._step
        self.iterations = solution.iterations
        self.build_seconds, self.solve_seconds = solution.build_seconds, solution.solve_seconds
        values, weight, steps = solution.variables, problem._functions.weight, np.arange(problem.nodes - 1)
        self.planned_suf = weight * values.get("suf", np.zeros(len(steps))).ravel()
        self._p, self._v, self._lifted = values["position"].T, values["velocity"].T, problem._functions.chart.lifted
        self._curved = problem._scheme == "midpoint"
        edges = [
            each._edges(self._loads.share).T
            for each, own in zip(self.contacts, self._loads.contacts.points, strict=True)
            for _ in own
        ]
        forces = weight * values["forces"].T.reshape(len(steps), -1, 3) if edges else np.zeros((len(steps), 0, 3))
        self._weights = np.array(
            [np.concatenate([[], *(nnls(*pair)[0] for pair in zip(edges, row, strict=True))]) for row in forces]
        )

        twice, offsets = np.repeat(steps, 2), np.tile([0, self._step], len(steps))
        knots, times = self._state(twice, offsets), np.repeat(np.linspace(0, problem.duration, problem.nodes), 2)[1:-1]
        super().__init__(times, *knots, joint_names=self.robot.coordinate_names, effort=self._solved(knots, twice)[0])

    @cached_property
    def suf(self) -> Suf:
        """The true smallest unrejectable force at `node_times`, found without the optimizer."""
        return smallest_unrejectable_force(self, self.pushed_at, times=self.node_times)

    @property
    def metrics(self) -> dict[str, float]:
        """What a comparison's table shows of the solution itself."""
        efforts = self._effort_at(self.node_times)[:, self._loads.motors.columns]
        result = {"rms_effort": float(np.sqrt(np.mean(efforts**2)))}
        if self.pushed_at is not None and np.isfinite(self.suf.force).all():
            force = self.suf.force
            result = {"suf_mean": force.mean(), "suf_min": force.min(), "suf_between": self._suf_between, **result}
        return {name: float(value) for name, value in result.items()}

    @cached_property
    def _suf_between(self) -> float:
        """The least at both ends of every step. There the acceleration jumps, and the optimizer does not look."""
        loads, ends = Loads.of(self, None, None, None), Sample(self.position, self.velocity, self.acceleration)
        return float(measured(loads, str(self.pushed_at), self.times, ends, self.times).force.min())

    def contact_forces(self, times: ArrayLike) -> dict[str, ContactForces]:
        """By contact, the forces within the limits that are nearest to the step's own. `effort` goes with them."""
        at = checks.array(times, "times").ravel()
        return self._solved(self.sample(at), self._steps(at))[1]

    def _planned_weights(self, times: Array) -> Array:
        return self._weights[self._steps(times)]

    def _steps(self, times: Array) -> Array:
        return np.clip(np.floor(times / self._step + 1e-9).astype(int), 0, len(self._p) - 2)

    def _solved(self, sample: Sample, steps: Array) -> tuple[Array, Any]:
        efforts, forces = self._loads.solve(sample, np.zeros(len(steps)), near=self._weights[steps])
        return self._loads.motors.by_coordinate(efforts), forces

    def _effort_at(self, times: Array) -> Array:
        return self._solved(self.sample(times), self._steps(times))[0]

    def _between(self, times: Array) -> Sample:
        steps = self._steps(times)
        return self._state(steps, np.clip(times - steps * self._step, 0, self._step))

    def _state(self, steps: Array, offsets: Array) -> Sample:
        if not len(steps):
            return Sample(*np.zeros((3, 0, len(self.robot.coordinate_names))))
        p, v, t = self._p[steps], self._v[steps], offsets[:, None]
        a = (self._v[steps + 1] - v) / self._step
        lifted = self._lifted.map(len(steps))((p + v * t + a * self._curved * t**2 / 2).T, (v + a * t).T, a.T)
        return Sample(*(part.full().T.copy() for part in lifted))

    def __repr__(self) -> str:
        return f"<WholeBodyPlan of {self.robot.name}: {self.duration:.4g} s, {len(self._p)} nodes>"
