"""`check` passes our own timings, finds a peer's overshoot, and catches a planted violation of each kind."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import G, efforts, on_table, random_waypoints, stage, with_block
from test_push_timing import CORNERS, FEET, SLIDE, walker

import robust_to as rt

CASES = sorted((Path(__file__).parents[2] / "shared" / "cases" / "retime").glob("*.json"))
SOLVED = [path for path in CASES if json.loads(path.read_text())["expect"] == "solve"]
UR5 = rt.load_robot("ur5")
TIMES = np.linspace(0, 1, 201)


@pytest.fixture(scope="module")
def reach():
    return rt.retime(random_waypoints(UR5, 0), robot=UR5, acceleration=40)


def wave(amplitude, rate=2 * np.pi, times=TIMES):
    """Its greatest acceleration is `amplitude · rate²`."""
    cosine, sine = amplitude * np.cos(rate * times), amplitude * np.sin(rate * times)
    return times, -cosine, rate * sine, rate**2 * cosine


def swaying(amplitude, rate=2 * np.pi):
    times, *parts = wave(amplitude, rate)
    base = np.tile(SLIDE[0][:7], (len(times), 1))
    return times, *(np.column_stack([base * (order == 0), part]) for order, part in enumerate(parts))


def broken(audit):
    assert audit.passed == (not any(margin.broken for margin in audit.margins))
    return {margin[:2] for margin in audit.margins if margin.broken}


def margin(audit, limit, part):
    return next(each for each in audit.margins if each[:2] == (limit, part))


def sped(trajectory, factor):
    return (
        trajectory.times / factor,
        trajectory.position,
        trajectory.velocity * factor,
        trajectory.acceleration * factor**2,
    )


def test_our_timing_passes_in_every_form(reach, tmp_path):
    reach.save(tmp_path / "knots.npz")
    reach.save(tmp_path / "rows.csv", rate=500)
    rows = reach.resample(300)
    for index, digits in enumerate(("%.17g", "%.6f", "%g")):
        np.savetxt(tmp_path / f"{index}.txt", np.column_stack([rows.times, rows.position]), digits)
    for source in (reach, *tmp_path.iterdir()):
        audit = rt.check(source, UR5, acceleration=40)
        assert audit.passed, source
        assert 1 <= audit.speed_factor < 1.01
        assert ("estimated from the positions" in str(audit)) == (getattr(source, "suffix", "") == ".txt")


def test_torque_margins_are_pinocchios():
    robot = rt.load_robot("z1")
    timed = rt.retime(random_waypoints(robot, 3), robot=robot).resample(200)
    audit, found = rt.check(timed, robot), np.abs(efforts(robot, timed, timed.times))
    for name, column, limit in zip(robot.joint_names, found.T, robot.model.effortLimit, strict=True):
        own = margin(audit, "torque", name)
        assert (own.share, own.time) == pytest.approx((1 - column.max() / limit, timed.times[column.argmax()]))


@pytest.mark.parametrize("path", SOLVED, ids=lambda path: path.stem)
def test_our_timings_of_the_collected_cases_pass(path):
    case = json.loads(path.read_text())
    limits = {kind: case[kind] for kind in ("velocity", "acceleration")}
    timed = rt.retime(case["waypoints"], **limits)
    rows = timed.resample(1000 if timed.duration < 20 else 50)
    for source in (timed, rows, (rows.times, rows.position)):
        assert rt.check(source, **limits).passed


def test_it_finds_toppras_overshoot():
    toppra = pytest.importorskip("toppra")
    rng, found = np.random.default_rng(0), 0
    cases = [json.loads(path.read_text()) for path in SOLVED]
    cases += [{"waypoints": rng.uniform(-2, 2, (6, 3)), "velocity": [2] * 3, "acceleration": [5] * 3} for _ in range(3)]
    for case in cases:
        points, velocity, acceleration = (
            np.array(case[key], float) for key in ("waypoints", "velocity", "acceleration")
        )
        limits = (
            toppra.constraint.JointVelocityConstraint(velocity),
            toppra.constraint.JointAccelerationConstraint(acceleration),
        )
        path = toppra.SplineInterpolator(np.linspace(0, 1, len(points)), points)
        if (
            not np.ptp(points, axis=0).any()
            or (peer := toppra.algorithm.TOPPRA(list(limits), path).compute_trajectory()) is None
        ):
            continue
        times = np.linspace(0, peer.duration, 4000)
        rows = [peer(times, order).reshape(len(times), -1) for order in range(3)]
        moving = acceleration > 0
        over = max((np.abs(rows[1]) / velocity).max(), (np.abs(rows[2])[:, moving] / acceleration[moving]).max()) - 1
        audit = rt.check((times, *rows), velocity=velocity, acceleration=acceleration)
        if over > 0.01:
            found += 1
            assert not audit.passed
            assert -min(each.share for each in audit.margins) >= 0.999 * over
    assert found >= 3


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize(
    ("limits", "kind", "share", "time", "speed"),
    [
        ({"velocity": 0.6}, "velocity", 1 - 0.2 * np.pi / 0.6, 0.25, 0.6 / (0.2 * np.pi)),
        ({"acceleration": 3.6}, "acceleration", 1 - 0.4 * np.pi**2 / 3.6, 0.0, 3 / np.pi),
        ({"torque": 7.2}, "torque", 1 - 0.8 * np.pi**2 / 7.2, 0.0, 3 / np.pi),
    ],
)
def test_a_planted_joint_limit(limits, kind, share, time, speed, derivatives):
    audit = rt.check(wave(0.1)[: 4 if derivatives else 2], stage("x"), **limits)
    assert broken(audit) == {(kind, "x")}
    own = margin(audit, kind, "x")
    assert (own.share, audit.speed_factor) == pytest.approx((share, speed), abs=1e-3)
    assert min(abs(own.time - time - half) for half in (0, 0.5, 1)) < 0.006
    assert any(each.start - 0.006 <= time + 0.5 <= each.end + 0.006 for each in audit.violations)


def test_a_planted_position():
    position = np.zeros((len(TIMES), 6))
    position[:, 2] = 3.0 + 0.15 * np.sin(np.pi * TIMES)
    audit = rt.check((TIMES, position), UR5)
    assert broken(audit) == {("position", "elbow_joint")}
    assert margin(audit, "position", "elbow_joint")[3:6] == pytest.approx((0.5, 3.15, np.pi))


def test_a_mimic_joint_that_strays():
    panda = rt.load_robot("panda")
    position = np.tile([0, 0, 0, -1.5, 0, 1.5, 0, 0.02, 0.02], (len(TIMES), 1))
    assert rt.check((TIMES, position), panda).passed
    position[:, -1] += 0.01 * TIMES
    assert broken(rt.check((TIMES, position), panda)) == {("coupling", "panda_finger_joint2")}


@pytest.mark.parametrize("column", [1, 2, 3])
def test_one_wrong_cell_shows_in_any_column(column):
    rows = [part.copy() for part in wave(0.1)]
    rows[column][77] += (0.02, 0.5, 8)[column - 1]
    audit = rt.check(rows, velocity=0.7, acceleration=4.5)
    assert audit.violations
    assert all(abs(each.start - TIMES[77]) < 0.011 for each in audit.violations)


def test_rates_that_understate_the_motion_are_not_believed():
    times, position, velocity, acceleration = wave(0.1)
    for rates in ((velocity / 2, acceleration / 4), (0 * velocity, 0 * velocity), (velocity, acceleration / 2)):
        audit = rt.check((times, position, *rates), stage("x"), torque=7.2)
        assert broken(audit) == {("torque", "x")}
        assert any("does not fit" in note or "zero throughout" in note for note in audit.notes)


@pytest.mark.parametrize("factor", [1.06, 1.2])
def test_times_that_were_scaled_without_their_rates(factor):
    times, *rows = wave(0.1)
    audit = rt.check((times / factor, *rows), stage("x"), torque=8.4, acceleration=4.2)
    assert broken(audit) == {("torque", "x"), ("acceleration", "x")}
    assert abs(margin(audit, "torque", "x").value) == pytest.approx(0.8 * (np.pi * factor) ** 2, rel=2e-3)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(amplitude=st.floats(0.01, 0.2), friction=st.floats(0.05, 1))
def test_the_friction_that_a_block_needs(amplitude, friction):
    needed = amplitude * 4 * np.pi**2 / G
    audit = rt.check(wave(amplitude, times=TIMES[::8]), with_block(stage("x")), contacts=on_table(friction))
    assert audit.least_friction == pytest.approx(needed, rel=1e-3)
    assert audit.speed_factor == pytest.approx(np.sqrt(min(friction, 2.5) / needed), rel=2e-3)
    assert broken(audit) == ({("friction", "block")} if needed > friction else set())


def test_each_of_two_blocks_has_its_own_friction():
    robot = with_block(stage("x")).with_object("other", mass=1, size=[0.1, 0.1, 0.02], carried_by="table")
    audit = rt.check(wave(0.1), robot, contacts=[*on_table(0.8), rt.Contact("other", on="table", friction=0.3)])
    assert broken(audit) == {("friction", "other")}
    assert margin(audit, "friction", "block").share == pytest.approx(1 - 0.4 * np.pi**2 / G / 0.8, abs=1e-3)


def test_a_tall_block_tips():
    audit = rt.check(wave(0.1), with_block(stage("x"), size=(0.06, 0.06, 0.2)), contacts=on_table(1.0))
    assert broken(audit) == {("support", "block")}
    assert audit.least_friction is None
    assert audit.speed_factor == pytest.approx(np.sqrt(0.3 * G / (0.4 * np.pi**2)), rel=2e-3)


def test_a_weak_grip():
    audit = rt.check(wave(0.1), with_block(stage("z")), contacts=on_table(max_force=6))
    assert broken(audit) == {("normal force", "block")}
    assert margin(audit, "normal force", "block").value == pytest.approx(0.5 * (G + 0.4 * np.pi**2), rel=2e-3)


def test_a_floating_base():
    rate, robot = 4 * np.pi, walker()
    needed = 2 * 0.05 * rate**2 / (5 * G)
    audit = rt.check(swaying(0.05, rate), robot, contacts=FEET)
    assert audit.passed
    assert audit.least_friction == pytest.approx(needed, rel=2e-3)
    assert audit.speed_factor == pytest.approx(np.sqrt(25 / (0.1 * rate**2)), rel=1e-3)
    halves = [rt.Contact("sled", CORNERS[:2], friction=0.1), rt.Contact("sled", CORNERS[2:], friction=0.2)]
    audit = rt.check(swaying(0.05, rate), robot, contacts=halves)
    assert {kind for kind, _ in broken(audit)} == {"friction"}
    assert audit.least_friction == pytest.approx(needed, rel=2e-3)
    assert "depend on its contacts" in str(rt.check(swaying(0.05), robot, velocity=9))


def test_a_contact_that_slides_or_is_missing():
    times, position, *_ = swaying(0.01)
    assert broken(rt.check((times, position), walker(), contacts=[replace(FEET[0], during=(0, 0.7))])) == {
        ("support", "base")
    }
    position[:, 1] = 0.01 * times
    audit = rt.check((times, position), walker(), contacts=FEET)
    assert broken(audit) == {("sliding", "sled")}
    assert audit.violations[0][:2] == pytest.approx((0.5, 1), abs=0.006)


@pytest.mark.parametrize(("gravity", "expected"), [(G, set()), (0.9 * G, {("support", "base")})])
def test_a_flight_in_rounded_numbers(gravity, expected):
    """It pushes off within its contacts' tolerance, and then flies."""
    times = np.linspace(0, 0.4, 201)
    position = np.tile([0, 0, 0, 0, 0, 0, 1, 0.0], (len(times), 1))
    position[:, 2] = 1.9 * times - gravity * times**2 / 2 + np.pi
    feet = [replace(FEET[0], during=(0, 0.001))]
    audit = rt.check((times, position.round(6)), walker(), contacts=feet)
    assert broken(audit) == expected


