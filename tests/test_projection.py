"""Constrained paths, judged by closed forms and by Pinocchio."""

import casadi as ca
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linkages import centers, dense, every_joint, planar_arm, poses, tree

import robust_to as rt

QUARTER = [[1, 0], [0, 1]]
angles = st.floats(-np.pi, np.pi)


def circle(q):
    return ca.norm_2(q) - 1


def torus(q):
    return ca.hypot(ca.hypot(q[0], q[1]) - 1, q[2]) - 0.4


def on_torus(u, v):
    return [(1 + 0.4 * np.cos(v)) * np.cos(u), (1 + 0.4 * np.cos(v)) * np.sin(u), 0.4 * np.sin(v)]


def off_circle(path):
    return np.abs(np.linalg.norm(dense(path, 20_001), axis=1) - 1).max()


def drift(placed):
    """The largest distance and chord of rotation from the first pose."""
    change = placed - placed[0]
    return max(
        np.linalg.norm(change[:, :3, 3], axis=1).max(), np.linalg.norm(change[:, :3, :3], axis=(1, 2)).max() / 2**0.5
    )


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6, 1e-9])
def test_a_circle_is_followed_to_the_tolerance_with_few_pieces(tolerance):
    path = rt.constrained_path(QUARTER, circle, tolerance=tolerance)
    assert off_circle(path) <= tolerance
    assert len(path.knots) - 1 <= 2 * tolerance**-0.25  # The error is of fourth order.
    assert path(path.waypoints) == pytest.approx(np.array(QUARTER), abs=1e-14)
    assert path(0, 1)[0] == pytest.approx(0, abs=1e-12)


def test_the_second_derivative_is_continuous_and_does_not_grow_with_accuracy():
    waypoints = [on_torus(*at) for at in [(0, 0), (1, 2), (2.5, 3), (3, 5)]]
    coarse, fine = (rt.constrained_path(waypoints, torus, tolerance=tolerance) for tolerance in (1e-3, 1e-7))
    inner = fine.knots[1:-1]
    assert fine(inner - 1e-10, 2) == pytest.approx(fine(inner, 2), abs=1e-6)
    assert not fine.stops.size
    assert np.abs(fine(fine.knots, 2)).max() < 1.5 * np.abs(coarse(coarse.knots, 2)).max()


@given(angles, angles, angles)
@settings(max_examples=60)
def test_any_two_points_of_a_torus_are_joined(start, u, v):
    path = rt.constrained_path([on_torus(0, start), on_torus(u, v)], torus)
    x, y, z = dense(path).T
    assert np.abs(np.hypot(np.hypot(x, y) - 1, z) - 0.4).max() <= 1e-3
    assert path.points[-1] == pytest.approx(on_torus(u, v))


def test_opposite_points_of_a_circle_are_joined():
    path = rt.constrained_path([[1, 0], [-1, 0]], circle)
    assert off_circle(path) <= 1e-3
    assert np.linalg.norm(np.diff(dense(path), axis=0), axis=1).sum() == pytest.approx(np.pi, rel=0.01)


@given(st.floats(0.05, 0.95))
@settings(max_examples=8)
def test_a_bump_too_narrow_for_any_sampling_is_followed(at):
    path = rt.constrained_path(
        [[0, 0], [1, 0]], lambda q: q[1] - 1e-4 * ca.exp(-(((q[0] - at) / 1e-4) ** 2)), tolerance=1e-5
    )
    x, y = path(np.linspace(path.knots[:-1], path.knots[1:], 200).ravel()).T
    assert y.max() > 0.9e-4
    assert np.abs(y - 1e-4 * np.exp(-(((x - at) / 1e-4) ** 2))).max() <= 1e-5


def test_many_repeated_and_reversed_waypoints():
    turns = np.concatenate([np.linspace(0, 20, 2000), [20, 20 + 1e-13, 20 + 1e-7, 19, 20, 20]])
    waypoints = np.column_stack([np.cos(turns), np.sin(turns)])
    path = rt.constrained_path(waypoints, circle, tolerance=1e-5)
    assert path(path.waypoints) == pytest.approx(waypoints, abs=1e-9)
    assert off_circle(path) <= 1e-5


@pytest.mark.parametrize("count", [1, 3])
def test_a_path_may_go_nowhere(count):
    path = rt.constrained_path([[1, 0]] * count, circle, feasible=lambda q: True)
    assert path(path.waypoints).tolist() == [[1, 0]] * count


def test_waypoints_slightly_off_the_manifold_are_kept():
    waypoints = [[1.00049, 0], [0, 0.99951], [-1.0004, 0]]
    path = rt.constrained_path(waypoints, circle)
    assert path(path.waypoints) == pytest.approx(np.array(waypoints), abs=1e-14)
    assert off_circle(path) <= 1e-3


