"""Timings under uncertainty: closed forms, and linear programs at the corners of the box."""

from itertools import product

import numpy as np
import pinocchio as pin
import pytest
from commands import study_rows
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from rigs import G, bang_bang, on_table, stage, two_lifts, with_block
from scipy.optimize import linprog

import robust_to as rt
from robust_to.problems import _humanoid as g1
from robust_to.problems import _tray as tray
from robust_to.problems import humanoid_sway, waiter
from robust_to.timing import dynamics

SLIDE, TALL = with_block(stage("x")), with_block(stage("x"), (0.05, 0.05, 0.25))
ERROR = rt.Uncertainty(acceleration=(-0.5, 1.0))


@pytest.mark.parametrize(
    ("options", "up", "down"),
    [
        ({"acceleration": 3, "uncertainty": ERROR}, 2, 2.5),
        ({"robot": stage("x", torque=6), "uncertainty": ERROR}, 2, 2.5),
        ({"robot": SLIDE, "contacts": on_table(), "uncertainty": ERROR}, 0.5 * G - 1, 0.5 * G - 0.5),
        ({"robot": SLIDE, "contacts": on_table(), "uncertainty": rt.Uncertainty(friction=(0.2, 0.9))}, 0.2 * G, None),
        (
            {
                "robot": SLIDE,
                "contacts": on_table(),
                "torque": 6,
                "uncertainty": rt.Uncertainty(mass={"block": (0.1, 1)}),
            },
            2,
            None,
        ),
        (
            {
                "robot": TALL,
                "contacts": on_table(),
                "uncertainty": rt.Uncertainty(center_of_mass={"block": ([-0.01, 0, -0.1], [0.005, 0, 0.025])}),
            },
            G * 0.015 / 0.15,
            G * 0.02 / 0.15,
        ),
    ],
)
def test_closed_forms(options, up, down):
    assert rt.retime([0, 1], **options).duration == pytest.approx(bang_bang(1, up, down), rel=1e-4)


def test_a_frames_acceleration_keeps_its_limit_under_the_error():
    limits = [rt.FrameAcceleration("table", linear=3)]
    trajectory = rt.retime([0, 1], robot=stage("x"), limits=limits, uncertainty=ERROR)
    assert 1.97 < np.abs(trajectory.acceleration).max() <= 2


def least_friction_left(trajectory, time, error, blocks, friction):
    """The greatest weight that every pyramid edge can have, for a stack of (mass, centre); below 0, none holds it."""
    model, data = tray.ARM.model, tray.ARM.model.createData()
    q, v, a = trajectory.sample(time)
    pin.forwardKinematics(model, data, q, v, a + error)
    frame = tray.ARM.frame_id("tray")
    twist, change = pin.getFrameVelocity(model, data, frame), pin.getFrameAcceleration(model, data, frame)
    change = change - pin.updateFramePlacement(model, data, frame).actInv(model.gravity)
    total, result, (x, y, z) = np.zeros(6), [], tray.BLOCK
    for level, (mass, centre) in reversed(list(enumerate(blocks))):
        inertia = pin.Inertia(
            mass, np.add(centre, [0, 0, (level + 0.5) * z]), pin.Inertia.FromBox(mass, x, y, z).inertia
        )
        total += (inertia * change + twist.cross(inertia * twist)).vector
        edges = [[friction * np.cos(angle), friction * np.sin(angle), 1] for angle in np.arange(8) * np.pi / 4]
        points = product((-x / 2, x / 2), (-y / 2, y / 2), [level * z])
        columns = np.array([[*edge, *np.cross(point, edge)] for point in points for edge in edges]).T
        matrix = np.column_stack([columns, columns.mean(axis=1)])
        result.append(-linprog([0] * 32 + [-1], A_eq=matrix, b_eq=total, bounds=[(0, None)] * 32 + [(None, None)]).fun)
    return min(result) / (0.2 * G)


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_a_stack_holds_at_every_corner_of_the_box(seed):
    rng = np.random.default_rng(seed)
    lower, upper = np.sort(rng.uniform(-0.6, 0.6, (2, 6)), axis=0) * (rng.permutation(6) < 3)
    reach = rng.uniform(0.005, 0.015)
    uncertainty = rt.Uncertainty(
        acceleration=(lower, upper),
        friction=(0.45, 0.6),
        mass={"block 2": (0.1, 0.5)},
        center_of_mass={"block 2": ([-reach, -reach, 0.02], [reach, reach, 0.02])},
    )
    trajectory = rt.retime(tray.path(2), contacts=tray.contacts(2), uncertainty=uncertainty, grid=60)
    errors = list(product(*map(np.unique, zip(lower, upper, strict=True))))
    tops = [(mass, centre) for mass, *centre in product((0.1, 0.5), (-reach, reach), (-reach, reach), [0.02])]
    left = [
        least_friction_left(trajectory, time, np.array(error), [(0.2, [0, 0, 0]), top], 0.45)
        for time in [trajectory.worst_margin.time, *(np.arange(6) + rng.uniform(size=6)) * trajectory.duration / 6]
        for error, top in product(errors, tops)
    ]
    assert -1e-3 < min(left) < 0.01


