"""An animation as plain numbers: per formulation, meshes with a pose at each time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import casadi as ca
import numpy as np
import pinocchio as pin
from matplotlib.colors import is_color_like, to_rgb
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.models import callbacks
from robust_to.models.contacts import ContactForces
from robust_to.models.coordinates import configuration
from robust_to.models.robot import Robot
from robust_to.simulation.execution import Execution
from robust_to.simulation.simulator import Run
from robust_to.trajectory import Trajectory
from robust_to.viz import forces, pushes
from robust_to.viz.meshes import Item
from robust_to.viz.shapes import Box, Point, Shape
from robust_to.viz.visuals import Visual, visuals
from robust_to.wholebody.plan import WholeBodyPlan

if TYPE_CHECKING:
    from robust_to.comparison import Comparison

MAX_PANELS = 12  # Browsers allow a page about 16 WebGL contexts.
_RATE, _MAX_FRAMES = 200, 1500
_LONG_RATE, _LONG_MAX_FRAMES = 30, 18_000  # where those frames would be too far apart
Motion = Trajectory | Run | Execution
VIEW_FROM = (0.3, -1.0, 0.3)


class Mark(NamedTuple):
    """A stretch of a panel's time, which starts at 0, to be shown in red."""

    start: float
    end: float
    label: str


@dataclass(frozen=True)
class Panel:
    """One formulation's motion. `outcome` is what became of a simulated run, at `times[-1]`."""

    title: str
    times: Array
    items: list[Item]
    outcome: str = ""
    failed: bool = False
    notes: tuple[str, ...] = ()  # for the caption
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True)
class Scene:
    panels: list[Panel]
    caption: str
    view_from: Array
    floor: bool = False  # a grid under it, for a robot with no scenery

    @classmethod
    def from_panels(cls, panels: Sequence[Panel], caption: str = "", view_from: ArrayLike = VIEW_FROM) -> Scene:
        """The panels' notes follow `caption`. Those with nothing to draw are left out."""
        direction = checks.vector(view_from, "view_from", "xyz")
        length = checks.number(np.linalg.norm(direction), "The length of view_from", positive=True)
        notes = dict.fromkeys(note for each in panels for note in each.notes)
        return cls([each for each in panels if each.items], " ".join([caption, *notes]).strip(), direction / length)

    @classmethod
    def of(
        cls,
        comparison: Comparison,
        shapes: Sequence[Shape] = (),
        motions: Mapping[str, Motion] | None = None,
        caption: str = "",
        view_from: ArrayLike = VIEW_FROM,
        names: Sequence[str] | None = None,
    ) -> Scene:
        """A panel for each row that converged and has something to draw."""
        checks.instance(shapes, "shapes", list, tuple)
        chosen = {comparison[name].name: motion for name, motion in (motions or {}).items()}
        rows = comparison.rows if names is None else [comparison[name] for name in checks.names(names, "rows")]
        panels: list[Panel] = []
        for row in [row for row in rows if row.converged][:MAX_PANELS]:
            case_name, case = next(iter(row.cases.items()))
            robot = getattr(case.solution, "robot", None)
            if robot is not None or shapes:
                motion = chosen.get(row.name, case.execution or case.trajectory)
                panels.append(panel(row.name, motion, robot, shapes, plan=case.solution))
            if not caption and not chosen:
                shown = "execution in MuJoCo" if case.execution else "planned trajectory"
                caption = f"Each formulation's {shown}{f', for {case_name}' if case_name else ''}."
        return cls.from_panels(panels, caption, view_from)