def test_an_object_whose_contact_names_no_carrier_slides_on_the_world():
    audit = rt.check(wave(0.01), with_block(stage("x")), contacts=[rt.Contact("block", friction=0.4)])
    assert broken(audit) == {("sliding", "block")}


def test_a_timing_brings_its_pushed_frame():
    audit = rt.check(rt.retime([0, 1], robot=stage("x", torque=20), limits=[rt.Push("table", 5)]))
    assert audit.suf.force.min() == pytest.approx(5, rel=0.01)


def test_a_humanoid_on_two_soles():
    """Its programs are so degenerate that the simplex method leaves some undecided."""
    hand, sole = "gripper_right_base_link", [[x, y, 0] for x in (-0.1, 0.1) for y in (-0.06, 0.06)]
    still = ("gripper", "head", "arm_left", "arm_right_5", "arm_right_6", "arm_right_7")
    lock = [name for name in rt.load_robot("talos").joint_names if name.startswith(still)]
    robot = rt.load_robot("talos", floating=True, lock=lock).with_motors(rotor_inertia=0.2).with_payload(hand, mass=1)
    bent = {
        f"leg_{side}_{j}_joint": angle for side in ("left", "right") for j, angle in ((3, -0.4), (4, 0.8), (5, -0.4))
    }
    problem = rt.WholeBodyProblem(
        robot,
        duration=2,
        tasks={0: rt.FramePosition(hand, [0.25, -0.4, 0.85]), 2: rt.FramePosition(hand, [0.5, -0.2, 1.2])},
        contacts=[rt.Contact(f"{side}_sole_link", sole, friction=0.7) for side in ("left", "right")],
        posture={"base.z": 1.0, "arm_right_4_joint": -1.0, "arm_right_2_joint": -0.3} | bent,
        pushed_at=hand,
        nodes=11,
    )
    plan = rt.MinTorque().solve(problem)
    audit = rt.check(plan)
    assert audit.passed
    assert audit.suf.force.min() == pytest.approx(plan.metrics["suf_between"], rel=0.02)


