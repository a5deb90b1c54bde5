"""Whole-body plans and the true SUF, against closed forms and Pinocchio's dynamics."""

import signal
import subprocess
import sys
import time

import numpy as np
import pinocchio as pin
import pytest
from browser import assert_drawn_and_moving, opened
from commands import study_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import G, efforts, random_waypoints, stage

import robust_to as rt
from robust_to.problems import _humanoid as g1
from robust_to.problems import pick_and_place

UR5 = rt.load_robot("ur5")
REACH = {
    0: rt.FramePosition("tool0", [0.5, -0.3, 0.3]),
    1.5: [rt.FramePosition("tool0", [0.5, 0.3, 0.3]), rt.FrameAxis("tool0", direction=[0, 0, -1])],
}


def reaching(**options):
    stated = {
        "duration": 1.5,
        "tasks": REACH,
        "posture": [0, -1.2, 1.5, -1.9, -1.57, 0],
        "pushed_at": "tool0",
        "nodes": 11,
    }
    return rt.WholeBodyProblem(UR5, **stated | options)


def position(robot, plan, frame, at):
    return robot.frame_position(frame)(robot.to_pinocchio(*plan.sample(at)).position).full().ravel()


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_an_arms_suf_is_its_nearest_torque_limit(seed):
    q, v, a = random_waypoints(UR5, seed, 3) * [[1], [0.5], [0.5]]
    model, data = UR5.model, UR5.model.createData()
    jacobian = pin.computeFrameJacobian(model, data, q, UR5.frame_id("tool0"), pin.LOCAL_WORLD_ALIGNED)[:3]
    torques = pin.rnea(model, data, q, v, a)
    each = (model.effortLimit - np.abs(torques)) / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-9)
    found, joint = rt.smallest_unrejectable_force([q, v, a], "tool0", robot=UR5), each.argmin()
    assert found.force[0] == pytest.approx(each[joint], rel=1e-4)
    assert (found.limit, found.part) == (["torque"], [UR5.joint_names[joint]])
    assert abs(torques[joint] - jacobian[:, joint] @ found.direction[0] * found.force[0]) == pytest.approx(
        model.effortLimit[joint], rel=1e-3
    )


def crate(half):
    model = pin.Model()
    joint = model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root")
    model.appendBodyToJoint(joint, pin.Inertia(10.0, np.zeros(3), np.eye(3)), pin.SE3.Identity())
    model.addFrame(pin.Frame("crate", joint, 0, pin.SE3.Identity(), pin.FrameType.BODY))
    return rt.Robot(model), [[x * half, y * half, -0.5] for x in (-1, 1) for y in (-1, 1)]


@pytest.mark.parametrize(("half", "slope", "limit"), [(1.0, 0.5 / np.sqrt(2), "friction"), (0.1, 0.2, "support")])
def test_a_crate_slides_or_tips_when_pushed_slightly_upward(half, slope, limit):
    robot, corners = crate(half)
    contacts = [rt.Contact("crate", corners, friction=0.5)]
    found = rt.smallest_unrejectable_force([0, 0, 0.5, 0, 0, 0, 1], "crate", robot=robot, contacts=contacts)
    assert found.force[0] == pytest.approx(10 * G * np.sin(np.arctan(slope)), rel=1e-4)
    assert found.direction[0, 2] == pytest.approx(np.sin(np.arctan(slope)), abs=1e-3)
    assert found.limit == [limit]


def test_the_suf_is_zero_on_an_edge_or_beyond_a_limit_and_infinite_without_one():
    robot, corners = crate(0.1)
    edge = [rt.Contact("crate", [[0, y, -0.5] for y in (-1, 1)], friction=1)]
    assert rt.smallest_unrejectable_force([0, 0, 0, 0, 0, 0, 1], "crate", robot=robot, contacts=edge).force[0] == 0
    icy = [rt.Contact("crate", corners, friction=0)]
    assert rt.smallest_unrejectable_force([0, 0, 0, 0, 0, 0, 1], "crate", robot=robot, contacts=icy).force[0] == 0
    weak = rt.smallest_unrejectable_force([0], "table", robot=stage("z", torque=10))
    assert (weak.force[0], weak.part) == (0, ["z"])
    assert rt.smallest_unrejectable_force([0], "table", robot=stage("z"), torque=np.inf).force[0] == np.inf


