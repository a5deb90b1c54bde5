"""The MuJoCo executor, against Coulomb's law and Pinocchio; and the studies that rest on it."""

import numpy as np
import pinocchio as pin
import pytest
from browser import assert_drawn_and_moving, opened
from commands import study_rows
from rigs import G, efforts, on_table, stage, with_block

import robust_to as rt
from robust_to.models import catalogue
from robust_to.problems import humanoid_sway, stand_up


def still(position, duration, robot):
    rest = np.zeros((2, len(position)))
    return rt.Trajectory([0, duration], [position] * 2, rest, rest, joint_names=robot.coordinate_names)


@pytest.mark.parametrize("friction", [0.2, 0.5, 1.0])
def test_a_block_on_a_tilted_table_slides_from_the_angle_of_friction(friction):
    robot = with_block(stage("tilt"))
    executor = rt.Executor(robot, contacts=on_table(friction), hold=0)
    below, above = (executor(still([np.arctan(share * friction)], 1.0, robot)) for share in (0.98, 1.02))
    assert below.success
    assert below.slip < 2e-4
    assert above.failure.startswith("block slipped")


def test_a_tall_block_tips_and_falls():
    robot = with_block(stage("tilt"), (0.05, 0.05, 0.25))
    executor = rt.Executor(robot, contacts=on_table(1.0))
    assert executor(still([np.arctan(0.19)], 0.5, robot)).tipping < 0.005
    run = executor(still([np.arctan(0.21)], 0.5, robot))
    assert run.fell
    assert run.failure.startswith("block tipped")
    assert run.trajectory.duration < 1.5


def test_the_timing_is_at_the_edge_of_what_the_world_allows():
    robot = with_block(stage("x"))
    safe, rash = (rt.retime([0, 1], robot=robot, contacts=on_table(friction), grid=20) for friction in (0.48, 0.55))
    executor = rt.Executor(contacts=on_table(0.5))
    run = executor(safe)
    assert run.success
    assert run.contact_forces([0.2])["block"].forces.sum(axis=1)[0] == pytest.approx([0.24 * G, 0, 0.5 * G], abs=0.02)
    assert "slipped" in executor(rash).failure


@pytest.mark.parametrize("name", [name for name in catalogue.NAMES if name not in ("rod", "pendulum")])
def test_every_built_in_robot_tracks_with_pinocchios_torques(name):
    robot = rt.load_robot(name, mimic=False)
    robot = robot.with_motors(friction=0.1) if name == "talos" else robot  # Its grippers' friction is their limit.
    start = rt.inverse_kinematics(robot, [])
    path = rt.Path([0, 1], [start, start + 0.02], np.zeros((2, len(start))), robot=robot)
    trajectory = rt.retime(path, acceleration=0.5, grid=50)
    run = rt.Executor(hold=0)(trajectory)
    assert run.tracking_error < 2e-3
    times = run.trajectory.times[20:100]
    wanted = efforts(robot, trajectory, times).mean(axis=0)
    room = 0.03 * np.abs(wanted).max() + robot.model.upperDryFrictionLimit
    assert (np.abs(run.trajectory.effort[20:100].mean(axis=0) - wanted) <= room).all()


def test_a_planar_joint():
    model = pin.Model()
    joint = model.addJoint(0, pin.JointModelPlanar(), pin.SE3.Identity(), "cart")
    model.appendBodyToJoint(joint, pin.Inertia(3.0, np.array([0.1, 0, 0]), np.eye(3)), pin.SE3.Identity())
    trajectory = rt.retime([[0, 0, 0], [1, 0.5, 2]], robot=rt.Robot(model), torque=10)
    assert rt.Executor(stiffness=0, damping=0, hold=0)(trajectory).tracking_error < 0.005


def test_motors_saturate():
    robot = stage("z", torque=25)
    run = rt.Executor()(rt.retime([0, 1], robot=robot, torque=100))
    assert run.failure.startswith("z lost track")
    assert np.abs(run.trajectory.effort).max() == pytest.approx(25)


def test_noise_follows_its_seed():
    trajectory, executor = rt.retime([0, 0.1], robot=stage("x"), acceleration=1), rt.Executor(noise={"table": 5.0})
    errors = [executor(trajectory, seed=seed).tracking_error for seed in (1, 1, 2)]
    assert errors[0] == errors[1] != errors[2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.Executor()(rt.retime([0, 1], acceleration=1)), "does not know its robot"),
        (lambda: rt.Executor(stage("x"))(rt.retime([0, 1], acceleration=1)), r"\(joint1\) are not the robot's: x"),
        (lambda: rt.Executor()(rt.retime([0, 1], robot=stage("x"), duration=1e4)), "at most 600"),
        (lambda: rt.Executor(stiffness=-1)(rt.retime([0, 1], robot=stage("x"))), "stiffness of x is -1"),
        (lambda: rt.Executor(hold=-1), "hold must be at least 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()


@pytest.mark.parametrize("study", [humanoid_sway, stand_up])
def test_only_the_contact_aware_humanoid_stays_up(study):
    problem = study.problem(contacts=10, grid=60)
    blind, aware = (rt.Executor()(row.solve(problem)) for row in (rt.Kinematic(), rt.Optimal()))
    assert not blind.success
    assert blind.fell or blind.slip > 0.01
    assert aware.success


def test_pendulum_swingup(tmp_path):
    rows = study_rows(tmp_path, "pendulum-swingup")
    assert rows["torque"]["tracking_error"] < 0.01
    assert min(rows[name]["tracking_error"] for name in ("uniform", "kinematic")) > 0.2


@pytest.mark.long
@pytest.mark.parametrize("name", ["humanoid-sway", "stand-up"])
def test_humanoid_study(tmp_path, name):
    rows = study_rows(tmp_path, name)
    assert {row: metrics["success"] for row, metrics in rows.items()} == {"uniform": 0, "kinematic": 0, "contact": 1}
    with opened(tmp_path / "report.html") as page:
        assert "friction pyramids" in page.locator("#caption").inner_text()
        assert_drawn_and_moving(page, 3, [0, 0.7])


@pytest.mark.long
def test_leaning_rod(tmp_path):
    rows = study_rows(tmp_path, "leaning-rod")
    assert rows["optimal"]["duration"] < rows["triangular"]["duration"]
