"""Timings that reject a push, against closed forms and against linear programs of the tests' own."""

import re

import numpy as np
import pinocchio as pin
import pytest
from commands import study_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import G, bang_bang, efforts, on_table, random_waypoints, stage, with_block
from scipy.optimize import linprog

import robust_to as rt

UR5 = rt.load_robot("ur5")


def largest(error):
    return float(re.search(r"can be rejected is ([\d.]+) N", str(error.value))[1])


def arm_suf(robot, frame, timed, count=2000):
    """Each joint's spare torque, over its lever."""
    times, model, data = np.linspace(0, timed.duration, count), robot.model, robot.model.createData()
    spare = model.effortLimit - np.abs(efforts(robot, timed, times))
    jacobians = [
        pin.computeFrameJacobian(model, data, q, robot.frame_id(frame), pin.LOCAL_WORLD_ALIGNED)[:3]
        for q in timed.sample(times).position
    ]
    return (spare / np.maximum(np.linalg.norm(jacobians, axis=1), 1e-12)).min()


@settings(max_examples=8, derandomize=True, deadline=None)
@given(force=st.floats(0.1, 18), error=st.floats(0, 0.5))
def test_a_slider_keeps_the_push_and_the_error_in_reserve(force, error):
    doubt = rt.Uncertainty(acceleration=(-error, error))
    timed = rt.retime([[0], [1]], robot=stage("x", torque=20), limits=[rt.Push("table", force)], uncertainty=doubt)
    assert timed.duration == pytest.approx(bang_bang(1, (0.999 * 20 - force) / 2 - error), rel=2e-3)


def test_a_pushed_block_under_a_friction_interval():
    """A push at the block's centre meets the friction pyramid's face, whose normal is (1, 1, −μ)."""
    robot, doubt = with_block(stage("x")), rt.Uncertainty(friction=(0.4, 0.9))
    timed = rt.retime(
        [[0], [1]], robot=robot, contacts=on_table(0.9), limits=[rt.Push("block", 0.5)], uncertainty=doubt
    )
    assert timed.duration == pytest.approx(bang_bang(1, 0.4 * G - 0.5 * np.sqrt(2 + 0.4**2) / 0.5), rel=5e-3)
    assert {limit.limit for limit in timed.active_limits} == {"push"}


@pytest.mark.parametrize("name", ["ur5", "z1"])
def test_an_arm_bears_the_force_and_little_more(name):
    robot, frame = rt.load_robot(name), {"ur5": "tool0", "z1": "link06"}[name]
    points = random_waypoints(robot, 1)
    plain = rt.retime(points, robot=robot)
    assert rt.retime(points, robot=robot, limits=[rt.Push(frame, 0)]).duration == plain.duration
    durations = [plain.duration]
    for force in (0.5, 10, 20):
        timed = rt.retime(points, robot=robot, limits=[rt.Push(frame, force)])
        assert force <= arm_suf(robot, frame, timed) < force + 0.5
        durations.append(timed.duration)
    assert durations == sorted(set(durations))


@pytest.mark.parametrize("seed", [0, 2])
def test_too_large_a_push_names_the_largest(seed):
    points = random_waypoints(UR5, seed, 3)
    with pytest.raises(rt.InfeasibleError, match="No timing rejects 5000 N at tool0") as error:
        rt.retime(points, robot=UR5, limits=[rt.Push("tool0", 5000)])
    timed = rt.retime(points, robot=UR5, limits=[rt.Push("tool0", largest(error))])
    assert arm_suf(UR5, "tool0", timed) >= largest(error)
    with pytest.raises(rt.InfeasibleError):
        rt.retime(points, robot=UR5, limits=[rt.Push("tool0", 1.03 * largest(error))])


def test_the_largest_push_on_a_lift_is_what_its_weight_leaves():
    with pytest.raises(rt.InfeasibleError, match="torque of z") as error:
        rt.retime([[0], [1]], robot=stage("z", torque=60), limits=[rt.Push("table", 50)])
    assert largest(error) == pytest.approx(60 - 2 * G, rel=0.02)


def test_a_path_without_any_timing_says_so():
    with pytest.raises(rt.InfeasibleError, match="torque limit of z") as error:
        rt.retime([[0], [1]], robot=stage("z", torque=10), limits=[rt.Push("table", 5)])
    assert "largest" not in str(error.value)


