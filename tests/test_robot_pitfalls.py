"""What goes wrong with robot files again and again: each is handled, or named by a solver and by `robust-to info`."""

import json

import numpy as np
import pinocchio as pin
import pytest
from commands import robust_to
from descriptions import ARM, XACRO, joint, link, state, urdf, write
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

import robust_to as rt
from robust_to.cli import app
from robust_to.viz.visuals import visuals


def load(folder, text, **options):
    return rt.load_robot(write(folder, {"arm.urdf": text}), **options)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def info(folder, text, *options):
    return json.loads(run("info", write(folder, {"arm.urdf": text}), "--json", *options))


def problems(folder, text):
    return "\n".join(info(folder, text)["problems"])


def test_continuous_joints_in_every_solver(tmp_path):
    robot = load(tmp_path, ARM.replace("revolute", "continuous", 1))
    assert (robot.model.nq, robot.model.nv) == (3, 2)
    file = write(tmp_path, {"turns.csv": "shoulder,elbow\n0,0\n9,1\n"})
    trajectory = rt.retime(rt.load_waypoints(file, robot=robot), robot=robot, velocity=99)
    efforts = [pin.rnea(robot.model, robot.model.createData(), *each) for each in state(robot, trajectory)]
    assert np.abs(efforts).max() == pytest.approx(50, rel=0.003)
    ran = rt.Executor(hold=0.1)(rt.retime(trajectory.path, duration=3.5))
    assert ran.trajectory.position[-1] == pytest.approx([9, 1], abs=1e-3)

    target = robot.frame_position("lower")([np.cos(7), np.sin(7), 0]).full().ravel()
    reach = rt.FramePosition("lower", target[2:], axes="z")
    assert rt.inverse_kinematics(robot, reach, start=[6.8, 0])[0] == pytest.approx(7)
    plan = rt.MinTorque().solve(rt.WholeBodyProblem(robot, duration=1, tasks={1: reach}, posture=[6.8, 0], nodes=6))
    assert plan.position[-1, 0] == pytest.approx(7, abs=1e-4)
    rate = rt.System.from_robot(robot).dynamics([7, 1, 2, 3], [4, 5]).full().ravel()
    q = np.array([np.cos(7), np.sin(7), 1])
    assert rate[2:] == pytest.approx(pin.aba(robot.model, robot.model.createData(), q, rate[:2], np.array([4.0, 5])))
    file.write_text("shoulder,elbow\n0,0\n9,90\n")
    with pytest.warns(UserWarning, match="elbow reaches 90.*degrees"):
        rt.load_waypoints(file, robot=robot)


def test_slips_in_a_joint_are_named(tmp_path):
    with pytest.warns(UserWarning, match="lower limit is above the upper.*: shoulder\\."):
        load(tmp_path, ARM.replace('lower="-2"', 'lower="3"', 1))
    with pytest.warns(UserWarning, match="axis is zero.*: shoulder\\."):
        load(tmp_path, ARM.replace('xyz="0 1 0"', 'xyz="0 0 0"', 1))
    with pytest.raises(rt.InputError, match="effort limit of 'shoulder' is negative"):
        load(tmp_path, ARM.replace('effort="50"', 'effort="-50"', 1))
    assert "read as radians: shoulder." in problems(tmp_path, ARM.replace('"-2" upper="2"', '"-120" upper="120"', 1))
    assert "placeholder: shoulder." in problems(tmp_path, ARM.replace('effort="50"', 'effort="1000"', 1))


@pytest.mark.parametrize("limit", ['lower="-2" upper="2" effort="0" velocity="0"', 'lower="-2" upper="2"', ""])
def test_limits_that_are_zero_or_missing(tmp_path, limit):
    text = urdf(link("upper"), joint("shoulder", "base", "upper", limit=limit))
    robot = load(tmp_path, text)
    assert rt.retime([0, 1], robot=robot, acceleration=4).duration == pytest.approx(1, rel=0.005)
    with pytest.raises(rt.InputError, match=r"shoulder.*no (velocity|torque)|Nothing limits"):
        rt.retime([0, 1], robot=robot)
    with pytest.raises(rt.InputError, match=r"velocity\.shoulder, effort\.shoulder: the limits are zero or missing"):
        rt.System.from_robot(robot)
    found = problems(tmp_path, text)
    assert all(f"No {kind} limit, or one of zero" in found for kind in ("velocity", "effort"))
    assert ("No position limits" in found) == (not limit)


