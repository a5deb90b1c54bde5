"""What the humanoid studies share: a Unitree G1, its key poses, and how their timings are compared."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import casadi as ca
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

import robust_to as rt

PAPER = "Hauser, “Fast Interpolation and Time-Optimization on Implicit Contact Submanifolds” (RSS 2013), Table I"
CONTACT_PAPER = "Hauser’s paper on time scaling under torque limits and frictional contact, Section VI"
LEARNING_PAPER = "Luo and Hauser’s paper on robust trajectory optimization under frictional contact, Section 7"
SPEED, ACCELERATION = 1.5, 4.0  # of every joint, in rad/s and rad/s²
TOLERANCE = 0.0018  # m and rad: a point 0.1 m from a held frame then moves by less than 2 mm
SIMULATED_TOLERANCE = 0.0005  # for paths that stiff joints are to track, without fighting the ground
FRICTION, GRIP = 0.8, 60.0  # GRIP is in newtons.
MARGINS = rt.Margins(friction=0.5, torque=0.1, normal_force=9.81)  # The first and the last are the paper's.
CONTACT_POINTS = np.array(list(product((-0.085, 0.085), (-0.03, 0.03), (0,))))  # in a held frame: a sole's corners
FEET = ["left_foot", "right_foot"]
SIDES = {"left": 1, "right": -1}

robot = rt.load_robot("g1", floating=True).with_motors(rotor_inertia=0.01)  # The URDF has none; this is an estimate.
POSTURE = {"base.z": 0.76}
EXTREMITIES: dict[str, rt.viz.Box] = {}  # The URDF gives a hand no collision shape, and a foot only four small balls.
for side, sign in SIDES.items():
    robot = robot.with_frame(f"{side}_foot", parent=f"{side}_ankle_roll_link", position=[0.035, 0, -0.035])
    robot = robot.with_frame(f"{side}_hand", parent=f"{side}_rubber_hand", position=[0.065, -0.031 * sign, -0.005])
    bent = {"hip_pitch": -0.3, "knee": 0.6, "ankle_pitch": -0.3, "shoulder_roll": 0.45 * sign, "elbow": 1.0}
    POSTURE |= {f"{side}_{joint}_joint": angle for joint, angle in bent.items()}
    EXTREMITIES[f"{side} shoe"] = rt.viz.Box([0.21, 0.076, 0.025], [0.003, 0, 0.0165], frame=f"{side}_foot")
    EXTREMITIES[f"{side} palm"] = rt.viz.Box([0.12, 0.028, 0.08], [0, 0.035 * sign, 0], frame=f"{side}_hand")


def foot(side: str, x: float, z: float, out: float = 0.09) -> rt.FramePose:
    """A level sole; by default, under its hip."""
    return rt.FramePose(f"{side}_foot", [x, out * SIDES[side], z], np.eye(3))


def soles(count: int) -> list[rt.Contact]:
    """`count` points in all, around the rims of two soles with rounded corners."""
    result = []
    for name, own in zip(FEET, (count // 2, count - count // 2), strict=True):
        angles = 2 * np.pi * (np.arange(own) / own + 1 / 8)
        circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        result.append(rt.Contact(name, np.sign(circle) * abs(circle) ** 0.4 * CONTACT_POINTS[-1], friction=FRICTION))
    return result


def hand(side: str, position: ArrayLike, pitch: float) -> rt.FramePose:
    """A palm that faces inward, with the fingers `pitch` radians below level. It holds a rail along its z axis."""
    return rt.FramePose(f"{side}_hand", position, Rotation.from_euler("y", pitch))


def pose(limbs: Sequence[rt.FramePose], center: Sequence[float], lean: float = 0.0) -> np.ndarray:
    """The centre of mass is at `center`, and the trunk leans forward by `lean` radians. An idle arm hangs still."""
    # The trunk also tips toward the loaded side, which spares the ankles: they roll by only 15°.
    tipped = Rotation.from_euler("xy", [-1.0 * center[1], lean]).as_quat()
    idle = [side for side in SIDES if all(limb.frame != f"{side}_hand" for limb in limbs)]
    still = [f"waist_{axis}" for axis in ("roll", "pitch", "yaw")]
    still += [f"{side}_shoulder_{axis}" for side in idle for axis in ("roll", "pitch")]

    def trunk(q: ca.SX) -> list[ca.SX]:
        joints = [f"{name}_joint" for name in still]
        return [q[3:6] - tipped[:3], *(q[robot.coordinate_names.index(name)] - POSTURE.get(name, 0) for name in joints)]

    start = POSTURE | {"base.x": center[0], "base.z": center[2] + 0.08}
    return rt.inverse_kinematics(robot, [*limbs, rt.CenterOfMass(center), trunk], posture=start)


def bearing(frame: str, heel: float) -> list[rt.Contact]:
    """A sole's corners, as far as `heel` behind its middle; or a hand that is closed around a rail."""
    if frame in FEET:
        return [rt.Contact(frame, np.maximum(CONTACT_POINTS, [-heel, -1, 0]), friction=FRICTION)]
    # The rail can push four ways across the hand, with up to GRIP each. It applies no moment.
    pushes = {"left": (0, 1, 0), "back": (-1, 0, 0), "right": (0, -1, 0), "forward": (1, 0, 0)}
    return [
        rt.Contact(frame, normal=n, friction=FRICTION, max_force=GRIP, name=f"{frame}, {part}")
        for part, n in pushes.items()
    ]


