"""Mimic joints, against the full tree's dynamics in Pinocchio, projected through the coupling by virtual work."""

import pickle

import numpy as np
import pinocchio as pin
import pytest
from descriptions import joint, link, urdf, write
from hypothesis import given, settings
from hypothesis import strategies as st

import robust_to as rt
from robust_to.models.inspection import summary

FINGERS = ["panda_finger_joint1", "panda_finger_joint2"]
HOME = [0, -0.8, 0, -2.3, 0, 1.6, 0.8]


def mimic(leader, ratio, offset):
    return f'<mimic joint="{leader}" multiplier="{ratio}" offset="{offset}"/>'


def hand(folder, ratio=-1.5, offset=0.2, kind="revolute", **options):
    """`after` sorts before its leader, and `tip` follows a follower."""
    text = urdf(
        *map(link, ("palm", "one", "two", "end")),
        joint("wrist", "base", "palm"),
        joint("drive", "palm", "one", kind),
        joint("after", "palm", "two", kind, mimic("drive", ratio, offset) + '<dynamics damping="0.1"/>'),
        joint("tip", "two", "end", "prismatic", mimic("after", 0.1, 0.05)),
    )
    return rt.load_robot(write(folder, {"hand.urdf": text}), **options)


def spread(ratio=-1.5, offset=0.2):
    """The full tree's (wrist, after, tip, drive) is `gears @ (wrist, drive) + shift`."""
    return np.array([[1, 0], [0, ratio], [0, 0.1 * ratio], [0, 1]]), np.array([0, offset, 0.1 * offset + 0.05, 0])


def true_efforts(full, x, v, a, *coupling):
    gears, shift = spread(*coupling)
    state = full.to_pinocchio(gears @ x + shift, gears @ v, gears @ a)
    return gears.T @ pin.rnea(full.model, full.model.createData(), *state)


@settings(max_examples=12)
@given(st.floats(0.3, 3), st.booleans(), st.floats(-1, 1), st.sampled_from(["revolute", "continuous", "prismatic"]))
def test_coupled_kinematics_and_dynamics(tmp_path_factory, size, reverse, offset, kind):
    ratio, folder = -size if reverse else size, tmp_path_factory.mktemp("hand")
    robot, full = (hand(folder, ratio, offset, kind, mimic=mimic) for mimic in (True, False))
    assert robot.coordinate_names == robot.joint_names == ["wrist", "drive"]
    (x, v, a), (gears, shift) = np.random.default_rng(0).normal(size=(3, 2)), spread(ratio, offset)
    effort, q = true_efforts(full, x, v, a, ratio, offset), full.to_pinocchio(*[gears @ x + shift] * 3).position
    assert robot.inverse_dynamics(x, v, a).full().ravel() == pytest.approx(effort)
    assert pin.rnea(robot.model, robot.model.createData(), x, v, a) == pytest.approx(effort)
    assert robot.forward_dynamics(x, v, effort).full().ravel() == pytest.approx(a)
    assert robot.frame_position("end")(x).full() == pytest.approx(full.frame_position("end")(q).full())
    assert robot.frame_jacobian("end")(x).full() == pytest.approx(full.frame_jacobian("end")(q).full() @ gears)


def test_the_leader_takes_on_its_followers_limits(tmp_path):
    model = pickle.loads(pickle.dumps(hand(tmp_path, mimic=True))).model
    assert (model.lowerPositionLimit[1], model.upperPositionLimit[1]) == pytest.approx((-1.8 / 1.5, 2.2 / 1.5))
    assert (model.velocityLimit[1], model.effortLimit[1], model.damping[1]) == pytest.approx((2, 50, 0.1 * 1.5**2))


def test_a_timing_saturates_the_leader_and_holds_in_mujoco(tmp_path):
    robot, full = hand(tmp_path, mimic=True).with_motors(torque={"drive": 9}), hand(tmp_path, mimic=False)
    trajectory = rt.retime([[0, 0], [0.2, -0.5], [0, 1]], robot=robot, velocity=99)
    states = zip(*trajectory.sample(np.linspace(0, trajectory.duration, 300)), strict=True)
    efforts = np.array([true_efforts(full, x, v, a)[1] + 0.1 * 1.5**2 * v[1] for x, v, a in states])
    assert np.abs(efforts).max() == pytest.approx(9, rel=0.003)
    slow = rt.retime(trajectory.path, duration=2.0)
    run = rt.Executor(hold=0.5)(slow)
    assert not run.failure
    assert run.trajectory.position[-1] == pytest.approx([0, 1], abs=1e-4)
    assert run.trajectory.effort[-1] == pytest.approx(true_efforts(full, [0, 1], [0, 0], [0, 0]), abs=0.005)


@pytest.mark.parametrize("mimic", [True, None])
def test_poses_and_constrained_paths_keep_the_coupling(tmp_path, mimic):
    robot, full, (gears, shift) = hand(tmp_path, mimic=mimic), hand(tmp_path, mimic=False), spread()
    height = float(full.frame_position("end")(gears @ [0.1, 0.2] + shift)[2])
    level = rt.FramePosition("end", [height], axes="z")
    ends = [rt.inverse_kinematics(robot, level, posture={"drive": drive}) for drive in (-0.6, 0.6)]
    path = rt.constrained_path(ends, level, robot=robot, tolerance=1e-4)
    points = path(np.linspace(path.knots[0], path.knots[-1], 200))
    whole = points[:, [0, -1]] @ gears.T + shift
    assert np.ptp(whole[:, -1]) > 0.1
    assert np.abs(full.frame_position("end")(whole.T).full()[2] - height).max() <= 1e-4
    assert mimic or points == pytest.approx(whole, abs=1e-6)