def assert_physical(problem, plan, drift):
    """At 400 Hz the dynamics and the cones hold and the contacts stay put; at the nodes the limits hold too."""
    robot, sampled = problem.robot, plan.resample(400)
    model, data, base = robot.model, robot.model.createData(), 6 * robot.floating
    left, configurations = efforts(robot, plan, sampled.times), robot.to_pinocchio(*plan.sample(sampled.times)).position
    for found in plan.contact_forces(sampled.times).values():
        frame, local = robot.frame_id(found.contact.frame), found.forces @ found.axes
        assert (np.abs(local[..., :2]).sum(axis=2) <= found.contact.friction * local[..., 2] + 1e-6).all()
        assert np.ptp(found.points, axis=0).max() < drift
        for row, q, points, forces in zip(left, configurations, found.points, found.forces, strict=True):
            jacobian = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)
            arms = points - pin.updateFramePlacement(model, data, frame).translation
            row -= jacobian.T @ np.append(forces.sum(axis=0), np.cross(arms, forces).sum(axis=0))
    assert np.abs(left[:, :base]).max(initial=0) < 2e-3 * G * pin.computeTotalMass(model)
    assert left[:, base:] == pytest.approx(sampled.effort[:, base + robot.floating :], abs=1e-6)
    assert np.abs(left[:, base:] / model.effortLimit[base:]).max() < 1.002
    joints = slice(base + robot.floating, None)
    assert (np.abs(sampled.velocity[:, joints]) <= model.velocityLimit[base:] + 1e-6).all()
    assert (model.lowerPositionLimit[joints] - 1e-6 <= sampled.position[:, joints]).all()
    assert (sampled.position[:, joints] <= model.upperPositionLimit[joints] + 1e-6).all()
    assert not sampled.velocity[[0, -1]].round(9).any()
    assert (plan.planned_suf <= plan.suf.force + 0.01).all()


@pytest.fixture(scope="module")
def arm():
    problem = reaching()
    rows = [rt.Feasible(), rt.MinTorque(), rt.MaxSuf(), rt.MaxSuf(worst=True, name="worst")]
    return problem, {row.name: row.solve(problem) for row in rows}


def test_each_objective_is_best_at_its_own_aim(arm):
    problem, plans = arm
    for plan in plans.values():
        assert_physical(problem, plan, 0)
        assert position(UR5, plan, "tool0", 1.5) == pytest.approx([0.5, 0.3, 0.3], abs=1e-5)
        assert UR5.frame_rotation("tool0")(plan.position[-1]).full()[2, 2] == pytest.approx(-1)
    for metric, sign, best in (("rms_effort", -1, "min-torque"), ("suf_mean", 1, "max-suf"), ("suf_min", 1, "worst")):
        values = {name: sign * plan.metrics[metric] for name, plan in plans.items()}
        assert values[best] == pytest.approx(max(values.values()), rel=1e-3)
        assert values[best] > values["feasible"] + 0.01 * abs(values[best])
    assert plans["max-suf"].planned_suf == pytest.approx(plans["max-suf"].suf.force, rel=1e-3)  # An arm has no choice.


def test_a_least_suf_costs_torque(arm):
    problem, plans = arm
    wanted = (plans["min-torque"].metrics["suf_min"] + plans["worst"].metrics["suf_min"]) / 2
    metrics = rt.MinTorque(least_suf=wanted).solve(problem).metrics
    assert metrics["suf_min"] == pytest.approx(wanted, rel=1e-3)
    assert metrics["rms_effort"] > plans["min-torque"].metrics["rms_effort"]


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({}, 50 - 2 * G),
        ({"directions": [0, 0, 3]}, 50 + 2 * G),
        ({"directions": [[1, 0, 0], [0, 0, 1]]}, 50),
        ({"ellipsoid": [4, 0, 1]}, 12.5),
    ],
)
def test_directions_and_ellipsoids(options, size):
    tasks = {(0, 1): rt.FramePosition("table", [0, 0], axes="xz")}
    problem = rt.WholeBodyProblem(stage("x", "z", torque=50), duration=1, tasks=tasks, pushed_at="table", nodes=5)
    assert rt.MaxSuf(**options).solve(problem).planned_suf == pytest.approx(size, rel=1e-3)