def test_our_contact_timing_passes_with_its_own_contacts():
    feet = [replace(FEET[0], during=(0, 0.2), friction=0.3), replace(FEET[0], during=(0.2, 0.4), friction=0.2)]
    timed = rt.retime(SLIDE, robot=walker(), contacts=feet, grid=30)
    audit = rt.check(timed)
    assert audit.passed
    assert audit.speed_factor < 1.005
    assert audit.least_friction == pytest.approx(0.3, rel=3e-3)


def test_the_suf_over_time():
    audit = rt.check(wave(0.1), stage("x", torque=20), pushed_at="table", least_suf=13)
    assert audit.suf.force == pytest.approx(20 - 2 * np.abs(wave(0.1, times=audit.suf.times)[3]), abs=1e-3)
    assert broken(audit) == {("push", "table")}


def test_a_zero_suf_names_the_limit_that_the_motion_breaks():
    robot = rt.load_robot("ur5").with_frame("tray", parent="tool0", position=[0, 0, 0.05])
    robot = robot.with_object("cup", mass=0.2, size=[0.08, 0.08, 0.06], carried_by="tray", position=[0, 0, 0.03])
    state = [[0, -1.2, 1.2, -1.57, 1.57, 0], [0] * 6, [11, 1, -1, 0, 0, 0]]
    contacts = [rt.Contact("cup", on="tray", friction=0.4)]
    suf = rt.smallest_unrejectable_force(state, "tray", robot=robot, contacts=contacts)
    assert (suf.force[0], suf.limit, suf.part) == (0, ["friction"], ["cup"])


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_the_speed_factor_is_the_edge(factor):
    robot = rt.load_robot("z1")  # with damping
    rows = rt.Trajectory(*sped(rt.retime(random_waypoints(robot, 0), robot=robot, velocity=30).resample(300), factor))
    speed = rt.check(sped(rows, 1), robot, velocity=30).speed_factor
    assert speed == pytest.approx(1 / factor, rel=2e-3)
    assert [rt.check(sped(rows, speed * more), robot, velocity=30).passed for more in (1, 1.01)] == [True, False]


