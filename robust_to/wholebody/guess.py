"""A first motion through the tasks, and the errors for what cannot be reached or stood on."""

from __future__ import annotations

from typing import TYPE_CHECKING

import casadi as ca
import numpy as np
from scipy.interpolate import PchipInterpolator

from robust_to.checks import Array
from robust_to.errors import InfeasibleError, SolverError
from robust_to.forces.programs import margins
from robust_to.nlp.program import Program
from robust_to.paths.inverse_kinematics import inverse_kinematics
from robust_to.timing.refusals import describe
from robust_to.trajectory import Sample

if TYPE_CHECKING:
    from robust_to.wholebody.problem import WholeBodyProblem
    from robust_to.wholebody.transcription import Guess

_ATTEMPTS = 3


def first_guess(problem: WholeBodyProblem) -> Guess:
    """Inverse kinematics at each task, joined smoothly, with the weight shared evenly."""
    functions, times = (
        problem._functions,
        sorted({0.0, problem.duration, *(end for span, _ in problem._tasks for end in span)}),
    )
    standing = _pose(problem, [], problem._posture, "The footholds are out of reach.")
    _check_stance(problem, standing)
    poses, known = [standing], []
    for time in times:
        wanted = [each for (start, end), task in problem._tasks if start <= time <= end for each in task]
        if wanted:
            poses.append(_pose(problem, wanted, poses[-1], f"The task at {time:g} s is out of reach."))
            known.append(time)
    points = np.array([functions.chart.of(pose) for pose in (poses[1:] or poses)])
    nodes = np.linspace(0, problem.duration, problem.nodes)
    if len(points) > 1:
        spline = PchipInterpolator([known[0] - 1, *known, known[-1] + 1], [points[0], *points, points[-1]])
        position, velocity = (spline(np.clip(nodes, known[0], known[-1]), order).T for order in (0, 1))
    else:
        position, velocity = np.repeat(points.T, problem.nodes, axis=1), np.zeros((points.size, problem.nodes))
    count = functions.faces.shape[1] // 3
    forces = np.tile([[0], [0], [1 / max(count, 1)]], (count, problem.nodes - 1))
    return {"position": position, "velocity": velocity, "efforts": np.zeros(()), "forces": forces}


def _pose(problem: WholeBodyProblem, wanted: list, start: Array, refusal: str) -> Array:
    constraints = [*problem._footholds, *wanted]
    if not constraints:
        return start
    try:
        return inverse_kinematics(
            problem.robot, constraints, start=problem._posture, posture=start, tolerance=1e-6, attempts=_ATTEMPTS
        )
    except InfeasibleError as error:
        raise InfeasibleError(f"{refusal} {error}") from None


def _check_stance(problem: WholeBodyProblem, standing: Array) -> None:
    """If the robot cannot stand still in this pose, seek any in which it can."""
    loads, functions, contacts = problem._loads, problem._functions, problem._loads.contacts
    if not contacts:
        return
    state = loads.state(Sample(standing[None], 0 * standing[None], 0 * standing[None]))
    generalized = contacts.generalized(contacts.locate(state.position), loads.share)
    balance = loads.balance(loads.demand(state), generalized, np.ones((1, len(contacts)), dtype=bool))
    margin, duals = margins(balance, loads.powered, contacts.shares)
    if margin[0] >= 0:
        return
    program, chart, limits = Program(), functions.chart, functions.limits[functions.powered]
    p = program.variable("position", chart.size, lower=chart.lower, upper=chart.upper, guess=chart.of(standing))
    efforts = program.variable("efforts", len(limits), lower=-limits, upper=limits)
    forces, rest = program.variable("forces", functions.faces.shape[1], guess=0.01), np.zeros(chart.size)
    program.constrain_nodes("balance", functions.dynamics, p, rest, rest, efforts, forces)
    program.subject_to("friction", ca.DM(functions.faces) @ forces <= functions.bounds)
    for name, function in functions.footholds:
        program.constrain_nodes(name, function, p)
    program.minimize(ca.sumsqr(p - chart.of(standing)) + 1e-3 * ca.sumsqr(forces))
    try:
        program.solve({"max_iter": 150})
    except SolverError:
        cause = loads.all_causes[loads.blame(balance, np.zeros(1, int), duals)[0]]
        raise InfeasibleError(
            f"No pose was found in which this stance holds the robot. Near the posture, {describe(cause)} gives way."
        ) from None