def walker(damping=0.0):
    """A free sled on four points, which moves a 2 kg table along x, 0.2 m up."""
    model = pin.Model()
    base = model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root")
    model.appendBodyToJoint(base, pin.Inertia(3.0, np.zeros(3), 0.1 * np.eye(3)), pin.SE3.Identity())
    slide = model.addJoint(base, pin.JointModelPX(), pin.SE3(np.eye(3), np.array([0, 0, 0.2])), "x")
    model.appendBodyToJoint(slide, pin.Inertia(2.0, np.zeros(3), 0.01 * np.eye(3)), pin.SE3.Identity())
    for name, joint in (("sled", base), ("table", slide)):
        model.addFrame(pin.Frame(name, joint, 0, pin.SE3.Identity(), pin.FrameType.BODY))
    return rt.Robot(model).with_motors(torque=25, damping=damping)


CORNERS = np.array([[x, y, 0] for x in (-0.25, 0.25) for y in (-0.15, 0.15)])
FEET = [rt.Contact("sled", CORNERS, friction=0.6)]
SLIDE = [[0, 0, 0, 0, 0, 0, 1, x] for x in (-0.2, 0.2)]


def sled_bears(x, v, a, direction, friction, damping):
    """The greatest push along `direction`, from Newton's and Euler's laws written out."""
    edges = np.array([[friction, 0, 1], [-friction, 0, 1], [0, friction, 1], [0, -friction, 1]])
    place, load = np.array([x, 0, 0.2]), 2 * np.array([a, 0, G])
    wrenches = [[*edge, *np.cross(corner, edge)] for corner in CORNERS for edge in edges]
    equal = np.vstack([[*direction, *np.cross(place, direction)], wrenches]).T
    motor = np.outer([-1, 1], np.append(direction[0], np.zeros(16)))
    effort, needed = 2 * a + damping * v, [*(load + np.array([0, 0, 3 * G])), *np.cross(place, load)]
    return -linprog(-np.eye(17)[0], motor, [25 - effort, 25 + effort], equal, needed).fun


@pytest.mark.parametrize(("damping", "friction"), [(0, 0.6), (4, 0.45)])
def test_a_floating_base_bears_the_force_and_little_more(damping, friction):
    options = {"robot": walker(damping), "contacts": FEET, "uncertainty": rt.Uncertainty(friction=(friction, 1))}
    plain, timed = (rt.retime(SLIDE, limits=[rt.Push("table", force)], grid=40, **options) for force in (0, 6))
    assert plain.duration == rt.retime(SLIDE, grid=40, **options).duration < 0.95 * timed.duration
    suf = rt.smallest_unrejectable_force(timed, "table", contacts=[rt.Contact("sled", CORNERS, friction=friction)])
    assert 6 <= suf.force.min() <= np.median(suf.force) < 6.3
    rng = np.random.default_rng(0)
    for time, weakest in zip(suf.times[::10], suf.direction[::10], strict=True):
        state = [part[-1] for part in timed.sample(time)]
        found = [
            sled_bears(*state, d / np.linalg.norm(d), friction, damping) for d in (weakest, *rng.normal(size=(5, 3)))
        ]
        assert 6 <= min(found) < 6.6


def test_the_largest_push_on_a_floating_base():
    with pytest.raises(rt.InfeasibleError) as error:
        rt.retime(SLIDE, robot=walker(), contacts=FEET, limits=[rt.Push("table", 100)], grid=20)
    resting = rt.smallest_unrejectable_force(SLIDE[0], "table", robot=walker(), contacts=FEET).force[0]
    assert 0.96 * resting < largest(error) <= resting


def test_each_of_two_pushes_counts_alone():
    robot = stage("x", torque=20).with_frame("edge", parent="table", position=[0.1, 0, 0])
    both = rt.retime([[0], [1]], robot=robot, limits=[rt.Push("table", 4), rt.Push("edge", 10)])
    assert both.duration == pytest.approx(bang_bang(1, 5), rel=3e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.Push("tool0", -1), "at least 0"),
        (lambda: rt.Push("tool0", np.nan), "NaN"),
        (lambda: rt.retime([[0], [1]], acceleration=1, limits=[rt.Push("tool0", 1)]), "needs a robot"),
        (lambda: rt.retime(np.eye(6), robot=UR5, limits=[rt.Push("tool", 1)]), "Did you mean 'tool0'"),
        (
            lambda: rt.Monolithic().solve(
                rt.TimingProblem(SLIDE, robot=walker(), contacts=FEET, limits=[rt.Push("table", 1)])
            ),
            "takes no push",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()


@pytest.mark.long
def test_the_study(tmp_path):
    rows = study_rows(tmp_path, "push-safe-timing", "--set", "steps=3")
    for path in ("pick-and-place", "ur5"):
        own = {float(name.split()[-2]): metrics for name, metrics in rows.items() if name.startswith(path)}
        durations = [own[force]["duration"] for force in sorted(own)]
        assert len(own) == 3
        assert durations == sorted(set(durations))
        assert all(metrics["suf_min"] >= force for force, metrics in own.items())
