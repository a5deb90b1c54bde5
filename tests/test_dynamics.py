"""The symbolic functions against Pinocchio's numeric ones."""

from importlib import metadata
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robust_to as rt

DATA = metadata.distribution("example-robot-data")
URDFS = sorted(Path(DATA.locate_file(file)) for file in DATA.files if file.suffix == ".urdf")


def assert_agrees(ours, theirs, tolerance=1e-9):
    assert np.abs(ours.full().ravel() - np.ravel(theirs)).max(initial=0) <= tolerance


def check(robot, model, seed):
    rng, data = np.random.default_rng(seed), model.createData()
    q = pin.integrate(model, pin.neutral(model), rng.uniform(-2, 2, model.nv))
    v, a = rng.uniform(-2, 2, (2, model.nv))
    effort = pin.rnea(model, data, q, v, a).copy()
    assert_agrees(robot.inverse_dynamics(q, v, a), effort)
    mass = pin.crba(model, data, q).copy()
    assert_agrees(robot.mass_matrix(q), mass)
    if model.nv and np.linalg.matrix_rank(mass) == model.nv:  # Otherwise no acceleration is defined.
        # Where the mass matrix is nearly singular (iCub on a free base), Pinocchio's own two algorithms differ more.
        one, other = (pin.aba(model, data, q, v, effort, kind).copy() for kind in pin.Convention.values.values())
        spread = np.abs(one - other).max()
        assert_agrees(robot.forward_dynamics(q, v, effort), pin.aba(model, data, q, v, effort), max(1e-9, spread))
    if pin.computeTotalMass(model) > 0:
        assert_agrees(robot.center_of_mass(q), pin.centerOfMass(model, data, q))
    pin.framesForwardKinematics(model, data, q)
    for name in rng.choice(robot.frame_names, 6):
        index = robot.frame_id(name)
        assert_agrees(robot.frame_position(name)(q), data.oMf[index].translation)
        assert_agrees(robot.frame_rotation(name)(q), data.oMf[index].rotation)
        if model.nv:
            jacobian = pin.computeFrameJacobian(model, model.createData(), q, index, pin.LOCAL_WORLD_ALIGNED)
            assert_agrees(robot.frame_jacobian(name)(q), jacobian)


def test_the_collection_is_there():
    assert len(URDFS) > 60


@pytest.mark.parametrize("floating", [False, True], ids=["fixed", "floating"])
@pytest.mark.parametrize("path", URDFS, ids=lambda path: f"{path.parents[1].name}/{path.name}")
def test_every_example_robot(path, floating):
    try:
        model = pin.buildModelFromUrdf(str(path), *([pin.JointModelFreeFlyer()] if floating else []))
    except ValueError:
        with pytest.raises(rt.InputError, match=path.name):
            rt.load_robot(path, floating=floating)
    else:
        check(rt.load_robot(path, floating=floating), model, seed=0)


JOINTS = [
    lambda axis: pin.JointModelRevoluteUnaligned(axis),
    lambda axis: pin.JointModelPrismaticUnaligned(axis),
    lambda axis: pin.JointModelRUBY(),
    lambda axis: pin.JointModelPlanar(),
    lambda axis: pin.JointModelFreeFlyer(),
]


@given(st.lists(st.sampled_from(JOINTS), min_size=1, max_size=5), st.integers(0, 10**6))
def test_random_trees_with_rotor_inertia(joints, seed):
    rng, model, index = np.random.default_rng(seed), pin.Model(), 0
    for number, make in enumerate(joints):
        axis, shape = rng.normal(size=3), rng.normal(size=(3, 3))
        parent = int(rng.choice(list(model.supports[index])))
        index = model.addJoint(parent, make(axis / np.linalg.norm(axis)), pin.exp6(rng.normal(size=6)), f"j{number}")
        inertia = pin.Inertia(rng.uniform(0.5, 2), rng.normal(size=3), shape @ shape.T + np.eye(3))
        model.appendBodyToJoint(index, inertia, pin.SE3.Identity())
        model.addJointFrame(index, 0)
    model.armature = rng.uniform(0, 0.2, model.nv)
    check(rt.Robot(model), model, seed)


def test_cartpole_matches_its_closed_form():
    theta, rate, force = 2.3, -1.7, 4.0
    s, c = np.sin(theta), np.cos(theta)
    cart = (force + s * (0.4 * rate**2 + 9.81 * c)) / (0.3 + s**2)
    robot = rt.load_robot("cartpole")
    assert_agrees(robot.forward_dynamics([0.2, theta], [1, rate], [force, 0]), [cart, -(cart * c + 9.81 * s) / 0.4])
    assert_agrees(robot.frame_position("tip")([0.2, theta]), [0.2 + 0.4 * s, 0, -0.4 * c])
