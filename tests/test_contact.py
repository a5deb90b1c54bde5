"""Contact limits, against closed forms, one program with all forces, and Pinocchio's dynamics."""

import dataclasses

import numpy as np
import pinocchio as pin
import pytest
from all_forces import all_forces
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import G, bang_bang, efforts, on_table, stage, two_lifts, with_block
from scipy.optimize import linprog, minimize

import robust_to as rt
from robust_to.models.sharing import least_weights
from robust_to.problems import _humanoid as g1
from robust_to.problems import humanoid_sway, leaning_rod, stand_up

SLIDE = with_block(stage("x"))


@given(st.floats(0, 90) | st.sampled_from(leaning_rod.LEANS))
def test_the_rods_polygon_is_the_papers(degrees):
    """Equations (21) and (23), as four half planes in (ṡ², s̈). The supports must agree in every direction."""
    lean = np.radians(degrees)
    x, y = -np.sin(lean), np.cos(lean)
    force, torque = np.array([[-x, -y, 0], [-y, x, G]]), np.array([0, 4 / 3, x * G])
    rows = np.vstack([np.array([[1, -0.5], [-1, -0.5]]) @ force, torque - [0, 0, 2], -torque - [0, 0, 2]])
    corners = leaning_rod.problem(lean + np.array([0, 1e-4])).feasible_polygon(lean)
    for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False):
        direction = np.array([np.cos(angle), np.sin(angle)])
        best = linprog(-direction, rows[:, :2], -rows[:, 2], bounds=[(0, None), (None, None)])
        assert best.success == bool(len(corners))
        assert not best.success or (corners @ direction).max() == pytest.approx(-best.fun, abs=1e-3)


@pytest.mark.parametrize(
    ("robot", "contacts", "margins", "acceleration", "cause"),
    [
        (SLIDE, on_table(0.5), None, 0.5 * G, ("friction", "block")),
        (SLIDE, on_table(0.5), rt.Margins(friction=0.4), 0.3 * G, ("friction", "block")),
        (with_block(stage("x"), (0.05, 0.05, 0.25)), on_table(0.5), None, 0.2 * G, ("support", "block")),
        (with_block(stage("x", torque=5)), on_table(0.5), None, 5 / 2.5, ("torque", "x")),
    ],
)
def test_a_block_slips_or_tips_or_the_motor_saturates(robot, contacts, margins, acceleration, cause):
    trajectory = rt.retime([0, 1], robot=robot, contacts=contacts, margins=margins, grid=20)
    assert trajectory.duration == pytest.approx(bang_bang(1, acceleration), rel=1e-4)
    assert {active[2:] for active in trajectory.active_limits} == {cause}
    assert trajectory.worst_margin[2:] == cause
    assert trajectory.worst_margin.share == pytest.approx(0, abs=1e-4)


@settings(max_examples=10)
@given(st.integers(3, 24))
def test_a_pyramid_is_weakest_between_its_edges(sides):
    way = [np.cos(np.pi / sides), np.sin(np.pi / sides)]
    trajectory = rt.retime([[0, 0], way], robot=with_block(stage("x", "y")), contacts=on_table(sides=sides), grid=200)
    braking = 0.5 * G * (1 if sides % 2 else way[0])
    assert trajectory.duration == pytest.approx(bang_bang(1, 0.5 * G * way[0], braking), rel=1e-3)


def test_the_least_and_the_greatest_normal_force():
    contacts, margins = on_table(max_force=10.0), rt.Margins(normal_force=2.0)
    trajectory = rt.retime([0, 1], robot=with_block(stage("z")), contacts=contacts, margins=margins, grid=200)
    assert trajectory.duration == pytest.approx(bang_bang(1, 10 / 0.5 - G, G - 2 / 0.5), rel=1e-3)
    pressing = trajectory.contact_forces([0.01, trajectory.duration - 0.01])["block"].forces[..., 2].sum(axis=1)
    assert pressing == pytest.approx([10, 2], rel=1e-4)
    assert trajectory.active_limits[0].limit == "normal force"


