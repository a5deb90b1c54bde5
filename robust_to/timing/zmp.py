"""Keep the zero moment point inside a support polygon."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.timing.limit import Limit, PathBounds, PathPoints

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

MAX_EDGES = 1000


class ZeroMomentPoint(Limit):
    """The robot does not tip over an edge of its support on level ground (Vukobratović's criterion).

    With the force `f` and the moment `τ` that the ground must give, about the point at `height` over the world's
    origin, the ZMP is `(−τ_y, τ_x) / f_z`. They come from the whole body's dynamics. Sliding is not limited.

    Args:
        polygon: The corners (x, y) of a convex polygon in the world, in order either way round.
        margin: How far to stay inside, in metres: one number, or one per edge. Edge k runs from corner k to the next.
        height: The ground's z.
        during: The stretch (start, end) of the path parameter on which this is the support. By default, all of it.
    """

    name = "ZMP"

    def __init__(
        self,
        polygon: ArrayLike,
        *,
        margin: ArrayLike = 0.0,
        height: float = 0.0,
        during: tuple[float, float] | None = None,
    ) -> None:
        self.polygon = checks.array(polygon, "polygon")
        self._normals = _outward_normals(self.polygon)
        self._edges = [f"edge {index + 1}" for index in range(len(self.polygon))]
        self.margin = checks.vector(margin, "margin", self._edges, broadcast=True)
        checks.number(self.margin.min(), f"The margin of {self._edges[self.margin.argmin()]}", least=0)
        self.height = checks.number(height, "height")
        self.during = None if during is None else checks.interval(during, "during", finite=False)

    def bounds(self, points: PathPoints) -> PathBounds:
        """`n · ZMP <= d` for each edge, times `f_z`, which makes it linear; and `f_z >= 0`."""
        robot = points.path.robot
        if robot is None:
            raise InputError("ZeroMomentPoint needs a robot: pass robot= with the waypoints.")
        (nx, ny), zero = self._normals.T, np.zeros(len(self.polygon))
        reach = (self._normals * self.polygon).sum(axis=1) - self.margin
        faces = np.array([self.height * nx, self.height * ny, -reach, ny, -nx, zero])
        faces = np.column_stack([faces, [0, 0, -1, 0, 0, 0]])
        a, b, c = (wrench @ faces for wrench in _ground_wrench(robot, points))
        return PathBounds(
            acceleration=a,
            speed_squared=b,
            constant=c,
            upper=np.where(self._applies(points), 0.0, np.inf)[:, None],
            names=[*self._edges, "lift-off"],
        )

    def _applies(self, points: PathPoints) -> Array:
        """The ends are left out, so that a cell which only touches the stretch is free of it."""
        if self.during is None:
            return np.ones(len(points.s), dtype=bool)
        (start, end), (first, last) = self.during, points.path.knots[[0, -1]]
        if min(end, last) <= max(start, first):
            raise InputError(f"during is {start:g} to {end:g}, which covers none of the path's {first:g} to {last:g}.")
        rounding = 1e-12 * max(abs(first), abs(last))
        return (points.s > start + rounding) & (points.s < end - rounding)


def _outward_normals(corners: Array) -> Array:
    if corners.ndim != 2 or corners.shape[1] != 2 or not 3 <= len(corners) <= MAX_EDGES:
        raise InputError(f"polygon needs from 3 to {MAX_EDGES:,} corners (x, y), not the shape {corners.shape}.")
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.linalg.norm(edges, axis=1)
    rounding = 1e-9 * lengths.max()
    if lengths.min() <= rounding:
        index = int(lengths.argmin())
        raise InputError(f"Corners {index + 1} and {(index + 1) % len(corners) + 1} of polygon are the same point.")
    normals = edges[:, ::-1] * [1, -1] / lengths[:, None]
    beyond = normals @ corners.T - (normals * corners).sum(axis=1, keepdims=True)  # per edge, of each corner
    if np.abs(beyond).max() <= rounding:
        raise InputError("polygon has no area: its corners lie on one line.")
    if beyond.max() > rounding and beyond.min() < -rounding:
        raise InputError("polygon must be convex, with its corners in order around it. Give their convex hull.")
    return normals if beyond.max() <= rounding else -normals


def _ground_wrench(robot: Robot, points: PathPoints) -> list[Array]:
    """`A`, `B` and `C` of the wrench `A s̈ + B ṡ² + C` about the world's origin, in units of the robot's weight.

    The momentum is `A ṡ`. The ground gives its rate of change, and carries the weight.
    """
    import casadi as ca

    from robust_to.models import coordinates

    model, gravity = robot.model, robot.model.gravity.linear
    mass = sum(inertia.mass for inertia in model.inertias)
    if mass <= 0 or gravity[2] >= 0:
        raise InputError(f"Robot {robot.name!r} has no ZMP: it needs mass, and gravity toward −z.")
    v = ca.SX.sym("v", model.nv)
    twists, momentum = {0: ca.SX(6, 1)}, ca.SX.zeros(6)
    moment = ca.SX(ca.DM(model.inertias[0].mass * model.inertias[0].lever))  # A fixed base weighs on the ground too.
    for index, body in robot._symbolic.bodies.items():
        twists[index] = body.local.motion_to_child(twists[body.parent]) + body.subspace @ v[body.columns]
        momentum += body.world.force_to_parent(body.inertia @ twists[index])
        moment += model.inertias[index].mass * body.world.apply(ca.DM(model.inertias[index].lever))
    support = ca.vertcat(-mass * gravity, ca.cross(moment, ca.DM(-gravity)))
    at_state = ca.Function("momentum", [robot._symbolic.q, v], [momentum, support])

    p, tangent, curvature = (ca.SX.sym(name, points.position.shape[1]) for name in ("p", "tangent", "curvature"))
    a, c = at_state(coordinates.configuration(model, p), coordinates.velocity(model, p, tangent))
    b = ca.jtimes(a, ca.vertcat(p, tangent), ca.vertcat(tangent, curvature))
    function = ca.Function("wrench", [p, tangent, curvature], [a, b, c]).map(len(points.s))
    parts = function(points.position.T, points.tangent.T, points.curvature.T)
    return [part.full().T / (-mass * gravity[2]) for part in parts]
