"""Systems of floating robots, with and without contacts, against Pinocchio's numeric dynamics."""

from functools import cache

import casadi as ca
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

import robust_to as rt
from robust_to.models.stance import excess

HOPPER = rt.load_robot("hopper", floating=True)
FOOT = rt.Contact("foot", friction=0.8)
SOLE = rt.Contact("foot", [[x, y, 0] for x in (-0.05, 0.1) for y in (-0.03, 0.03)], friction=0.8)
INERTIAL = """<inertial><origin xyz="0.1 0.05 0"/><mass value="2"/>
<inertia ixx="0.1" iyy="0.2" izz="0.15" ixy="0" ixz="0" iyz="0"/></inertial>"""
LIMIT = '<limit lower="-1" upper="1" effort="5" velocity="5"/>'


def chain(folder, *joints, **options):
    """A robot of (joint type, what the joint holds, what its link holds)."""
    parts = [
        f'<joint name="j{k}" type="{kind}"><parent link="l{k}"/><child link="l{k + 1}"/>{inner}</joint>'
        f'<link name="l{k + 1}">{link}</link>'
        for k, (kind, inner, link) in enumerate(joints)
    ]
    (folder / "robot.urdf").write_text(f'<robot name="chain"><link name="l0">{INERTIAL}</link>{"".join(parts)}</robot>')
    return rt.load_robot(folder / "robot.urdf", **options)


@cache
def system_of(plane, contact):
    return rt.System.from_robot(HOPPER, plane=plane, contacts=[contact] if contact else [])


def in_pinocchio(system, x, u):
    """(q, v, a, effort), by way of a trajectory, as a user would get them."""
    motion = system._trajectory(np.zeros(1), x[None], u[None])
    assert motion.joint_names == system.robot.coordinate_names
    q, v, a = system.robot.to_pinocchio(motion.position[0], motion.velocity[0], motion.acceleration[0])
    return q, v, a, system._effort(x, u).full().ravel()


def held_rows(model, data, q, contact):
    jacobian = pin.computeFrameJacobian(model, data, q, model.getFrameId("foot"), pin.LOCAL_WORLD_ALIGNED)
    return jacobian if contact is SOLE else jacobian[:3]


