"""A pose that meets constraints, within the joint limits and near a preferred posture."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InfeasibleError
from robust_to.models import coordinates, couplings
from robust_to.models.robot import Robot
from robust_to.paths.constraints import Constraint
from robust_to.paths.manifold import Manifold, listed
from robust_to.paths.space import Space

Pose = ArrayLike | Mapping[str, float]

_PULLS = (0.1, 0.01, 0.001)  # the posture's weight against the constraints, from one stage to the next


def inverse_kinematics(
    robot: Robot,
    constraints: Constraint | Sequence[Constraint],
    *,
    start: Pose | None = None,
    posture: Pose | None = None,
    tolerance: float = 1e-8,
    attempts: int = 20,
) -> Array:
    """A position, in `robot.coordinate_names`, that meets `constraints` within the joint limits.

    Of those, it is locally the nearest to `posture`. A floating base has no preferred place, only a preferred rotation.
    Mimic joints stay with their leaders.

    Args:
        constraints: `FramePosition`, `FramePose`, `CenterOfMass`, or a CasADi function of `q` that should be zero. A
            target that is left out is held as it is at `start`.
        start: Where the search begins: a position, or some coordinates by name with the rest neutral. By default it
            is `posture`, or else the neutral position.
        posture: In the same form. By default it is `start`.
        tolerance: On each constraint's error.
        attempts: How many starts to try. After the first, they are random joint positions, the same each time.

    Raises:
        InfeasibleError: No search succeeded. The message names the targets that the best one missed.
    """
    checks.instance(robot, "robot", Robot)
    space = Space(robot)
    tolerance = checks.number(tolerance, "tolerance", positive=True, least=1e-12)
    checks.integer(attempts, "attempts", 1, 10_000)
    preferred = None if posture is None else _position(robot, space, posture, "posture")
    first = _position(robot, space, {} if start is None else start, "start")
    first = preferred if start is None and preferred is not None else first
    preferred = first if preferred is None else preferred
    for where in space.quaternions:
        preferred[where] *= np.copysign(1, preferred[where] @ first[where])
    wanted = listed(constraints)
    manifold = Manifold(space, wanted, [first] * len(wanted), robot._ties)

    missed = []
    for guess, pulls in _searches(robot, space, first, attempts):
        found = manifold.project(_settled(manifold, guess, preferred, pulls), tolerance / 100)
        if (error := manifold.error(found[None])[0]) <= tolerance:
            return found
        missed.append((error, found))
    error, best = min(missed, key=lambda pair: pair[0])
    raise InfeasibleError(
        f"No pose was found that meets the constraints. In the best of {attempts} attempts, "
        f"{manifold.misses(best, max(tolerance, min(error, 1.0) / 100))}.{space.limits_reached(best)}"
    )


def pose_position(robot: Robot, pose: Pose, what: str) -> Array:
    """A whole position within the limits, for a whole-body plan to start from."""
    couplings.warn_separate(robot, "A whole-body plan")
    return _position(robot, Space(robot), pose, what)


def _position(robot: Robot, space: Space, pose: Pose, what: str) -> Array:
    if not isinstance(pose, Mapping):
        return space.nearest(space.position(pose, what))
    result = coordinates.from_configurations(robot.model, pin.neutral(robot.model)[None])[0]
    for name, value in pose.items():
        index = space.names.index(checks.choice(name, "coordinate", space.names))
        result[index] = checks.number(value, f"The {what} of {name}")
    return space.nearest(space.position(result, what))


def _searches(robot: Robot, space: Space, first: Array, count: int) -> Iterator[tuple[Array, Sequence[float]]]:
    """Starts and their pulls: `first`, and then joint positions ever farther from it."""
    # A strong pull can drag a good start to where the constraints cannot be met, so weaker ones get their turn.
    for skipped in range(len(_PULLS) + 1):
        yield first, _PULLS[skipped:]
    rng, joints = np.random.default_rng(0), np.isin(space.names, robot.joint_names)
    for attempt in range(1, count):
        reach = min(0.5 * attempt, 2 * np.pi) * joints
        yield rng.uniform(np.maximum(space.lower, first - reach), np.minimum(space.upper, first + reach)), _PULLS


def _settled(manifold: Manifold, x: Array, preferred: Array, pulls: Sequence[float]) -> Array:
    """Minimize `‖C(x)‖² + w² ‖x − preferred‖²` within the limits, for ever smaller `w`."""
    space, weights = manifold.space, np.ones(len(x))
    for where in space.quaternions:
        weights[where.start - 3 : where.start], weights[where] = 1e-3, 2  # A quaternion moves by half the angle.
    if not x.size or not (np.isfinite(manifold.residual(x)).all() and np.isfinite(manifold.jacobian(x)).all()):
        return x
    for pull in pulls:
        x = least_squares(
            lambda x, w: np.append(manifold.residual(x), w * (x - preferred)),
            x,
            lambda x, w: np.vstack([np.nan_to_num(manifold.jacobian(x)), np.diag(w)]),
            bounds=(space.lower, space.upper),
            ftol=1e-6,
            gtol=1e-6 * pull**2,
            max_nfev=60,
            args=(pull * weights,),
        ).x
    return x
