"""Small mechanisms whose fastest motions have closed forms."""

import numpy as np
import pinocchio as pin

import robust_to as rt

G = 9.81
AXES = {"x": pin.JointModelPX, "y": pin.JointModelPY, "z": pin.JointModelPZ, "tilt": pin.JointModelRY}


def stage(*axes, mass=2.0, torque=1000.0):
    """A table of `mass` on a chain of the named joints. Its frame is `table`."""
    model, parent = pin.Model(), 0
    for axis in axes:
        parent = model.addJoint(parent, AXES[axis](), pin.SE3.Identity(), axis)
        model.appendBodyToJoint(parent, pin.Inertia(1e-9, np.zeros(3), 1e-9 * np.eye(3)), pin.SE3.Identity())
    model.appendBodyToJoint(parent, pin.Inertia(mass, np.zeros(3), 0.1 * np.eye(3)), pin.SE3.Identity())
    model.addFrame(pin.Frame("table", parent, 0, pin.SE3.Identity(), pin.FrameType.BODY))
    return rt.Robot(model).with_motors(torque=torque)


def two_lifts():
    """`table`, of 2 kg with 60 N, and beside it `rider`, of 1 kg with 3 N."""
    model = stage("z").model
    weak = model.addJoint(0, pin.JointModelPZ(), pin.SE3.Identity(), "weak")
    model.appendBodyToJoint(weak, pin.Inertia(1.0, np.zeros(3), np.eye(3)), pin.SE3.Identity())
    model.addFrame(pin.Frame("rider", weak, 0, pin.SE3.Identity(), pin.FrameType.BODY))
    return rt.Robot(model).with_motors(torque=[60, 3])


def with_block(robot, size=(0.1, 0.1, 0.04), mass=0.5):
    return robot.with_object("block", mass=mass, size=size, carried_by="table", position=[0, 0, size[2] / 2])


def on_table(friction=0.5, **options):
    return [rt.Contact("block", on="table", friction=friction, **options)]


def bang_bang(distance, up, down=None):
    """The duration of a move from rest to rest, with these two accelerations."""
    return np.sqrt(2 * distance * (1 / up + 1 / (down or up)))


def random_waypoints(robot, seed, count=5):
    lower, upper = np.maximum(robot.model.lowerPositionLimit, -2), np.minimum(robot.model.upperPositionLimit, 2)
    return np.random.default_rng(seed).uniform(lower, upper, (count, robot.model.nq))


def efforts(robot, trajectory, times):
    """By Pinocchio, with the joints' friction and damping."""
    model, data = robot.model, robot.model.createData()
    q, v, a = robot.to_pinocchio(*trajectory.sample(times))
    rigid = np.array([pin.rnea(model, data, *state).copy() for state in zip(q, v, a, strict=True)])
    return rigid + model.damping * v + model.upperDryFrictionLimit * np.sign(v)
