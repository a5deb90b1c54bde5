"""The true smallest unrejectable force: the distance to the nearest face of the polytope of rejectable pushes.

It rests on Pinocchio's numeric dynamics and on linear programs, and shares nothing with the optimizer's program.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from scipy.spatial import ConvexHull

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.forces.programs import LinearPrograms, margins
from robust_to.models.contacts import Contact
from robust_to.models.loads import Balance, Loads
from robust_to.models.motors import PerJoint
from robust_to.models.robot import Robot
from robust_to.trajectory import Sample, Trajectory

_FAR = 1e3  # weights of the robot: a push that is never refused is cut here
_GAIN = 1e-6


class Suf(NamedTuple):
    """Per time: the least push in newtons that cannot be rejected, its direction, and the limit and part that give way.

    The force is zero where the motion itself breaks a limit, and infinite where no push does.
    """

    times: Array
    force: Array
    direction: Array
    limit: list[str]
    part: list[str]


def smallest_unrejectable_force(
    motion: Trajectory | ArrayLike,
    frame: str | None,
    *,
    robot: Robot | None = None,
    contacts: Sequence[Contact] | None = None,
    torque: PerJoint | None = None,
    times: ArrayLike | None = None,
) -> Suf:
    """How hard the origin of `frame` can be pushed, from any side, before the motion has to change.

    Args:
        motion: A trajectory; a position at rest; or the three rows position, velocity and acceleration.
        robot, contacts, torque: By default those that the trajectory was planned for, without margins.
        times: By default 101, evenly spread over a trajectory.
    """
    if frame is None:
        raise InputError("The SUF needs a frame that is pushed. Give the problem pushed_at=.")
    loads = Loads.of(motion, robot, contacts, torque)
    if loads.robot.floating and not loads.contacts:
        raise InputError("A floating robot needs contacts to stand on.")
    names = (robot or motion.robot).coordinate_names  # type: ignore[union-attr]
    if isinstance(motion, Trajectory):
        if motion.joint_names != names:
            raise InputError(f"The trajectory's joints are not the robot's: {', '.join(names)}.")
        at = np.linspace(*motion._span, 101) if times is None else checks.array(times, "times").ravel()
        checks.integer(len(at), "The number of times", 1, 100_000)
        return measured(loads, frame, at, motion.sample(at), motion.path_parameter(at))
    rows = np.atleast_2d(checks.array(motion, "The state"))
    if rows.shape not in ((1, len(names)), (3, len(names))):
        raise InputError(f"The state has shape {rows.shape}, but needs one or three rows of: {', '.join(names)}.")
    sample = Sample(*np.vstack([rows, np.zeros((3 - len(rows), len(names)))])[:, None])
    return measured(loads, frame, np.zeros(1), sample, np.zeros(1))


def measured(loads: Loads, frame: str, times: Array, sample: Sample, s: Array) -> Suf:
    """At rows of a motion, with the parameter that says which contacts are made."""
    force, direction, causes = zip(*(each.nearest() for each in _polytopes(loads, frame, sample, s)), strict=True)
    return Suf(times, np.array(force), np.array(direction), [each[0] for each in causes], [each[1] for each in causes])


def force_polytopes(plan: Trajectory, frame: str, times: Array, most: float) -> list[Array]:
    """The corners, in newtons, of the rejectable pushes with no component above `most`; none where they are flat."""
    loads = Loads.of(plan, None, None, None)
    return [polytope.corners(most) for polytope in _polytopes(loads, frame, plan.sample(times), times)]


def _polytopes(loads: Loads, frame: str, sample: Sample, s: Array) -> Iterator[_Polytope]:
    for batch in loads.batches(len(s)):
        state = loads.state(Sample(*(part[batch] for part in sample)))
        pushes = -loads.contacts.weight * loads.pushed(frame, state.position).swapaxes(1, 2)
        demand = np.concatenate([pushes, loads.demand(state)[..., None]], axis=2)
        balance = loads.balance_at(state.position, demand, s[batch])
        program = LinearPrograms(np.concatenate([balance.demand[..., :3].swapaxes(1, 2), -balance.edges], axis=1))
        for index in range(len(demand)):
            yield _Polytope(loads, balance, program, index)


class _Polytope:
    """At one instant, in weights of the robot. It grows from within: a face is pushed out until it no longer yields."""

    def __init__(self, loads: Loads, balance: Balance, program: LinearPrograms, index: int) -> None:
        self._loads, self._program, self._index = loads, program, index
        self._balance = balance.at(slice(index, index + 1))

    def nearest(self) -> tuple[float, Array, tuple[str, str]]:
        points, flat = self._simplex(_FAR)
        normal, distance = flat, 0.0
        while flat is None:
            planes = ConvexHull(points, qhull_options="QJ").equations
            normal, distance = planes[planes[:, 3].argmax(), :3], -planes[:, 3].max()
            points.append(self._program.farthest(normal))
            if normal @ points[-1] <= distance + _GAIN * (1 + abs(distance)):
                break
        if distance > 0.99 * _FAR:
            return np.inf, np.zeros(3), ("", "")
        assert normal is not None
        if points:
            duals = np.array([self._program.highs.getSolution().row_dual])
        else:  # The motion alone breaks a limit. Name the worst: a proof of infeasibility may use limits that hold.
            unpushed = self._balance._replace(demand=self._balance.demand[..., 3])
            duals = margins(unpushed, self._loads.powered, self._loads.contacts.shares)[1]
        cause = self._loads.blame(self._balance, np.zeros(1, int), duals)[0]
        return max(distance, 0.0) * self._loads.contacts.weight, normal, self._loads.all_causes[cause]

    def corners(self, most: float) -> Array:
        """To within 1 % of `most`."""
        weight, final = self._loads.contacts.weight, set()
        points, flat = self._simplex(most / weight)
        count = 0
        while flat is None and count < len(points):
            count = len(points)
            for plane in np.unique(ConvexHull(points, qhull_options="QJ").equations.round(4), axis=0):
                if plane.tobytes() not in final:
                    point = self._program.farthest(plane[:3])
                    (points.append(point) if plane @ [*point, 1] > 0.01 * most / weight else final.add(plane.tobytes()))
        return weight * np.array(points) if flat is None else np.empty((0, 3))

    def _simplex(self, most: float) -> tuple[list[Array], Array | None]:
        """Points that span the polytope. If it has no inside, also a direction in which it is flat."""
        _, _, lower, upper, usable = (part[0] for part in self._balance)
        constant, weights = self._balance.demand[0, :, 3], np.where(usable, np.inf, 0.0)
        columns = np.append([-most] * 3, np.zeros(len(weights))), np.append([most] * 3, weights)
        self._program.load(self._index, np.zeros(len(columns[0])), columns, (lower - constant, upper - constant))
        if not self._program.solve():
            return [], np.zeros(3)
        self._program.keep_basis()
        points, spanned = [], np.zeros((1, 3))
        for _ in range(3):
            direction = null_space(spanned)[:, 0]
            points += [self._program.farthest(direction), self._program.farthest(-direction)]
            if direction @ (points[-2] - points[-1]) < 10 * _GAIN:
                return points, -direction
            away = np.array(points) - points[0]
            spanned = np.vstack([spanned, away[np.abs(away @ direction).argmax()]])
        return points, None