def panel(
    title: str,
    motion: Motion,
    robot: Robot | None,
    shapes: Sequence[Shape] = (),
    *,
    plan: object = None,
    marks: Sequence[Mark] = (),
) -> Panel:
    """The robot and the shapes along a motion, with the contact forces that it knows and the pushes of its `plan`."""
    checks.instance(motion, f"The motion of {title!r}", Trajectory, Run, Execution)
    parts, unreadable = ([], []) if robot is None else visuals(robot)
    if isinstance(motion, Execution):  # Its robot has the same frames, and its objects can leave their carriers.
        robot, trajectory = motion._loads.robot, motion._whole
    else:
        trajectory = motion.trajectory if isinstance(motion, Run) else motion
    mover = _Mover(trajectory, robot)
    objects = (
        [Box(body.size, frame=body.name, color="#ee7822", opacity=0.75) for body in robot._objects] if robot else []
    )
    items = [mover.visual(part) for part in parts] + [mover.shape(shape) for shape in (*shapes, *objects)]
    found: dict[str, ContactForces] = getattr(motion, "contact_forces", lambda _: {})(mover.times)
    pushed = plan if isinstance(plan, WholeBodyPlan) and plan.pushed_at is not None else None
    if found or pushed:
        sizes = [np.ptp(part.mesh.corners * part.scale, axis=0).max() for part in parts]
        extent = max(
            np.linalg.norm(np.ptp([item.corners().mean(axis=0) for item in items[: len(parts)]], axis=0)), *sizes
        )
        items += forces.items(motion._loads.contacts, found, float(extent))  # type: ignore[union-attr]
    if pushed:
        origins = mover._frames[:, pushed.robot.frame_id(str(pushed.pushed_at)), :3, 3]
        items += pushes.items(pushed, mover.times, origins, float(extent))
    notes = [note for note, drawn in ((forces.CAPTION, found), (pushes.CAPTION, pushed)) if drawn]
    if unreadable:
        notes.append(f"Sticks stand in for links whose shapes could not be read: {', '.join(unreadable)}.")
    outcome = "" if isinstance(motion, Trajectory) else motion.failure or "success"
    failed = outcome not in ("", "success")
    if not failed and getattr(motion, "missed_contact", False):
        outcome = "success, without a planned contact"
    return Panel(title, mover.times - mover.times[0], items, outcome, failed, tuple(notes), tuple(marks))


class _Mover:
    """Places things along one trajectory."""

    def __init__(self, trajectory: Trajectory, robot: Robot | None) -> None:
        count = int(np.clip(trajectory.duration * _RATE, 2, _MAX_FRAMES))
        count = max(count, int(min(trajectory.duration * _LONG_RATE, _LONG_MAX_FRAMES)))
        self.times = np.linspace(trajectory.times[0], trajectory.times[-1], count)
        self._sample, self._robot = trajectory.sample(self.times), robot
        position, v = (ca.SX.sym(name, len(trajectory.joint_names)) for name in "qv")
        self._inputs = [position, v, ca.SX.sym("t")]
        if robot is not None and trajectory.joint_names != robot.coordinate_names:
            raise InputError(
                f"The motion's joints {trajectory.joint_names} are not the robot's, {robot.coordinate_names}."
            )
        q = position if robot is None else configuration(robot.model, position)
        self._quantities = {"q": q, "v": v, "t": self._inputs[2]}
        if robot is not None:
            data, poses = robot.model.createData(), []
            for row in self._along(q):
                pin.framesForwardKinematics(robot.model, data, row)
                poses.append([pose.homogeneous for pose in data.oMf])
            self._frames = np.array(poses)

    def visual(self, visual: Visual) -> Item:
        poses = self._frames[:, visual.frame] @ visual.placement.homogeneous
        scales = np.tile(visual.scale, (len(poses), 1))
        return Item(visual.mesh, visual.rgba, poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]), scales)

    def shape(self, shape: Shape) -> Item:
        checks.instance(shape, "Each of shapes", Shape)
        if not is_color_like(shape.color):
            raise InputError(f"Unknown colour {shape.color!r}. Use a name such as 'orange', or '#rrggbb'.")
        rgba = (*to_rgb(shape.color), checks.number(shape.opacity, "opacity", least=0, most=1))
        mesh, positions, rotations, scales = shape._place(self._locate)
        poses = np.tile(np.eye(4), (len(self.times), 1, 1))
        if shape.frame is not None:
            if self._robot is None:
                raise InputError(f"A shape is in the frame {shape.frame!r}, but the system is not a robot.")
            poses = self._frames[:, self._robot.frame_id(shape.frame)]
        turn = Rotation.from_matrix(poses[:, :3, :3])
        scales = np.broadcast_to(scales, positions.shape)
        return Item(mesh, rgba, turn.apply(positions) + poses[:, :3, 3], turn * rotations, scales)

    def _locate(self, point: Point) -> Array:
        if not callable(point):
            return np.tile(checks.vector(point, "A shape's point", "xyz"), (len(self.times), 1))
        return checks.array(
            self._along(callbacks.evaluate(point, "A shape's point", self._quantities, 3)), "A shape's point"
        )

    def _along(self, expression: ca.SX) -> Array:
        function = ca.Function("along", self._inputs, [expression]).map(len(self.times))
        return function(self._sample.position.T, self._sample.velocity.T, self.times[None]).full().T.copy()