def test_the_forms_of_a_constraint_and_redundant_ones():
    x = ca.SX.sym("x", 2)
    forms = [lambda q: ca.norm_2(q) == 1, ca.Function("f", [x], [circle(x)]), lambda q: [circle(q), ca.sumsqr(q) - 1]]
    for constraints in [*forms, forms]:
        assert off_circle(rt.constrained_path(QUARTER, constraints)) <= 1e-3


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=8)
def test_frames_are_held_on_a_robot_with_every_kind_of_joint(seed):
    rng, robot = np.random.default_rng(seed), every_joint(seed)
    held = [rt.FramePose("tip"), rt.FramePosition("j4", relative_to="tip"), rt.CenterOfMass(axes="z")]
    start = rt.inverse_kinematics(robot, [], start={"j2": 0.3, "j5": 7.0})
    waypoints = [start]
    for _ in range(2):
        posture = waypoints[-1] + np.append(np.zeros(7), rng.uniform(-0.5, 0.5, 8))
        waypoints.append(rt.inverse_kinematics(robot, held, start=waypoints[-1], posture=posture))
    path = rt.constrained_path(waypoints, held, robot=robot, tolerance=1e-5)
    along = dense(path, 500)
    assert path.robot is robot
    assert np.ptp(along, axis=0).max() > 0.1
    assert drift(poses(robot, along, "tip")) <= 1e-5
    relative = poses(robot, along, "j4", "tip")[:, :3, 3]
    assert np.linalg.norm(relative - relative[0], axis=1).max() <= 1e-5
    assert np.abs(centers(robot, along)[:, 2] - centers(robot, start)[0, 2]).max() <= 1e-5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_free_body_swings_about_a_held_point_the_short_way(sign):
    robot, turn = tree([pin.JointModelFreeFlyer()]), 3.0
    end = [1 - np.cos(turn), -np.sin(turn), 0, 0, 0, sign * np.sin(turn / 2), sign * np.cos(turn / 2)]
    path = rt.constrained_path([[0, 0, 0, 0, 0, 0, 1], end], rt.FramePosition("tip"), robot=robot, tolerance=1e-4)
    placed = poses(robot, dense(path), "tip")
    assert np.linalg.norm(placed[:, :3, 3] - [1, 0, 0], axis=1).max() <= 1e-4
    assert (np.diff(np.arctan2(placed[:, 1, 0], placed[:, 0, 0])) > 0).all()


def test_a_planar_base_circles_a_held_point():
    robot = tree([pin.JointModelPlanar()])
    waypoints = [[1 - np.cos(turn), -np.sin(turn), turn] for turn in (0, 4, 8)]
    x, y, turn = dense(rt.constrained_path(waypoints, rt.FramePosition("tip"), robot=robot, tolerance=1e-5)).T
    assert np.hypot(x + np.cos(turn) - 1, y + np.sin(turn)).max() <= 1e-5


def test_a_callback_gets_pinocchios_q():
    robot = tree([pin.JointModelRUBZ(), pin.JointModelRZ()])
    path = rt.constrained_path(
        [[0, np.pi / 2], [0.5, np.arccos(1 - np.cos(0.5)) - 0.5]],
        lambda q: robot.frame_position("tip")(q)[0] - 1,
        robot=robot,
    )
    assert np.abs(poses(robot, dense(path), "tip")[:, 0, 3] - 1).max() <= 1e-3


def test_position_limits_are_kept_where_the_free_path_breaks_them():
    pinned = rt.FramePosition("tip", [2.5, 0, 0])
    postures = [[-0.3, -0.5, 1.5, 0.9], [-1, 1.2, 0.5, 0.3], [-0.9, 1.2, -0.5, 1.6], [0.2, -1.2, 1.5, 0.9]]
    waypoints = np.array([rt.inverse_kinematics(planar_arm(4), pinned, posture=posture) for posture in postures])
    most = waypoints[:, 1].max()
    assert dense(rt.constrained_path(waypoints, pinned, robot=planar_arm(4)))[:, 1].max() > most + 0.02
    robot = planar_arm(4, j2=(-3, most))
    along = dense(rt.constrained_path(waypoints, pinned, robot=robot, tolerance=1e-6))
    assert along[:, 1].max() <= most + 1e-12
    assert np.linalg.norm(poses(robot, along, "tip")[:, :3, 3] - [2.5, 0, 0], axis=1).max() <= 1e-6


def test_a_limit_that_cuts_the_manifold_is_named():
    robot, height = planar_arm(2, j2=(-1, 0.9)), np.cos(0.8)
    with pytest.raises(rt.InfeasibleError, match=r"Between waypoints 0 and 1.* j2 at .* limits \[-1, 0.9\]"):
        rt.constrained_path([[-0.8, height], [0.8, height]], lambda q: q[1] - ca.cos(q[0]), robot=robot)