def test_the_midpoint_scheme_is_of_second_order_and_eulers_of_first():
    """The least squared force moves a mass along a cubic."""
    tasks = {time: rt.FramePosition("table", [time], axes="x") for time in (0, 1)}
    errors = {}
    for scheme, nodes in [(scheme, nodes) for scheme in ("midpoint", "euler") for nodes in (9, 17)]:
        plan = rt.MinTorque().solve(
            rt.WholeBodyProblem(stage("x", torque=20), duration=1, tasks=tasks, nodes=nodes, scheme=scheme)
        )
        errors[scheme, nodes] = abs(plan.sample(0.25).position[0] - 0.15625)
    assert errors["midpoint", 17] < 1e-3
    assert errors["euler", 9] / errors["euler", 17] == pytest.approx(2, rel=0.2)
    assert errors["midpoint", 9] / errors["midpoint", 17] > 3


def test_tasks_between_nodes_clearances_and_own_terms():
    ball = rt.viz.Sphere(0.1, [0.55, 0, 0.25])
    problem = reaching(
        tasks=REACH | {0.4: rt.FramePosition("tool0", [0.4], axes="z")},
        clearances=[rt.Clearance(["wrist_1_link", "tool0"], ball, 0.08)],
        constraints={"gentle": lambda effort: effort[0] ** 2 <= 10**2},
        cost=lambda q, t: (q[5] - t) ** 2,
    )
    plan = rt.Feasible().solve(problem)
    assert position(UR5, plan, "tool0", 0.4)[2] == pytest.approx(0.4, abs=1e-6)
    gaps = [np.linalg.norm(position(UR5, plan, "tool0", at) - ball.position) for at in np.linspace(0, 1.5, 11)]
    assert min(gaps) == pytest.approx(0.18, abs=1e-3)
    assert np.abs(efforts(UR5, plan, plan.node_times)[:, 0]).max() <= 10 + 1e-4
    assert plan.sample(0.75).position[5] == pytest.approx(0.75, abs=0.02)


def test_a_push_in_mujoco_saturates_where_the_suf_says(arm):
    plan = arm[1]["feasible"]
    weakest = plan.suf.force.argmin()
    found = rt.Executor().push_test(plan, "tool0", plan.suf.direction[weakest], plan.suf.times[weakest])
    assert found.force == pytest.approx(plan.suf.force[weakest], rel=0.04)
    assert found.failure == f"{plan.suf.part[weakest]} saturated"


@pytest.mark.long
def test_a_humanoid_reaches_out():
    feet = [g1.foot(side, 0, 0, 0.12) for side in g1.SIDES]
    problem = rt.WholeBodyProblem(
        g1.robot,
        duration=1.5,
        tasks={
            0: rt.FramePosition("right_hand", [0.25, -0.2, 0.8]),
            1.5: rt.FramePosition("right_hand", [0.4, 0, 0.9]),
        },
        contacts=g1.soles(8),
        footholds=feet,
        posture=g1.POSTURE,
        pushed_at="right_hand",
        nodes=6,
    )
    gentle, strong = rt.Feasible().solve(problem), rt.MaxSuf().solve(problem)
    assert_physical(problem, strong, 0.005)
    assert strong.metrics["suf_mean"] > 1.1 * gentle.metrics["suf_mean"]