def test_links_without_inertia(tmp_path):
    chain = joint("shoulder", "base", "upper"), joint("elbow", "upper", "lower")
    inner = load(tmp_path, urdf(link("upper", 0), link("lower"), *chain))
    assert not rt.Executor(hold=0.1)(rt.retime([[0, 0], [1, 1]], robot=inner, duration=1)).failure
    text = urdf(link("upper"), link("lower", 0), *chain)
    assert rt.retime([[0, 0], [0, 1.5]], robot=load(tmp_path, text), acceleration=6).duration == pytest.approx(
        1, rel=0.005
    )
    with pytest.raises(rt.InputError, match="'elbow' moves no inertia"):
        rt.System.from_robot(load(tmp_path, text))
    assert problems(tmp_path, text).endswith("Give their links an inertia, or lock them: elbow.")
    assert problems(tmp_path, ARM.replace('izz="0.04"', 'izz="0.4"')).endswith("on these joints: shoulder, elbow.")


def test_a_rotated_inertial_frame_with_products_of_inertia(tmp_path):
    robot = load(
        tmp_path, urdf(link("upper"), joint("shoulder", "base", "upper").replace("0.2 0 0", f"{np.pi / 2} 0 0"))
    )
    stated = np.array([[0.03, 0.004, -0.002], [0.004, 0.02, 0.003], [-0.002, 0.003, 0.04]])
    axis = Rotation.from_euler("xyz", [0.3, -0.5, 0.8]).inv().apply([0, 1, 0])
    inertia = axis @ stated @ axis + 0.2**2
    assert float(robot.mass_matrix(0.7)) == pytest.approx(inertia)
    assert rt.retime([0, 1], robot=robot, velocity=99).duration == pytest.approx(2 * np.sqrt(inertia / 50), rel=0.005)
    steady = rt.Executor(hold=0)(rt.retime([0, 1], robot=robot, acceleration=4)).trajectory
    assert steady.effort[len(steady.times) // 4, 0] == pytest.approx(4 * inertia, rel=0.002)


def test_joints_in_another_order_than_the_files(tmp_path):
    slow = joint("alpha", "base", "b", limit='lower="-2" upper="2" effort="50" velocity="0.5"')
    text = urdf(link("a"), link("b"), joint("zeta", "base", "a"), slow)
    robot, file = load(tmp_path, text), write(tmp_path, {"path.csv": "zeta,alpha\n0,0\n1.5,0.1\n"})
    trajectory = rt.retime(rt.load_waypoints(file, robot=robot), robot=robot)
    assert dict(zip(trajectory.joint_names, trajectory.position[-1], strict=True)) == pytest.approx(
        {"zeta": 1.5, "alpha": 0.1}
    )
    assert np.abs(trajectory.velocity).max(axis=0) == pytest.approx([0.2, 3], rel=1e-3)
    assert "not the file's" in info(tmp_path, text)["notes"][0]
    assert info(tmp_path, ARM)["notes"] == info(tmp_path, ARM)["problems"] == []


def test_a_missing_mesh(tmp_path):
    mesh = '<visual><geometry><mesh filename="package://gone/upper.stl"/></geometry></visual>'
    text = ARM.replace(link("upper"), link("upper", inside=mesh))
    parts, unreadable = visuals(robot := load(tmp_path, text))
    assert (robot.model, unreadable, bool(parts)) == (load(tmp_path, ARM).model, ["upper"], True)
    assert "'package://gone/upper.stl' of link 'upper' is missing" in problems(tmp_path, text)


def test_closed_loops(tmp_path):
    with pytest.raises(rt.InputError, match="closed loop: link 'lower' is the child of both 'elbow' and 'strut'"):
        load(tmp_path, ARM.replace("</robot>", joint("strut", "base", "lower") + "</robot>"))
    with pytest.raises(rt.InputError, match=r"closed loop: joint 'strut'|closed loop: joint 'shoulder'"):
        load(tmp_path, ARM.replace("</robot>", joint("strut", "lower", "base") + "</robot>"))
    strut = '<gazebo><joint name="strut"><parent>base</parent><child>lower</child></joint></gazebo></robot>'
    text = ARM.replace("</robot>", strut)
    with pytest.warns(UserWarning, match=r"closed loop.*'strut' between base and lower.*\(shoulder, elbow\)"):
        load(tmp_path, text)
    assert load(tmp_path, text, open_loops=True).model == load(tmp_path, ARM).model
    assert "closed loop" in problems(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (urdf(*(f'<link name="l{index}"/>' for index in range(5000))), "5,001 links; the limit is 5,000"),
        (urdf("<a>" * 5000 + "</a>" * 5000), "more than 400 deep"),
        (urdf("<a/>" * 1_000_000), "more than 1,000,000 elements"),
        (
            '<!DOCTYPE r [<!ENTITY e0 "ha">'
            + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
            + ']><robot name="&e12;"/>',
            "amplification",
        ),
    ],
    ids=["links", "depth", "elements", "entities"],
)
def test_size_limits(tmp_path, text, message):
    with pytest.raises(rt.InputError, match=message):
        load(tmp_path, text)


