"""A planar chain changes its shape while its tip stays pinned.

The chain is 1 m long, and its tip is held 0.6 m from its base. It goes from an arch through an S to the mirrored arch.
Every joint is limited to 1 rad/s and 2 rad/s². The chain may have from 4 to 100 joints.
"""

import numpy as np
import pinocchio as pin

import robust_to as rt

PIN = np.array([0.6, 0.0, 0.0])  # m
TOLERANCE = 1e-4  # m


def chain(joints: int) -> rt.Robot:
    model, link = pin.Model(), pin.SE3(np.eye(3), np.array([1 / joints, 0, 0]))
    model.name = "chain"
    for index in range(1, joints + 1):
        model.addJoint(index - 1, pin.JointModelRY(), link if index > 1 else pin.SE3.Identity(), f"joint{index}")
        model.addJointFrame(index)
    return rt.Robot(model).with_frame("tip", parent=f"joint{joints}", position=link.translation)


def key_poses(robot: rt.Robot) -> list[np.ndarray]:
    """Each is near a shape whose links' headings are a cosine of the distance along the chain."""
    along = (np.arange(robot.model.nq) + 0.5) / robot.model.nq
    headings = [-1.3 * np.cos(np.pi * along), 1.3 * np.cos(2 * np.pi * along), 1.3 * np.cos(np.pi * along)]
    pinned = rt.FramePosition("tip", PIN)
    return [rt.inverse_kinematics(robot, pinned, posture=np.diff(heading, prepend=0)) for heading in headings]


def study(joints: int = 20) -> rt.Comparison:
    if not 4 <= joints <= 100:
        raise rt.InputError(f"joints must be from 4 to 100, not {joints}.")
    robot = chain(joints)
    path = rt.constrained_path(key_poses(robot), rt.FramePosition("tip", PIN), robot=robot, tolerance=TOLERANCE)

    def evaluate(trajectory: rt.TimedPath) -> dict[str, float]:
        data, tip, errors = robot.model.createData(), robot.frame_id("tip"), []
        for q in trajectory.sample(np.linspace(0, trajectory.duration, 5000)).position:
            pin.framesForwardKinematics(robot.model, data, q)
            errors.append(np.linalg.norm(data.oMf[tip].translation - PIN))
        return {"contact_error": float(max(errors))}

    comparison = rt.compare(
        rt.TimingProblem(path, velocity=1.0, acceleration=2.0),
        [rt.Triangular(), rt.Optimal()],
        evaluate=evaluate,
        units={"duration": "s", "contact_error": "m"},
    )
    comparison.animate(
        [rt.viz.Sphere(0.02, color="#30638e"), rt.viz.Sphere(0.02, PIN, color="#ee7822")],
        caption="The same path, timed both ways. The base is blue, and the pin orange.",
        view_from=(0, -1, 0),
    )
    return comparison