def test_the_judge_of_corners_sees_a_nominal_timing_fail():
    problem = rt.TimingProblem(
        tray.path(1), contacts=tray.contacts(1), uncertainty=rt.Uncertainty(acceleration=(-0.5, 0.5)), grid=60
    )
    nominal = rt.Optimal(robust=False).solve(problem)
    left = min(
        least_friction_left(nominal, 0.1, np.array(e), [(0.2, [0, 0, 0])], 0.5) for e in product((-0.5, 0.5), repeat=6)
    )
    assert nominal.worst_margin.share <= left < -0.05
    assert nominal.duration < rt.Optimal().solve(problem).duration


def test_torques_hold_at_every_corner():
    """The worst corner adds `|M| e`."""
    trajectory = rt.retime(tray.path(1).points, robot=tray.ARM, uncertainty=rt.Uncertainty(acceleration=(-2, 2)))
    sampled = trajectory.resample(500)
    added = np.array([2 * np.abs(tray.ARM.mass_matrix(q).full()).sum(axis=1) for q in sampled.position])
    assert ((np.abs(sampled.effort) + added) / tray.ARM.model.effortLimit).max() == pytest.approx(1, abs=1e-3)


def test_beside_other_contacts_the_error_takes_its_share_of_each_torque():
    contacts = [rt.Contact("rider", on="table", friction=1)]
    trajectory = rt.retime([[0, 0], [1, 1]], robot=two_lifts(), contacts=contacts, uncertainty=ERROR, grid=200)
    assert trajectory.duration == pytest.approx(bang_bang(1, 63 / 3 - G - 1, G + 3 - 0.5), rel=1e-3)


@pytest.mark.parametrize("errors", [0.0, np.array([0.3, 0, 0, 0, 1, 0])])
def test_the_three_formulations_agree(errors):
    uncertainty = rt.Uncertainty(acceleration=(-errors, errors / 2), friction=(0.4, 0.5))
    problem = rt.TimingProblem(tray.path(2), contacts=tray.contacts(2), uncertainty=uncertainty, grid=50)
    fast, monolithic, hierarchical = (
        f.solve(problem).duration for f in (rt.Optimal(), rt.Monolithic(), rt.Hierarchical())
    )
    assert monolithic == pytest.approx(hierarchical, rel=1e-4)
    assert fast == pytest.approx(monolithic, rel=5e-3)


@pytest.mark.parametrize("formulation", [rt.Monolithic(), rt.Hierarchical()])
def test_the_papers_formulations_take_phases_damping_and_speeds(formulation):
    contacts = [*on_table(0.5, during=(0, 0.4)), *on_table(0.2, during=(0.4, 1))]
    options = {"contacts": contacts, "uncertainty": ERROR, "start_speed": 0.5, "grid": 60}
    problem = rt.TimingProblem([0, 1], robot=SLIDE.with_motors(torque=11, damping=2), **options)
    assert formulation.solve(problem).duration == pytest.approx(rt.Optimal().solve(problem).duration, rel=5e-3)


def test_faces_give_what_linear_programs_give(monkeypatch):
    """Two blocks side by side, one of them on a third, with a least normal force."""
    robot = tray.path(2).robot.with_object(
        "cup", mass=0.1, size=(0.05, 0.05, 0.14), carried_by="tray", position=[0.1, 0.05, 0.07]
    )
    contacts = [*tray.contacts(2), rt.Contact("cup", on="tray", friction=0.7, sides=5)]
    options = {"robot": robot, "contacts": contacts, "margins": rt.Margins(normal_force=0.9), "grid": 100}
    fast = rt.retime(tray.path(2).points, **options)
    monkeypatch.setattr(dynamics, "carried_faces", lambda *_: None)
    slow = rt.retime(tray.path(2).points, **options)
    assert fast.duration == pytest.approx(slow.duration, rel=1e-3)
    assert {("support", "cup"), ("normal force", "cup")} <= {each[2:] for each in fast.active_limits} & {
        each[2:] for each in slow.active_limits
    }


