"""Small robots with every kind of joint, and their frames by Pinocchio."""

import numpy as np
import pinocchio as pin

import robust_to as rt


def tree(joints, parents=None, offsets=None, tip=(1, 0, 0)):
    """Joints `j1`, `j2`…, by default in a chain 1 m apart, with a frame `tip` on the last."""
    model = pin.Model()
    for index, joint in enumerate(joints):
        placement = pin.SE3(np.eye(3), np.array([min(index, 1.0), 0, 0])) if offsets is None else offsets[index]
        model.addJoint(index if parents is None else parents[index], joint, placement, f"j{index + 1}")
        model.appendBodyToJoint(index + 1, pin.Inertia(1.0 + index, np.array([0.3, 0.1, 0]), np.eye(3)), pin.SE3(1))
        model.addJointFrame(index + 1)
    return rt.Robot(model).with_frame("tip", parent=f"j{len(joints)}", position=tip)


def planar_arm(count, **limits):
    robot = tree([pin.JointModelRZ()] * count)
    for name, (lower, upper) in limits.items():
        index = robot.joint_names.index(name)
        robot.model.lowerPositionLimit[index], robot.model.upperPositionLimit[index] = lower, upper
    return robot


def every_joint(seed=0):
    """Two branches on a free base."""
    rng = np.random.default_rng(seed)
    joints = [pin.JointModelFreeFlyer(), pin.JointModelRX(), pin.JointModelPY(), pin.JointModelPlanar()]
    joints += [pin.JointModelRUBZ(), pin.JointModelPrismaticUnaligned(0.6, 0, 0.8), pin.JointModelRY()]
    offsets = [pin.exp6(rng.uniform(-0.7, 0.7, 6)) for _ in joints]
    return tree(joints, [0, 1, 2, 3, 1, 5, 6], offsets, tip=(0.2, 0.3, -0.1))


def configurations(robot, positions):
    positions = np.atleast_2d(positions)
    return robot.to_pinocchio(positions, 0 * positions, 0 * positions).position


def poses(robot, positions, frame, reference="universe"):
    """4 × 4 matrices, one per row of `positions`."""
    data, result = robot.model.createData(), []
    for q in configurations(robot, positions):
        pin.framesForwardKinematics(robot.model, data, q)
        result.append(data.oMf[robot.frame_id(reference)].actInv(data.oMf[robot.frame_id(frame)]).homogeneous)
    return np.array(result)


def centers(robot, positions):
    data = robot.model.createData()
    return np.array([pin.centerOfMass(robot.model, data, q).copy() for q in configurations(robot, positions)])


def dense(path, count=2001):
    return path(np.linspace(path.knots[0], path.knots[-1], count))