def random_state(system, seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(-1.2, 1.2, len(system.states)), rng.uniform(-20, 20, len(system.controls))


@pytest.mark.parametrize("plane", [None, "xz"])
@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_flight_is_pinocchios(plane, seed):
    system = system_of(plane, None)
    q, v, a, effort = in_pinocchio(system, *random_state(system, seed))
    np.testing.assert_allclose(a, pin.aba(HOPPER.model, HOPPER.model.createData(), q, v, effort), atol=1e-7)


def test_the_angles_are_roll_pitch_and_yaw():
    system = system_of(None, None)
    x, u = random_state(system, 0)
    assert system.states[:6] == tuple(f"position.base.{name}" for name in ("x", "y", "z", "roll", "pitch", "yaw"))
    assert in_pinocchio(system, x, u)[0][3:7] == pytest.approx(Rotation.from_euler("xyz", x[3:6]).as_quat())


@pytest.mark.parametrize("plane", [None, "xz"])
@pytest.mark.parametrize("contact", [FOOT, SOLE], ids=["point", "sole"])
@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_touchdown_and_stance_are_pinocchios(plane, contact, seed):
    system, model, data = system_of(plane, contact), HOPPER.model, HOPPER.model.createData()
    before, u = random_state(system, seed)
    after = system._stance.stopped(before).full().ravel()
    q, v, a, effort = in_pinocchio(system, after, u)
    rows = held_rows(model, data, q, contact)
    expected = pin.impulseDynamics(model, data, q, in_pinocchio(system, before, u)[1], rows, 0.0, 0.0)
    np.testing.assert_allclose(v, expected, atol=1e-8)
    np.testing.assert_allclose(system._stance.impulses(before).full().sum(axis=1), data.impulse_c[:3], atol=1e-8)

    pin.forwardKinematics(model, data, q, v, np.zeros(model.nv))
    drift = pin.getFrameClassicalAcceleration(model, data, model.getFrameId("foot"), pin.LOCAL_WORLD_ALIGNED).vector
    np.testing.assert_allclose(a, pin.forwardDynamics(model, data, q, v, effort, rows, drift[: len(rows)]), atol=1e-6)
    forces = system._forces(after, u).full().T
    levers = system._stance.points[0](after[: len(after) // 2]).full().T - HOPPER.frame_position("foot")(q).full().T
    wrench = np.append(forces.sum(axis=0), np.cross(levers, forces).sum(axis=0))
    np.testing.assert_allclose(wrench[: len(rows)], data.lambda_c, atol=1e-6)


def test_functions_get_pinocchios_quantities():
    system = system_of(None, FOOT)
    x, u = ca.SX.sym("x", 16), ca.SX.sym("u", 2)
    named = system._quantities(x, u)
    values = ca.Function("values", [x, u], [named[name] for name in ("q", "v", "a", "effort", "force")])
    q, v, a, effort, force = (part.full().ravel() for part in values(*random_state(system, 1)))
    model, data = HOPPER.model, HOPPER.model.createData()
    np.testing.assert_allclose(
        pin.rnea(model, data, q, v, a).copy(), effort + held_rows(model, data, q, FOOT).T @ force, atol=1e-7
    )


def test_a_planar_base_and_a_continuous_joint(tmp_path):
    upright = '<origin rpy="1.5707963 0 0"/>'
    robot = chain(
        tmp_path, ("planar", upright, INERTIAL), ("continuous", '<origin xyz="0.3 0 0"/><axis xyz="0 0 1"/>', INERTIAL)
    )
    system = rt.System.from_robot(robot)
    assert system.states[:4] == ("position.j0.x", "position.j0.y", "position.j0.angle", "position.j1")
    assert np.isinf(system._state_bounds).all() and np.isinf(system._control_bounds).all()  # noqa: PT018
    q, v, a, effort = in_pinocchio(system, *random_state(system, 2))
    np.testing.assert_allclose(a, pin.aba(robot.model, robot.model.createData(), q, v, effort), atol=1e-9)


@pytest.mark.parametrize("floating", [False, True])
def test_mimic_joints_are_coupled_or_named(tmp_path, floating):
    axis = '<origin xyz="0.3 0 0"/><axis xyz="0 1 0"/>'
    follower = '<mimic joint="j0" multiplier="-0.5" offset="0.1"/>'
    joints = ("revolute", LIMIT + axis, INERTIAL), ("revolute", LIMIT + axis + follower, INERTIAL)
    with pytest.warns(UserWarning, match=r"System drives these mimic joints on their own: j1 \(of j0\).*mimic=True"):
        assert rt.System.from_robot(chain(tmp_path, *joints, floating=floating)).controls == ("effort.j0", "effort.j1")
    full, coupled = (chain(tmp_path, *joints, floating=floating, mimic=mimic) for mimic in (False, True))
    rt.System.from_robot(full)
    system = rt.System.from_robot(coupled)
    assert system.controls == ("effort.j0",)
    # By virtual work, the leader's effort is its own in the full tree, less half of the follower's.
    q, v, a, effort = in_pinocchio(system, *random_state(system, 3))
    state = np.append(q, 0.1 - q[-1] / 2), np.append(v, -v[-1] / 2), np.append(a, -a[-1] / 2)
    *own, led = pin.rnea(full.model, full.model.createData(), *state)
    np.testing.assert_allclose([*own[:-1], own[-1] - led / 2], effort, atol=1e-8)


@given(st.integers(0, 10**6), st.integers(3, 9), st.sampled_from([0.0, 0.3, 1.5]))
def test_a_force_is_within_its_limits_if_the_pyramids_edges_make_it(seed, sides, friction):
    rng = np.random.default_rng(seed)
    contact = rt.Contact("foot", friction=friction, sides=sides, normal=rng.normal(size=3))
    force = ca.SX.sym("force", 3)
    limits, edges = ca.Function("limits", [force], [excess(contact, force)]), contact._axes @ contact._edges().T
    for each in (*(edges @ rng.uniform(-0.5, 1, (sides, 10))).T, *rng.normal(size=(10, 3))):
        assert (limits(each).full().max() < 1e-9) == (nnls(edges, each)[1] < 1e-9)


def test_a_quadruped_on_four_feet_bears_its_weight():
    robot = rt.load_robot("solo12", floating=True)
    feet = [rt.Contact(f"{leg}_FOOT", friction=0.7) for leg in ("FL", "FR", "HL", "HR")]
    system = rt.System.from_robot(robot, contacts=feet)
    x, u = np.zeros(36), np.random.default_rng(0).uniform(-1, 1, 12)
    x[6:18] = [0, 0.8, -1.6] * 2 + [0, -0.8, 1.6] * 2
    q, v, a, _ = in_pinocchio(system, x, u)
    model, data = robot.model, robot.model.createData()
    pin.centerOfMass(model, data, q, v, a)
    total = sum(force.full().ravel() for force in system._forces(x, u))
    np.testing.assert_allclose(total, data.mass[0] * (data.acom[0] + [0, 0, 9.81]), atol=1e-8)
    for foot in feet:
        assert pin.getFrameClassicalAcceleration(model, data, model.getFrameId(foot.frame)).linear == pytest.approx(
            0, abs=1e-8
        )


@pytest.mark.parametrize(
    ("joints", "message"),
    [
        ([("revolute", LIMIT, INERTIAL), ("revolute", LIMIT, "")], "Joint 'j1' moves no inertia"),
        ([("prismatic", LIMIT, ""), ("prismatic", LIMIT, INERTIAL)], "joints 'j0', 'j1' can move together"),
        ([("revolute", '<limit effort="5" velocity="5"/>', INERTIAL)], "no room in position.j0:"),
        ([("continuous", '<limit effort="0" velocity="0"/>', INERTIAL)], "no room in velocity.j0, effort.j0:"),
        ([("planar", "", INERTIAL)], "No joint of 'chain' has a motor"),
        ([("fixed", "", INERTIAL)], "no joint that moves"),
    ],
)
def test_unusable_joints_are_refused_by_name(tmp_path, joints, message):
    with pytest.raises(rt.InputError, match=message):
        rt.System.from_robot(chain(tmp_path, *joints))


def test_limits_stand_in_for_missing_ones(tmp_path):
    robot = chain(tmp_path, ("revolute", '<limit effort="0" velocity="5"/>', INERTIAL))
    system = rt.System.from_robot(robot, limits={"position.j0": (-1, 2), "effort.j0": 3})
    assert system._state_bounds.tolist() == [[-1, -5], [2, 5]]
    assert system._control_bounds.tolist() == [[-3], [3]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plane": "zx"}, "Unknown plane 'zx'.*xz"),
        ({"robot": rt.load_robot("hopper"), "plane": "xz"}, "floating=True"),
        ({"control": "acceleration"}, "needs a fixed base"),
        ({"actuated": ["base.x"]}, "Unknown joint 'base.x'.*hip, knee"),
        ({"contacts": FOOT}, "contacts must be of type list"),
        ({"contacts": [rt.Contact("toe", friction=1)]}, "Unknown frame 'toe'"),
        ({"contacts": [rt.Contact("foot", friction=1, on="body")]}, "with the world"),
        ({"robot": rt.load_robot("hopper"), "contacts": [rt.Contact("body", friction=1)]}, "'body' holds nothing"),
        ({"plane": "xz", "contacts": [FOOT, rt.Contact("shank", friction=1)]}, "'foot', 'shank' hold more directions"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(rt.InputError, match=message):
        rt.System.from_robot(**{"robot": HOPPER} | arguments)