def test_a_normal_that_moves_lets_a_tilting_table_go_faster():
    robot, s = with_block(stage("x", "tilt"), (0.2, 0.2, 0.01)), np.linspace(0, 1, 21)
    level, tilting = (
        rt.retime(np.column_stack([3 * s, tilt * np.sin(2 * np.pi * s)]), robot=robot, contacts=on_table(0.3), grid=100)
        for tilt in (0, 0.5)
    )
    assert tilting.duration < 0.95 * level.duration
    times = np.linspace(0, tilting.duration, 300)
    found = tilting.contact_forces(times)["block"]
    local = found.forces @ found.axes
    assert found.axes[:, 0, 2] == pytest.approx(np.sin(tilting.sample(times).position[:, 1]))
    assert (np.abs(local[..., :2]).sum(axis=2) <= 0.3 * local[..., 2] + 1e-9).all()


def test_an_object_with_its_own_coordinates_is_timed_like_a_carried_one():
    robot = stage("x").with_object("block", mass=0.5, size=(0.1, 0.1, 0.04))
    way = [[x, x, 0, 0.02, 0, 0, 0, 1] for x in (0, 1)]
    trajectory = rt.retime(way, robot=robot, contacts=on_table(), velocity=100, grid=20)
    assert (robot.joint_names, trajectory.joint_names[:2]) == (["x"], ["x", "block.x"])
    assert trajectory.duration == pytest.approx(bang_bang(1, 0.5 * G), rel=1e-4)
    assert trajectory.effort[0] == pytest.approx([2.5 * 0.5 * G, *[0] * 7], rel=1e-4)
    assert rt.Executor()(rt.retime(way, robot=robot, contacts=on_table(), duration=1.2, grid=20)).success


def test_a_robot_that_leans_on_itself_shares_the_load():
    """The weak lift rests on the strong one, which can push it up but not pull it down."""
    options = {"robot": two_lifts(), "grid": 200}
    trajectory = rt.retime([[0, 0], [1, 1]], contacts=[rt.Contact("rider", on="table", friction=1)], **options)
    assert trajectory.duration == pytest.approx(bang_bang(1, 63 / 3 - G, G + 3), rel=1e-3)
    with pytest.raises(rt.InfeasibleError, match="torque limit of weak"):
        rt.retime([[0, 0], [1, 1]], **options)


def test_contacts_change_between_knots():
    """The friction is 0.5 over the first third and 0.2 after it, so the move brakes from s = 0.2 / 0.7."""
    contacts = [*on_table(0.5, during=(0, 1 / 3)), *on_table(0.2, during=(1 / 3, 1))]
    trajectory = rt.retime([0, 1], robot=SLIDE, contacts=contacts, grid=200)
    speed = np.sqrt(2 * 0.2 * G * 2 / 3)
    peak = np.sqrt(speed**2 / 2 + 0.5 * G / 3)
    assert trajectory.duration == pytest.approx((2 * peak - speed) / (0.5 * G) + speed / (0.2 * G), rel=1e-3)
    forces = trajectory.contact_forces([0.01, trajectory.duration - 0.01])
    assert [found.active.tolist() for found in forces.values()] == [[True, False], [False, True]]
    assert not forces["block (2)"].forces[0].any()


def test_joint_losses_count_beside_contacts():
    robot = with_block(stage("x", torque=8)).with_motors(friction=1, damping=3)
    held, alone = (rt.retime([0, 2], robot=robot, contacts=contacts, grid=100) for contacts in (on_table(), []))
    assert held.duration == pytest.approx(alone.duration, rel=5e-3)
    assert np.abs(efforts(robot, held, np.linspace(0, held.duration, 2000))).max() < 8.008