def test_no_speed_lifts_too_heavy_a_load():
    audit = rt.check(wave(0.1), stage("z", torque=15))
    assert audit.speed_factor is None
    assert "Slowing down does not" in str(audit)


def test_a_still_robot_has_no_bound_on_its_speed():
    audit = rt.check(([0.0], [[0] * 6]), UR5)
    assert (audit.passed, audit.speed_factor) == (True, np.inf)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((wave(1),), {}, "no limit to check"),
        ((wave(1), UR5), {}, "a column for each of shoulder_pan_joint"),
        (([[0, 1, 1], [0, 1, 2]],), {"velocity": 1}, "times must increase, but row 3"),
        (([[0, 2, 1], [0, 1, 2]],), {"velocity": 1}, "times must increase"),
        (([[0, 1], [0, np.nan]],), {"velocity": 1}, "NaN"),
        ((wave(1),), {"velocity": [1, 2]}, "has 2 entries"),
        ((wave(1),), {"velocity": 1, "torque": 1}, "need a robot"),
        ((wave(1), stage("x")), {"pushed_at": "tabel"}, "Did you mean 'table'"),
        ((wave(1), stage("x")), {"least_suf": 3}, "pushed_at"),
        ((wave(1), stage("x")), {"tolerance": 5}, "at most 0.5"),
        ((swaying(0.1), walker()), {"contacts": [replace(FEET[0], during=(2, 3))]}, "time runs from 0 to 1"),
        ((7,), {}, "must be a Trajectory"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(rt.InputError, match=message):
        rt.check(*arguments, **options)