def test_info_names_what_is_wrong_with_stock_robots():
    talos, model = json.loads(run("info", "talos", "--floating", "--json")), rt.load_robot("talos").model
    assert (talos["nq"], talos["nv"], talos["coordinates"][3]) == (39, 38, "base.qx")
    assert [(each["name"], each["effort"]) for each in talos["joints"]] == list(
        zip(list(model.names)[1:], model.effortLimit, strict=True)
    )
    assert [each.rpartition(": ")[2] for each in talos["problems"]] == ["gripper_left_joint, gripper_right_joint."]
    assert "panda_finger_joint2 (of panda_finger_joint1)" in json.loads(run("info", "panda", "--json"))["problems"][0]
    assert "Nothing looks wrong" in run("info", "panda", "--mimic")


def test_the_info_command(tmp_path):
    files = {
        "arm.xacro": ARM.replace("<robot ", f"<robot {XACRO} ").replace('"50"', '"$(arg effort)"'),
        "arm.srdf": '<robot><group_state name="up"><joint name="elbow" value="1"/></group_state></robot>',
        "limits.yaml": "joint_limits: {elbow: {max_acceleration: 6, max_jerk: 60}}",
    }
    path = write(tmp_path, files)
    options = ["--srdf", "arm.srdf", "--limits", "limits.yaml", "--xacro-arg", "effort:=44", "--lock", "shoulder=0.5"]
    done = robust_to("info", path.name, *options, "--package", ".", cwd=path.parent)
    assert (done.returncode, done.stderr) == (0, "")
    assert ["elbow", "revolute", "-2", "2", "3", "6", "44"] in [line.split() for line in done.stdout.splitlines()]
    assert all(text in done.stdout for text in ("shoulder at 0.5", "base, upper, lower", "Poses: up", "jerk"))
    done = robust_to("info", path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_retime_limits_the_joints_of_a_floating_robot(tmp_path):
    file = write(tmp_path, {"path.csv": "0,0,0,0,0,0,1,0,0\n9,0,0,0,0,0,1,1,0\n"})
    options = "--floating", "--velocity", "99", "--acceleration", "4,1", "--out", tmp_path / "out.csv"
    printed = run("retime", file, "--robot", write(tmp_path, {"arm.urdf": ARM}), *options)
    assert float(printed.split()[3]) == pytest.approx(1, rel=0.005)


def test_retime_with_a_column_for_a_locked_joint(tmp_path):
    robot, out = write(tmp_path, {"arm.urdf": ARM}), tmp_path / "out.csv"

    def retime(table, lock, *options):
        run("retime", write(tmp_path, {"path.csv": table}), "--robot", robot, "--lock", lock, "--out", out, *options)
        return out.read_text()

    assert retime("elbow,shoulder\n0,0\n0,1\n", "elbow") == retime("shoulder\n0\n1\n", "elbow")
    assert "elbow" not in retime("elbow,shoulder\n90,0\n90,9\n", "elbow=1.5708", "--degrees")
    with pytest.raises(rt.InputError, match=r"elbow is locked at 0, but .* has it at 0.5. .*--lock elbow=0.5"):
        retime("elbow,shoulder\n0.5,0\n0.5,1\n", "elbow")
    with pytest.raises(rt.InputError, match=r"elbow is locked at 0, but .* moves it from 0 to 1\."):
        retime("elbow,shoulder\n0,0\n1,1\n", "elbow")
    with pytest.raises(rt.InputError, match="column for elbow, name its columns"):
        retime("0,0\n0,1\n", "elbow")
    with pytest.warns(UserWarning, match="first column is taken as the time.*column for elbow"):
        retime("0,0\n1,0.5\n", "elbow")
    with pytest.raises(rt.InputError, match="--limits needs --robot"):
        run("retime", tmp_path / "path.csv", "--limits", "a.yaml", "--out", out)