def test_unbounded_and_degenerate_polygons():
    corners = rt.TimingProblem([0, 1], robot=SLIDE, contacts=on_table()).feasible_polygon(0.5)
    assert (corners[:, 1].min(), corners[:, 1].max()) == pytest.approx((-0.5 * G, 0.5 * G))
    assert corners[:, 0].max() > 1e6
    icy = {"robot": SLIDE, "contacts": on_table(0.0), "velocity": 5, "grid": 10}
    assert rt.TimingProblem([0, 1], **icy).feasible_polygon(0.5)[:, 1] == pytest.approx([0, 0], abs=1e-9)
    assert rt.retime([0, 1], start_speed=2, end_speed=2, **icy).duration == pytest.approx(0.5, rel=1e-5)
    with pytest.raises(rt.InfeasibleError, match="limit of block allows no motion"):
        rt.retime([0, 1], **icy)


@pytest.fixture(scope="module")
def swaying():
    return humanoid_sway.problem(contacts=8, grid=40)


def test_a_humanoids_timing_is_that_of_one_program_with_all_forces(swaying):
    options = {"acceleration": g1.ACCELERATION, "contacts": swaying.contacts, "margins": g1.MARGINS, "refine": False}
    found = {
        solver: rt.retime(swaying.path, grid=100, solver=solver, **options) for solver in ("sweep", "slp", "ipopt")
    }
    best = all_forces(found["sweep"])[0]
    assert found["slp"].duration == pytest.approx(best, rel=2e-4)
    assert found["ipopt"].duration == pytest.approx(best, rel=2e-4)
    assert found["sweep"].duration == pytest.approx(best, rel=5e-3)
    assert rt.retime(swaying.path, grid=100, jobs=2, **options).duration == pytest.approx(
        found["sweep"].duration, rel=1e-4
    )


@pytest.mark.parametrize("name", ["sway", "stand up"])
def test_a_humanoids_forces_obey_the_dynamics_and_the_limits_between_grid_points(swaying, name):
    trajectory = rt.Optimal().solve(swaying if name == "sway" else stand_up.problem(contacts=10, grid=40))
    robot, sampled = g1.robot, trajectory.resample(150)
    model, data = robot.model, robot.model.createData()
    left = efforts(robot, trajectory, sampled.times)
    configurations = robot.to_pinocchio(*trajectory.sample(sampled.times)).position
    for found in trajectory.contact_forces(sampled.times).values():
        frame, normal = robot.frame_id(found.contact.frame), found.forces[..., 2]
        assert (np.abs(found.forces[..., :2]).sum(axis=2) <= 0.5 * g1.FRICTION * normal + 1e-9).all()
        assert normal[found.active].sum(axis=1).min() > 9.81 - 0.35
        for row, q, points, forces in zip(left, configurations, found.points, found.forces, strict=True):
            jacobian = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)
            arms = points - pin.updateFramePlacement(model, data, frame).translation
            row -= jacobian.T @ np.append(forces.sum(axis=0), np.cross(arms, forces).sum(axis=0))
    assert np.abs(left[:, :6]).max() < 1e-3 * G * pin.computeTotalMass(model)
    assert left[:, 6:] == pytest.approx(sampled.effort[:, 7:], abs=1e-8)
    assert np.abs(left[:, 6:] / model.effortLimit[6:]).max() < 0.9 * 1.001
    assert -1e-3 < trajectory.worst_margin.share < 0.01


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_the_shared_forces_are_the_least(seed):
    rng = np.random.default_rng(seed)
    edges, costs, limits = rng.normal(size=(9, 4)), rng.uniform(1, 4, 9), np.array([0, 0, 1, 1.0])
    demand = rng.uniform(0, 1, 9) @ edges + limits * rng.uniform(-1, 1, 4)
    found = least_weights(demand[None], edges[None], -limits[None], limits[None], np.ones((1, 9), bool), costs)[0]
    best = minimize(
        lambda z: costs @ z[:9] ** 2 + 0.1 * z[9:] @ z[9:],
        np.zeros(13),
        bounds=[(0, None)] * 9 + list(zip(-limits, limits, strict=True)),
        constraints={"type": "eq", "fun": lambda z: z[:9] @ edges + z[9:] - demand},
        tol=1e-13,
    )
    assert found == pytest.approx(best.x[:9], abs=1e-4)