def phases(*steps: tuple[str, Sequence[str], Sequence[np.ndarray]], heel: float = 0.085) -> list[rt.ContactPhase]:
    """From each phase's name, the frames in contact, and the key poses that follow the previous phase's last.

    On one foot, the centre of mass is also kept where it is above the ground.
    """
    result: list[rt.ContactPhase] = []
    last: list[np.ndarray] = []
    for name, contacts, poses in steps:
        balance = [] if set(FEET) <= set(contacts) else [rt.CenterOfMass(axes="xy")]
        held, bearers = map(rt.FramePose, contacts), [each for frame in contacts for each in bearing(frame, heel)]
        result.append(rt.ContactPhase([*last, *poses], [*held, *balance], name=name, contacts=bearers))
        last = [poses[-1]]
    return result


def path(phases: Sequence[rt.ContactPhase], scenery: Mapping[str, Any], walked_on: Sequence[str]) -> rt.Path:
    """Through `phases`, touching nothing but the scenery named in `walked_on`, and that only with the soles."""
    allow = [(f"{side}_ankle_roll_link", name) for side in SIDES for name in walked_on]
    allow += [(f"{side}_{link}_link", f"{side} shoe") for side in SIDES for link in ("knee", "ankle_pitch")]
    feasible = rt.CollisionFree(robot, {**scenery, **EXTREMITIES}, allow=allow)
    return rt.multi_contact_path(phases, robot=robot, tolerance=TOLERANCE, feasible=feasible)


def contact_error(trajectory: rt.TimedPath, phases: Sequence[rt.ContactPhase]) -> float:
    """How far any contact point gets from where its contact was made, by Pinocchio's kinematics every millisecond."""
    data, worst = robot.model.createData(), 0.0
    made: dict[rt.FramePose, np.ndarray] = {}
    ends = np.cumsum([0, *(len(np.asarray(phase.waypoints)) - 1 for phase in phases)])
    changes = trajectory.waypoint_times[ends]
    for phase, start, end in zip(phases, changes[:-1], changes[1:], strict=True):
        constraints = phase.constraints if isinstance(phase.constraints, Sequence) else [phase.constraints]
        held = [each for each in constraints if isinstance(each, rt.FramePose)]
        made = {each: points for each, points in made.items() if each in held}
        frames = [(robot.frame_id(each.frame), robot.frame_id(each.relative_to or "universe")) for each in held]
        times = np.linspace(start, end, int(1000 * (end - start)) + 2)
        for q in robot.to_pinocchio(*trajectory.sample(times)).position:
            pin.framesForwardKinematics(robot.model, data, q)
            for each, (frame, reference) in zip(held, frames, strict=True):
                placement = data.oMf[reference].actInv(data.oMf[frame])
                points = CONTACT_POINTS @ placement.rotation.T + placement.translation
                worst = max(worst, np.linalg.norm(points - made.setdefault(each, points), axis=1).max())
    return worst


def compare(path: rt.Path, phases: Sequence[rt.ContactPhase], *, paper: tuple[float, float]) -> rt.Comparison:
    """Beside the paper's triangular and optimal durations. These two timings know only the joints' limits."""
    rows: list[Any] = [rt.Triangular(dynamics=False), rt.Kinematic(name="optimal")]
    comparison = rt.compare(
        rt.TimingProblem(path, velocity=SPEED, acceleration=ACCELERATION, margins=MARGINS if path.contacts else None),
        [*rows, rt.Optimal(name="contact")] if path.contacts else rows,
        evaluate=lambda trajectory: {"contact_error": contact_error(trajectory, phases)},
        units={"contact_error": "m"},
    )
    comparison.cite(PAPER, {"triangular": {"duration": paper[0]}, "optimal": {"duration": paper[1]}})
    return comparison


def execute(
    problem: rt.TimingProblem, scenery: Sequence[Any], *, paper: Mapping[str, float], view_from: ArrayLike
) -> rt.Comparison:
    """Three timings, each tracked in MuJoCo, beside the paper's durations."""
    comparison = rt.compare(
        problem,
        [rt.Uniform(), rt.Kinematic(), rt.Optimal(name="contact")],
        evaluate=rt.Executor(),
        units={"tracking_error": "rad"},
    )
    comparison.cite(CONTACT_PAPER, {row: {"duration": duration} for row, duration in paper.items()})
    comparison.animate(scenery, view_from=view_from)
    return comparison
