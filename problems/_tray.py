"""What the waiter studies share: a UR10 that swings a level tray round, with blocks stacked on it."""

import numpy as np
from scipy.spatial.transform import Rotation

import robust_to as rt

PAPER = "Luo and Hauser’s paper on robust trajectory optimization under frictional contact"
FRICTION, BLOCK, NOISE = 0.5, (0.08, 0.08, 0.05), {"tray": (2.0, 2.0, 0.0)}  # The block's size is in m, the noise in N.
MAX_SLIP, CELLS = 0.0005, 200
WAY = [(0.75, -0.6, 0.25), (0.95, -0.15, 0.45), (0.7, 0.35, 0.35), (0.35, 0.8, 0.55)]  # of the tray's centre
VIEW = (0.75, -1, 0.45)
SHAPES = [
    rt.viz.Box([0.3, 0.24, 0.01], [0, 0, -0.005], frame="tray", color="#30638e"),
    rt.viz.Rod([-0.2, 0, -0.005], [-0.14, 0, -0.005], radius=0.012, frame="tray", color="#30638e"),
    rt.viz.Box([0.3, 0.3, 0.02], [0, 0, -0.01]),
]

# The URDF has no rotor inertia. This is an estimate, for gear ratios of about 100.
ARM = rt.load_robot("ur10").with_motors(rotor_inertia=[2, 2, 1, 0.2, 0.2, 0.2])
ARM = ARM.with_frame("tray", parent="ee_link", position=[0.2, 0, 0]).with_payload(
    "tray", 0.5, inertia=[0.0024, 0.0038, 0.0062]
)


def path(blocks: int) -> rt.Path:
    if not 1 <= blocks <= 8:
        raise rt.InputError(f"blocks must be from 1 to 8, not {blocks}.")
    robot = ARM
    for below, name in zip(["tray", *names(blocks)], names(blocks), strict=False):
        height = BLOCK[2] / 2 if below == "tray" else BLOCK[2]
        robot = robot.with_object(name, mass=0.2, size=BLOCK, carried_by=below, position=[0, 0, height])
    poses = [np.array([-0.9, -1.2, 1.9, -0.7, 1.3, 3.1])]
    for place in WAY:
        level = rt.FramePose("tray", place, Rotation.from_euler("z", np.arctan2(place[1], place[0])))
        poses.append(rt.inverse_kinematics(ARM, [level], posture=poses[-1]))
    return rt.spline(np.array(poses[1:]), robot=robot)


def names(blocks: int) -> list[str]:
    return [f"block {index + 1}" for index in range(blocks)]


def contacts(blocks: int, friction: float = FRICTION) -> list[rt.Contact]:
    pairs = zip(names(blocks), ["tray", *names(blocks)], strict=False)
    return [rt.Contact(name, on=below, friction=friction, sides=8) for name, below in pairs]


def world(blocks: int, *, noisy: bool) -> rt.Executor:
    """A run fails if a block slides by half a millimetre."""
    return rt.Executor(contacts=contacts(blocks), noise=NOISE if noisy else {}, max_slip=MAX_SLIP, hold=0.2)