def test_phases_are_joined_with_stops_and_each_keeps_its_own_constraints():
    arc, line = rt.ContactPhase(QUARTER, circle), rt.ContactPhase([[0, 1], [-1, 1], [-3, 1]], lambda q: q[1] - 1)
    path = rt.multi_contact_path([arc, line, rt.ContactPhase([[-3, 1]], [])])
    assert path(path.waypoints) == pytest.approx(np.array([[1, 0], [0, 1], [-1, 1], [-3, 1]]))
    assert path.stops[0] == path.waypoints[1]
    x, y = dense(path).T
    assert np.abs(np.where(x > 0, np.hypot(x, y), y) - 1).max() <= 1e-3


def test_a_held_frame_cannot_creep_from_phase_to_phase():
    phases = [rt.ContactPhase([[4e-4 * n], [4e-4 * (n + 1)]], rt.FramePosition("tip"), name="hold") for n in range(3)]
    with pytest.raises(rt.InputError, match=r"In phase 1 \(hold\), waypoint 1 is off .* 'tip' is off by 0.0008 m"):
        rt.multi_contact_path(phases, robot=planar_arm(1))


def test_feasible_is_sampled_at_the_resolution():
    seen = []
    rt.constrained_path(QUARTER, circle, feasible=lambda q: seen.append(q) is None, resolution=0.01)
    assert np.abs(np.diff([*seen[2:], seen[1]], axis=0)).max() <= 0.01
    assert len(seen) < 400


def test_a_failure_says_where():
    first = rt.ContactPhase([[2, 0], [1, 0]], [])
    second = rt.ContactPhase([*QUARTER, [-1, 0]], circle, name="swing", feasible=lambda q: abs(q[0] + 0.7) > 0.05)
    with pytest.raises(rt.InfeasibleError, match=r"In phase 1 \(swing\), between waypoints 1 and 2, 4\d % .*\[-0.6"):
        rt.multi_contact_path([first, second])
    with pytest.raises(rt.InfeasibleError, match="Waypoint 1 is not feasible"):
        rt.constrained_path(QUARTER, circle, feasible=lambda q: q[1] < 0.5)
    with pytest.raises(rt.InfeasibleError, match=r"Between waypoints 1 and 2, .* no progress"):
        rt.constrained_path([[1, 0], [1, 1], [-1, 0]], lambda q: q[0] ** 2 - 1)
    with pytest.raises(rt.InfeasibleError, match=r"50 % .* no nearby position .* constraint 0 is off by 1\."):
        rt.constrained_path([[1], [-1]], lambda q: q[0] ** 2 - 1)
    with pytest.raises(rt.SolverError, match=r"Between waypoints 0 and 1, 33 % .* constraint 0 cannot be bounded"):
        rt.constrained_path([[-1, 0], [2, 0]], lambda q: q[1] - 1e-5 * ca.fabs(q[0]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"waypoints": [[1, 0], [0, 1.1]]}, "Waypoint 1 is off the manifold: constraint 'circle' is off by 0.1"),
        ({"waypoints": [1, 0]}, r"shape \(2,\)"),
        ({"waypoints": [[1, 0], [0, np.nan]]}, "NaN at index 1, 1"),
        ({"tolerance": 0}, "tolerance must be above 0"),
        ({"constraints": "tip"}, "not a constraint. Valid choices"),
        ({"constraints": rt.FramePose("tip")}, "needs a robot"),
        ({"constraints": lambda x: x}, "unknown argument 'x'. Valid choices: q"),
        ({"constraints": lambda q: q[0] <= 1}, "feasible="),
        ({"constraints": lambda q: ca.log(q[0] - 2)}, "not a finite number"),
        ({"constraints": lambda q: ca.floor(q[0] / 5 + 0.5)}, "operation 'floor'"),
        ({"constraints": rt.FramePose("top"), "robot": planar_arm(2)}, "Did you mean 'tip'"),
        ({"robot": planar_arm(3)}, "needs 3: j1, j2, j3"),
        ({"robot": planar_arm(2, j2=(0, 0.5))}, r"Waypoint 1 has j2 at 1, outside its limits \[0, 0.5\]"),
        ({"robot": tree([pin.JointModelFreeFlyer()]), "waypoints": np.zeros((2, 7))}, "unit quaternion"),
        ({"feasible": True}, "feasible must be a function"),
        ({"feasible": lambda q: None}, "True or False"),
        ({"feasible": lambda q: True, "resolution": 1e-12}, "Raise it"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(rt.InputError, match=message):
        rt.constrained_path(**{"waypoints": QUARTER, "constraints": circle} | change)


@pytest.mark.parametrize(
    ("phases", "message"),
    [
        ([], "empty"),
        ([QUARTER], "ContactPhase"),
        ([rt.ContactPhase(QUARTER, circle)] * 2, "In phase 1, waypoint 0 must be the previous phase's last"),
    ],
)
def test_bad_phases(phases, message):
    with pytest.raises(rt.InputError, match=message):
        rt.multi_contact_path(phases)