def quadruped(**changes):
    feet = pick_and_place.stance("flat", 0)
    stated = {
        "duration": 1,
        "tasks": {},
        "contacts": [rt.Contact(f"{leg}_FOOT", friction=0.6) for leg in feet],
        "footholds": [rt.FramePosition(f"{leg}_FOOT", place) for leg, (place, _) in feet.items()],
        "posture": pick_and_place.problem()._posture,
    }
    return rt.WholeBodyProblem(pick_and_place.robot, **stated | changes)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: reaching(tasks={1: rt.FramePosition("tool0", [3, 0, 0])}),
            rt.InfeasibleError,
            "task at 1 s is out of reach.*'tool0'",
        ),
        (
            lambda: quadruped(footholds=[rt.FramePosition("LF_FOOT", [4, 0, 0])]),
            rt.InfeasibleError,
            "footholds are out of reach.*'LF_FOOT'",
        ),
        (
            lambda: quadruped(
                contacts=[rt.Contact(f"{leg}_FOOT", friction=0.3, normal=[1, 0, 1]) for leg in pick_and_place.LEGS]
            ),
            rt.InfeasibleError,
            "stance holds the robot.*friction limit of .._FOOT",
        ),
        (lambda: reaching(duration=0.05, tasks={0: REACH[0], 0.05: REACH[1.5]}), rt.SolverError, "Most violated"),
        (lambda: reaching(tasks={2: REACH[0]}), rt.InputError, "time of a task must be at most 1.5"),
        (lambda: reaching(tasks={(0.01, 0.02): REACH[0]}), rt.InputError, "No node lies"),
        (lambda: reaching(tasks={0: "tool0"}), rt.InputError, "task at 0 must be of type"),
        (lambda: reaching(pushed_at="tool"), rt.InputError, "Did you mean 'tool0'"),
        (lambda: reaching(pushed_at=None), rt.InputError, "pushed_at="),
        (lambda: reaching(torque=np.inf), rt.InputError, "Nothing limits the push"),
        (lambda: reaching(nodes=10**6), rt.InputError, "to 2,001"),
        (lambda: quadruped(contacts=[]), rt.InputError, "needs contacts"),
        (
            lambda: quadruped(contacts=[rt.Contact("LF_FOOT", friction=1)]),
            rt.InputError,
            "foothold for .* but no contact",
        ),
        (lambda: rt.MaxSuf(directions=[0, 0, 0]), rt.InputError, "none of them zero"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        rt.MaxSuf().solve(call())


def test_a_frame_axis_can_be_kept_along_a_path():
    down = rt.FrameAxis("tool0", direction=[0, 0, -1])
    poses = [
        rt.inverse_kinematics(
            UR5, [down, rt.FramePosition("tool0", [0.5, y, 0.3 + y / 2])], posture=[0, -1.2, 1.5, -1.9, -1.57, 0]
        )
        for y in (-0.3, 0.3)
    ]
    path = rt.constrained_path(poses, down, robot=UR5, tolerance=1e-4)
    assert (
        max(np.hypot(*UR5.frame_rotation("tool0")(q).full()[:2, 2]) for q in path(np.linspace(0, path.knots[-1], 99)))
        < 1e-4
    )


@pytest.mark.long
@pytest.mark.parametrize("terrain", pick_and_place.TERRAINS)
def test_the_greatest_suf_on_each_terrain(terrain):
    problem = pick_and_place.problem(terrain)
    plans = [objective.solve(problem) for objective in pick_and_place.OBJECTIVES]
    for plan in plans:
        assert_physical(problem, plan, 0.002)
    assert np.argmax([plan.metrics["suf_mean"] for plan in plans]) == 2


@pytest.mark.long
def test_pick_and_place(tmp_path):
    rows = study_rows(tmp_path, "pick-and-place", "--set", "nodes=11", "--set", "terrain=slabs", "--jobs", "2")
    for row in rows.values():
        assert row["success"] == 1
        assert 0.9 * row["suf_min"] < row["push_in_mujoco"] < 1.4 * row["suf_min"]
    with opened(tmp_path / "report.html") as page:
        assert "polytope" in page.locator("#caption").inner_text()
        assert_drawn_and_moving(page, 3, [0, 1.9])


@pytest.mark.long
def test_ctrl_c_stops_a_solve():
    script = """
import robust_to as rt
from robust_to.problems.pick_and_place import problem
try:
    rt.MaxSuf(solver_options={"print_level": 5}).solve(problem(nodes=61))
except KeyboardInterrupt:
    raise SystemExit(130)
"""
    with subprocess.Popen([sys.executable, "-u", "-c", script], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("iter"))
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=30)
    assert process.returncode == 130