def test_a_humanoid_carries_a_block():
    stated = humanoid_sway.problem(8)
    robot = g1.robot.with_object("block", mass=0.5, size=(0.1, 0.1, 0.05), carried_by="pelvis", position=[0.2, 0, 0])
    contacts = [*stated.contacts, rt.Contact("block", on="pelvis", friction=0.15)]
    trajectory = rt.retime(stated.path, robot=robot, contacts=contacts, margins=rt.Margins(normal_force=3), grid=40)
    assert {active.part for active in trajectory.active_limits} >= {"block"}
    assert trajectory.contact_forces([1.0])["block"].forces.sum(axis=(0, 1))[2] == pytest.approx(0.5 * G, rel=0.05)


def slide(robot=SLIDE, contacts=None, **uncertainty):
    return rt.retime([0, 1], robot=robot, contacts=contacts or on_table(), uncertainty=rt.Uncertainty(**uncertainty))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: rt.Uncertainty(acceleration=([0, 1], [1, 0])), rt.InputError, "error at index 1 is reversed"),
        (lambda: rt.Uncertainty(acceleration=0.5), rt.InputError, r"must be a pair \(lower, upper\)"),
        (lambda: rt.Uncertainty(friction=(0.6, 0.4)), rt.InputError, "friction is reversed"),
        (lambda: rt.Uncertainty(friction=(-0.1, 0.4)), rt.InputError, "friction must be at least 0"),
        (lambda: rt.Uncertainty(mass={"block": (-1, 1)}), rt.InputError, "mass of 'block' must be above 0"),
        (lambda: rt.Uncertainty(center_of_mass={"block": (0, 1)}), rt.InputError, "needs 3: x, y, z"),
        (lambda: slide(acceleration=([0, 0], [1, 1])), rt.InputError, "2 entries, but needs 1"),
        (lambda: slide(mass={"blok": (1, 2)}), rt.InputError, "Did you mean 'block'"),
        (lambda: slide(friction={"table": (0, 1)}), rt.InputError, "Unknown contact 'table'"),
        (lambda: slide(acceleration=(-5, 5)), rt.InfeasibleError, "slide off at rest .* within the uncertainty"),
        (lambda: slide(center_of_mass={"block": ([0, 0, 0], [0.06, 0, 0])}), rt.InfeasibleError, "would fall at rest"),
        (lambda: slide(contacts=on_table(0.0), acceleration=(-1, 1)), rt.InfeasibleError, "with friction"),
        (lambda: rt.retime([0, 1], acceleration=1, uncertainty=ERROR), rt.InfeasibleError, "acceleration limit"),
        (
            lambda: rt.retime([0, 1], acceleration=1, uncertainty=rt.Uncertainty(friction=(0, 1))),
            rt.InputError,
            "need contacts",
        ),
        (lambda: rt.Monolithic().solve(rt.TimingProblem([0, 1], acceleration=1)), rt.InputError, "with contacts"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_under_noise_the_robust_timing_keeps_its_blocks():
    problem, world = waiter.problem(blocks=2), tray.world(2, noisy=True)
    nominal, robust = (world.trials(rt.Optimal(robust=each).solve(problem), 6) for each in (False, True))
    assert robust.rate == 1
    assert nominal.rate < 0.5


@pytest.mark.long
@pytest.mark.parametrize("blocks", [1, 2])
def test_waiter(tmp_path, blocks):
    rows = study_rows(tmp_path, "waiter", "--set", f"blocks={blocks}", "--jobs", "2")
    assert rows["robust"]["success"] >= 0.95
    assert rows["nominal"]["success"] < 0.6


@pytest.mark.long
def test_waiter_learning(tmp_path):
    rows = study_rows(tmp_path, "waiter-learning", "--jobs", "2")
    assert max(row["optimizations"] for row in rows.values()) <= 6
    assert rows["bisection"]["success"] == 1
    assert rows["ilrobs"]["success"] >= 0.74
    assert "fails when it is 5 % faster" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_balance_learning(tmp_path):
    rows = study_rows(tmp_path, "balance-learning", "--jobs", "2")
    informed = rows["informed"]
    assert all(row["success"] == 1 for row in rows.values())
    assert informed["executions"] <= min(10, rows["greedy"]["executions"], rows["round-robin"]["executions"])
    assert informed["optimizations"] <= 61
    assert informed["duration"] < rows["conservative"]["duration"]
