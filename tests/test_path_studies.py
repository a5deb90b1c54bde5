"""The studies on constrained paths: their physics by Pinocchio and an LP, and the files that the command writes."""

from itertools import product

import numpy as np
import pinocchio as pin
import pytest
from browser import assert_drawn_and_moving, opened
from commands import study_rows
from scipy.optimize import linprog

import robust_to as rt
from robust_to.problems import _humanoid as g1
from robust_to.problems import humanoid_crouch, ladder_climb, planar_chain, stair_climb

FRICTION, GRIP = 0.5, 60.0  # A hand bears up to GRIP newtons along each axis, and no moment.


def static_load(position, contacts, heel):
    """The least share of the torque limits with which the contacts hold the robot still; infinite if they cannot."""
    model, data = g1.robot.model, g1.robot.model.createData()
    q = g1.robot.to_pinocchio(position, 0 * position, 0 * position).position
    gravity = pin.computeGeneralizedGravity(model, data, q).copy()
    columns, bounds = [], []
    for name in contacts:
        jacobian = pin.computeFrameJacobian(model, data, q, g1.robot.frame_id(name), pin.LOCAL)
        if name in g1.FEET:
            for point, (x, y) in product(
                np.maximum(g1.CONTACT_POINTS, [-heel, -1, 0]), [(1, 0), (-1, 0), (0, 1), (0, -1)]
            ):
                edge = np.array([FRICTION * x, FRICTION * y, 1])
                columns.append(jacobian.T @ np.append(edge, np.cross(point, edge)))
                bounds.append((0, None))
        else:
            columns += list(jacobian[:3])
            bounds += [(-GRIP, GRIP)] * 3
    forces, limits = np.array(columns).T, model.effortLimit[6:, None]
    result = linprog(
        np.append(np.zeros(len(columns)), 1),
        A_ub=np.block([[-forces[6:], -limits], [forces[6:], -limits]]),
        b_ub=np.append(-gravity[6:], gravity[6:]),
        A_eq=np.column_stack([forces[:6], np.zeros(6)]),
        b_eq=gravity[:6],
        bounds=[*bounds, (0, None)],
    )
    return result.fun if result.success else np.inf


def static_loads(path, phases, heel):
    """The worst of each phase, where the ground reaches `heel` behind the middle of a sole."""
    ends = [path.knots[0], *path.stops, path.knots[-1]]
    for phase, start, end in zip(phases, ends[:-1], ends[1:], strict=True):
        held = [each.frame for each in phase.constraints if isinstance(each, rt.FramePose) and not each.relative_to]
        yield max(static_load(position, held, heel) for position in path(np.linspace(start, end, 12)))


def run(folder, *arguments):
    rows = study_rows(folder, *arguments)
    assert list(rows)[:2] == ["triangular", "optimal"]
    assert rows["optimal"]["duration"] < rows["triangular"]["duration"]
    return rows


@pytest.mark.parametrize(
    ("study", "count", "heel"),
    [
        (humanoid_crouch, 1, 0.085),
        (stair_climb, 5, 0.085),
        pytest.param(ladder_climb, 13, 0.01, marks=pytest.mark.long),
    ],
)
def test_the_humanoid_could_stand_still_anywhere_on_its_path(study, count, heel):
    phases = study.phases()
    path = g1.path(phases, study.SCENERY, study.WALKED_ON)
    assert len(phases) == len(path.stops) + 1 == count
    assert max(static_loads(path, phases, heel)) < 0.8
    assert g1.contact_error(rt.retime(path, velocity=10, acceleration=100), phases) <= 0.002


def test_the_static_judge_sees_a_fall():
    standing = g1.pose([g1.foot(side, 0, 0) for side in g1.SIDES], [0, 0, 0.68])
    assert static_load(standing, g1.FEET, 0.085) < 1
    assert static_load(standing, ["left_foot"], 0.085) == np.inf


def test_the_contact_error_sees_a_foot_that_slides():
    phases = humanoid_crouch.phases()
    start = phases[0].waypoints[0]
    moved = start + 0.01 * (np.array(g1.robot.coordinate_names) == "base.x")
    moved[g1.robot.coordinate_names.index("waist_yaw_joint")] = 0.1
    sliding = rt.retime(rt.constrained_path([start, moved], [], robot=g1.robot), acceleration=1)
    assert g1.contact_error(sliding, phases) == pytest.approx(0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "cited"),
    [("humanoid-crouch", (2.4, 1.76)), ("stair-climb", (24.2, 10.8)), ("ladder-climb", (96, 35.2))],
)
def test_humanoid_study(tmp_path, name, cited):
    rows = run(tmp_path, name)
    assert all(0 < row["contact_error"] <= 0.002 for row in rows.values())
    assert ("contact" in rows) == name.endswith("climb")
    if "contact" in rows:
        assert rows["contact"]["worst_margin"] > -1e-3
        assert 0.995 * rows["optimal"]["duration"] < rows["contact"]["duration"] < rows["triangular"]["duration"]
    with opened(tmp_path / "report.html") as page:
        lines = [line.strip() for line in page.locator("#results").inner_text().splitlines()]
        assert [line for line in lines if line.startswith("paper:")] == [f"paper: {figure}" for figure in cited]
        assert_drawn_and_moving(page, len(rows), [0, 1.5])


@pytest.mark.long
@pytest.mark.parametrize("joints", [4, 20, 100])
def test_planar_chain(tmp_path, joints):
    rows = run(tmp_path, "planar-chain", "--set", f"joints={joints}")
    assert all(0 < row["contact_error"] <= planar_chain.TOLERANCE for row in rows.values())


def test_planar_chain_refuses_too_few_joints():
    with pytest.raises(rt.InputError, match="from 4 to 100, not 2"):
        planar_chain.study(joints=2)