def test_phases_hand_their_contacts_to_the_path():
    problem = stand_up.problem()
    (first, second), end = problem.path.stops, problem.path.knots[-1]
    spans = {contact.frame: contact.during for contact in problem.contacts}
    assert spans == {"left_hand": ((0, second),), "right_hand": ((0, first),)} | dict.fromkeys(g1.FEET, ((0, end),))
    with pytest.raises(rt.InfeasibleError, match=r"waypoint.*support limit of (left|right)_foot"):
        rt.retime(problem.path, acceleration=50, contacts=g1.soles(8), grid=40)
    held = [dataclasses.replace(contact, during=None) for contact in problem.contacts]
    with pytest.raises(rt.InputError, match=r"slides or lifts contact 'left_hand' .* between waypoints 3 and 4"):
        rt.TimingProblem(problem.path, contacts=held)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: rt.retime([[0, 0.6], [0, 0.7]], robot=with_block(stage("z", "tilt")), contacts=on_table()),
            rt.InfeasibleError,
            "slide off at rest at waypoint 1 .*friction limit of block",
        ),
        (
            lambda: rt.retime([0, 1], robot=SLIDE, contacts=on_table(during=[(0, 0.5), (0.6, 1)]), grid=20),
            rt.InfeasibleError,
            r"s = 0.5\), the support limit of block cannot be kept",
        ),
        (lambda: rt.retime([0, 1], robot=SLIDE, contacts=on_table(during=(2, 3))), rt.InputError, "runs from 0 to 1"),
        (lambda: rt.retime([0, 1], robot=SLIDE, contacts=[rt.Contact("block", friction=1)]), rt.InputError, "slides"),
        (lambda: rt.retime([0, 1], robot=SLIDE, contacts=[rt.Contact("table", friction=1)]), rt.InputError, "holds"),
        (lambda: rt.retime([0, 1], robot=SLIDE, contacts=[rt.Contact("tabel", friction=1)]), rt.InputError, "'table'"),
        (lambda: rt.retime([0, 1], robot=SLIDE, contacts=["block"]), rt.InputError, "of type Contact"),
        (lambda: rt.retime(humanoid_sway.problem().path, margins=g1.MARGINS), rt.InputError, "Give contacts="),
        (lambda: on_table(-1), rt.InputError, "friction of contact 'block' must be at least 0"),
        (lambda: on_table(sides=2), rt.InputError, "from 3 to 360"),
        (lambda: on_table(normal=(0, 0, 0)), rt.InputError, "length of the normal"),
        (lambda: on_table(during=(1, 0)), rt.InputError, "reversed"),
        (lambda: rt.Contact("block", [[0, 0]], friction=1), rt.InputError, r"rows of \(x, y, z\)"),
        (lambda: with_block(stage("x"), mass=-1), rt.InputError, "mass of the object 'block' must be above 0"),
        (lambda: SLIDE.with_payload("block", 1), rt.InputError, "free object"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_wide_object_on_a_narrow_one_tips_over_the_narrow_ones_edge():
    def timed(position):
        robot = with_block(stage("x"), (0.04, 0.04, 0.01), mass=100)
        robot = robot.with_object("wide", mass=0.1, size=[0.2] * 3, carried_by="block", position=position)
        return rt.retime([0, 1], robot=robot, contacts=[*on_table(), rt.Contact("wide", on="block", friction=1)])

    assert timed([0, 0, 0.105]).duration == pytest.approx(bang_bang(1, 0.2 * G), rel=1e-4)
    for position in ([0.3, 0, 0.105], [0, 0, 0.2]):
        with pytest.raises(rt.InputError, match="'wide' does not rest on top of 'block'"):
            timed(position)


def test_a_floating_robot_needs_a_contact_throughout(swaying):
    contacts = [dataclasses.replace(contact, during=(0, 1)) for contact in swaying.contacts]
    with pytest.raises(rt.InfeasibleError, match="No contact is made between waypoints"):
        rt.retime(swaying.path, contacts=contacts)