def test_a_whole_body_plan(tmp_path):
    robot, full = hand(tmp_path, mimic=True), hand(tmp_path, mimic=False)
    task = {1.0: rt.FramePosition("end", [0.2], axes="z")}
    plan = rt.MinTorque().solve(rt.WholeBodyProblem(robot, duration=1, tasks=task, nodes=11))
    gears, shift = spread()
    assert full.frame_position("end")(gears @ plan.position[-1] + shift).full()[2] == pytest.approx(0.2, abs=1e-5)
    with pytest.warns(UserWarning, match=r"whole-body plan drives .* after \(of drive\), tip \(of drive\).*mimic=True"):
        rt.WholeBodyProblem(hand(tmp_path), duration=1, tasks=task)


def test_by_default_they_keep_their_coordinates_and_a_broken_coupling_is_named():
    panda = rt.load_robot("panda")
    assert panda.coordinate_names[7:] == FINGERS
    together = [[*HOME, 0.01, 0.01], [0.5, *HOME[1:], 0.03, 0.03]]
    assert rt.retime(together, robot=panda, acceleration=2).effort.shape[1] == 9
    apart = [together[0], [0.5, *HOME[1:], 0.03, 0.01]]
    for path in (apart, rt.spline(apart)):
        with pytest.warns(UserWarning, match=r"does not keep .* panda_finger_joint2 \(of panda_finger_joint1\)"):
            duration = rt.retime(path, robot=panda, acceleration=2).duration
    assert rt.retime(apart, robot=rt.load_robot("panda", mimic=False), acceleration=2).duration == duration


def test_an_understated_effort_is_named(tmp_path):
    gears, shift = spread()
    waypoints = [[0, -1], [0, 1]] @ gears.T + shift
    with pytest.warns(UserWarning, match="effort of drive leaves out the load of its mimic joints"):
        _ = rt.retime(waypoints, robot=hand(tmp_path), acceleration=5).effort
    separate = rt.retime(waypoints, robot=hand(tmp_path, mimic=False), acceleration=5)
    with pytest.warns(UserWarning, match="executor drives these mimic joints on their own"):
        rt.Executor(hand(tmp_path), hold=0)(separate)


def test_locking(tmp_path):
    full, (gears, shift) = hand(tmp_path, mimic=False), spread()
    held = hand(tmp_path, mimic=True, lock={"drive": 0.4})
    assert held.joint_names == ["wrist"]
    assert held.frame_position("end")(0.3).full() == pytest.approx(
        full.frame_position("end")(gears @ [0.3, 0.4] + shift).full()
    )
    listed = hand(tmp_path, lock=["drive", "after", "tip"])
    assert listed.frame_position("end")(0).full() == pytest.approx(full.frame_position("end")(shift).full())
    with pytest.raises(rt.InputError, match="'after' mimics 'drive'"):
        hand(tmp_path, mimic=True, lock=["after"])
    with pytest.warns(UserWarning, match=r"after is locked at 1, but mimics drive, which puts it at 0.2"):
        hand(tmp_path, lock={"drive": 0, "after": 1})
    half = rt.load_robot("panda", lock=FINGERS[:1])
    rt.spline([[*HOME, 0], [0.5, *HOME[1:], 0]], robot=half)
    with pytest.warns(UserWarning, match="panda_finger_joint2"):
        rt.spline([[*HOME, 0], [*HOME, 0.02]], robot=half)
    assert hand(tmp_path, ratio=0, mimic=True).joint_names == ["wrist", "drive"]


def test_what_cannot_be_coupled(tmp_path):
    text = urdf(
        link("a"), link("b"), joint("first", "base", "a", inside=mimic("second", 1, 0)), joint("second", "a", "b")
    )
    with pytest.raises(rt.InputError, match="'first' cannot be coupled: it must come after 'second'"):
        rt.load_robot(write(tmp_path, {"arm.urdf": text}), mimic=True)


def test_a_followers_range_that_its_leader_never_reaches_is_ignored(tmp_path):
    robot = hand(tmp_path, offset=9, mimic=True)
    assert (robot.model.lowerPositionLimit[1], robot.model.upperPositionLimit[1]) == (-2, 2)
    assert summary(robot)["problems"][-1].endswith("are ignored: after.")


def test_a_waypoint_file_may_have_columns_for_followers(tmp_path):
    robot = hand(tmp_path, mimic=True)
    file = write(tmp_path, {"path.csv": "after,wrist,drive\n0.2,0,0\n-1.3,0.5,1\n"})
    assert rt.load_waypoints(file, robot=robot).points.tolist() == [[0, 0], [0.5, 1]]
    with pytest.raises(rt.InputError, match=r"no column for tip. Pass --mimic"):
        rt.load_waypoints(file, robot=hand(tmp_path))
    file.write_text("after,wrist,drive\n0.2,0,0\n1.3,0.5,1\n")
    with pytest.raises(rt.InputError, match=r"waypoint 2: after is at 1.3, but mimics drive, which puts it at -1.3"):
        rt.load_waypoints(file, robot=robot)
