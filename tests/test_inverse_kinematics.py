"""Inverse kinematics, judged by closed forms and by Pinocchio."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linkages import centers, planar_arm, poses
from scipy.spatial.transform import Rotation

import robust_to as rt
from robust_to.models import coordinates

ARMS = {"z1": "link06", "panda": "panda_hand", "ur5": "tool0", "kinova": "j2s6s200_end_effector"}
ROBOTS = {name: rt.load_robot(name) for name in ARMS}


@pytest.mark.parametrize("elbow", [1, -1])
def test_the_posture_picks_the_elbow(elbow):
    found = rt.inverse_kinematics(planar_arm(2), rt.FramePosition("tip", [np.sqrt(2), 0, 0]), posture={"j2": elbow})
    assert found == pytest.approx([-elbow * np.pi / 4, elbow * np.pi / 2], abs=1e-7)


def test_a_limit_picks_the_elbow_against_the_posture():
    found = rt.inverse_kinematics(planar_arm(2, j2=(-2, 0.5)), rt.FramePosition("tip", [1, 1, 0]), posture=[0, 0.5])
    assert found == pytest.approx([np.pi / 2, -np.pi / 2], abs=1e-7)


def test_of_many_solutions_it_is_the_nearest_to_the_posture():
    found = rt.inverse_kinematics(planar_arm(3), lambda q: q[0] + q[1] + q[2] == 3, start=[3, 0, 0], posture=[1, 0, -1])
    assert found == pytest.approx([2, 1, 0], abs=1e-5)


def test_a_singular_start_is_left():
    robot = planar_arm(2)
    found = rt.inverse_kinematics(robot, rt.FramePosition("tip", [1.0], axes="x"))
    assert poses(robot, found, "tip")[0, 0, 3] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("name", ARMS)
@given(seed=st.integers(0, 2**32 - 1))
@settings(max_examples=8)
def test_an_arm_reaches_the_pose_of_a_random_position(name, seed):
    robot, frame = ROBOTS[name], ARMS[name]
    lower, upper, _ = coordinates.limits(robot.model)
    target = poses(robot, np.random.default_rng(seed).uniform(np.maximum(lower, -4), np.minimum(upper, 4)), frame)[0]
    found = rt.inverse_kinematics(robot, rt.FramePose(frame, target[:3, 3], target[:3, :3]))
    assert poses(robot, found, frame)[0] == pytest.approx(target, abs=1e-7)
    assert ((lower <= found) & (found <= upper)).all()


@given(st.integers(0, 2**32 - 1))
def test_a_start_that_meets_the_constraints_never_fails_whatever_the_posture(seed):
    robot, frame = ROBOTS["panda"], ARMS["panda"]
    start, posture = np.random.default_rng(seed).uniform(*coordinates.limits(robot.model)[:2], (2, 9))
    found = rt.inverse_kinematics(robot, rt.FramePose(frame), start=start, posture=posture, attempts=1)
    assert poses(robot, found, frame) == pytest.approx(poses(robot, start, frame), abs=1e-7)


def test_a_humanoid_far_from_the_origin_keeps_its_feet_hands_and_balance():
    robot, turn = rt.load_robot("talos", floating=True), Rotation.from_euler("z", 2.0)
    place = {side: turn.apply([0, y, 0]) + np.array([5, 3, 0]) for side, y in (("left", 0.1), ("right", -0.1))}
    feet = [rt.FramePose(f"{side}_sole_link", position, turn) for side, position in place.items()]
    hands, start = ("arm_left_7_link", "arm_right_7_link"), {"arm_left_4_joint": -1, "arm_right_4_joint": -1}
    grasp = rt.FramePose(hands[0], [0, 0.4, 0], relative_to=hands[1])
    found = rt.inverse_kinematics(robot, [*feet, grasp, rt.CenterOfMass([5, 3, 0.8])], start=start)
    assert centers(robot, found)[0] == pytest.approx([5, 3, 0.8], abs=1e-7)
    assert poses(robot, found, "left_sole_link")[0, :3] == pytest.approx(
        np.c_[turn.as_matrix(), place["left"]], abs=1e-7
    )
    assert poses(robot, found, *hands)[0, :3] == pytest.approx(np.c_[np.eye(3), [0, 0.4, 0]], abs=1e-7)
    assert np.linalg.norm(found[3:7]) == pytest.approx(1)


def test_a_target_out_of_reach_is_named():
    with pytest.raises(rt.InfeasibleError, match=r"attempts, the position of 'tip' is off by 1 m\.$"):
        rt.inverse_kinematics(planar_arm(2), [rt.FramePosition("j1"), rt.FramePosition("tip", [0, 3, 0])])
    with pytest.raises(rt.InfeasibleError, match=r"rotation of 'j1' is off by 0.495 rad. At a position limit: j1"):
        rt.inverse_kinematics(planar_arm(1, j1=(0, 0.5)), rt.FramePose("j1", rotation=Rotation.from_euler("z", 1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.inverse_kinematics("z1", []), "robot must be of type Robot"),
        (lambda: rt.inverse_kinematics(planar_arm(2), [], start=[0]), "start has 1 entries, but needs 2"),
        (lambda: rt.inverse_kinematics(planar_arm(2), [], posture={"j3": 0}), "Valid choices: j1, j2"),
        (lambda: rt.inverse_kinematics(planar_arm(2), [], attempts=0), "attempts must be"),
        (lambda: rt.inverse_kinematics(planar_arm(2), rt.FramePosition("tip", relative_to="j9")), "Unknown frame"),
        (lambda: rt.FramePosition("tip", [1, 2]), "needs 3: x, y, z"),
        (lambda: rt.CenterOfMass(axes="w"), "Valid choices: x, y, z, xy"),
        (lambda: rt.FramePose("tip", rotation=[0, 0, 0, 1]), "3 × 3 matrix or one SciPy Rotation"),
        (lambda: rt.FramePose("tip", rotation=np.diag([1, 1, -1])), "right-handed"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()
