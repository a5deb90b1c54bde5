"""What a whole-body plan is to be best at. SUF is the smallest unrejectable force, after Ferrolho et al. (2020)."""

from __future__ import annotations

from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.nlp import ipopt
from robust_to.nlp.program import Program, ProgramSolution
from robust_to.wholebody.guess import first_guess
from robust_to.wholebody.plan import WholeBodyPlan
from robust_to.wholebody.problem import WholeBodyProblem
from robust_to.wholebody.transcription import Guess, Transcription

_MOST = 100.0  # weights of the robot: the SUF at which the search stops, where nothing limits it
_OPTIONS = {"tol": 1e-5, "mu_init": 1e-2, "max_iter": 400, "mumps_mem_percent": 20, "mumps_pivot_order": 0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Feasible:
    """Any plan that meets the constraints, gently and near the posture.

    Args:
        name: The row's name in a comparison.
        solver_options: For IPOPT, by its own names.
    """

    name: str = "feasible"
    solver_options: ipopt.Options = field(default_factory=dict)

    def solve(self, problem: WholeBodyProblem) -> WholeBodyPlan:
        """Raises `InfeasibleError` or `SolverError` with the task, the contact or the limit at fault."""
        checks.instance(problem, "problem", WholeBodyProblem)
        return WholeBodyPlan(problem, self._solved(problem, first_guess(problem), Program()))

    def _solved(self, problem: WholeBodyProblem, guess: Guess, program: Program) -> ProgramSolution:
        self._aim(problem, Transcription(problem, guess, program))
        # The costs are means, so each step's share falls with the nodes, while the barrier's does not.
        return program.solve({**_OPTIONS, "obj_scaling_factor": problem.nodes - 1, **self.solver_options})

    def _aim(self, problem: WholeBodyProblem, transcription: Transcription) -> None:
        transcription.keep_friction()


@dataclass(frozen=True, kw_only=True, eq=False)
class _Resisting(Feasible):
    """Args that say which pushes count. By default they come from every direction alike.

    directions: Only pushes along these, one row each.
    ellipsoid: Pushes within this ellipsoid times the SUF: three semi-axes in the world, or a matrix with them as
        columns.
    """

    directions: ArrayLike | None = None
    ellipsoid: ArrayLike | None = None

    def __post_init__(self) -> None:
        self._pushes()

    def _pushes(self) -> Array:
        if self.directions is None:
            shape = checks.array(np.ones(3) if self.ellipsoid is None else self.ellipsoid, "ellipsoid")
            if shape.shape not in ((3,), (3, 3)) or not shape.any():
                raise InputError("ellipsoid must be three semi-axes or a 3 × 3 matrix, and not all zero.")
            shape = np.diag(shape) if shape.ndim == 1 else shape
            return shape[:, shape.any(axis=0)]
        rows = np.atleast_2d(checks.array(self.directions, "directions"))
        if self.ellipsoid is not None:
            raise InputError("Give directions or an ellipsoid, not both.")
        if rows.shape[1:] != (3,) or not 1 <= len(rows) <= 100 or not rows.any(axis=1).all():
            raise InputError("directions must be from 1 to 100 rows (x, y, z), none of them zero.")
        return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).T

    def _resist(self, problem: WholeBodyProblem, own: Transcription, least: float, most: float) -> ca.MX:
        """The size of the push that each step rejects, in weights of the robot."""
        if problem.pushed_at is None:
            raise InputError("An objective on pushes needs a frame: give the problem pushed_at=.")
        function, equal = problem._functions.rejection(self._pushes(), ball=self.directions is None)
        if not len(equal):
            raise InputError("Nothing limits the push: the robot has no torque limit and no contact. Give torque=.")
        size = own.program.variable("suf", 1, own.steps, lower=least, upper=most, guess=max(least, 0.01))
        reaction = own.program.variable("reaction", function.numel_in(3), own.steps)
        arguments = own.position, own.efforts, own.forces, reaction, size
        lower = np.where(equal, 0, -np.inf)
        own.program.constrain_nodes("the rejection of pushes", function, *arguments, lower=lower, labels=own.labels)
        return size


@dataclass(frozen=True, kw_only=True, eq=False)
class MinTorque(_Resisting):
    """The least sum of squared efforts.

    Args:
        least_suf: A push, in newtons, that the plan must reject throughout.
    """

    least_suf: float = 0.0
    name: str = "min-torque"

    def _aim(self, problem: WholeBodyProblem, transcription: Transcription) -> None:
        functions = problem._functions
        least, sizes = (
            checks.number(self.least_suf, "least_suf", least=0) / functions.weight,
            functions.sizes[functions.powered],
        )
        if least:
            self._resist(problem, transcription, least, least)
        else:
            transcription.keep_friction()
        efforts = ca.diag(ca.DM(sizes / np.sqrt(np.mean(sizes**2)))) @ transcription.efforts
        transcription.program.minimize(ca.sumsqr(efforts) / transcription.steps)


@dataclass(frozen=True, kw_only=True, eq=False)
class MaxSuf(_Resisting):
    """The greatest mean of the push that is rejected, by a reaction that is linear in the push.

    Args:
        worst: Maximize the least over time instead.
    """

    worst: bool = False
    name: str = "max-suf"

    def _aim(self, problem: WholeBodyProblem, transcription: Transcription) -> None:
        size, program = self._resist(problem, transcription, 0, _MOST), transcription.program
        gain = ca.sum2(size) / transcription.steps
        if self.worst:
            least = program.variable("least suf")
            program.subject_to("the least SUF", size - least >= 0)
            gain = least + 0.01 * gain
        program.minimize(-5 * gain)
