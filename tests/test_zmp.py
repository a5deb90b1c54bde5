"""The ZMP limit, judged by Pinocchio's numeric dynamics."""

import numpy as np
import pinocchio as pin
import pytest

import robust_to as rt


def link(name, mass, center):
    return f"""<link name="{name}"><inertial><origin xyz="{center}"/><mass value="{mass}"/>
    <inertia ixx="0.3" iyy="0.2" izz="0.25" ixy="0.02" ixz="0.01" iyz="-0.03"/></inertial></link>"""


def joint(name, kind, parent, child, origin, axis):
    return f"""<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
    <origin xyz="{origin}"/><axis xyz="{axis}"/><limit lower="-9" upper="9" effort="99" velocity="9"/></joint>"""


CRANE = f"""<robot name="crane">{link("foot", 8, "0.02 0 0.1")}{link("mast", 3, "0 0.03 0.4")}
{link("boom", 2, "0.15 0 0")}{link("load", 1, "0 0 -0.05")}
{joint("turn", "continuous", "foot", "mast", "0 0 0.2", "0 0 1")}
{joint("lift", "revolute", "mast", "boom", "0 0 0.8", "0 1 0")}
{joint("reach", "prismatic", "boom", "load", "0.3 0 0", "1 0 0")}</robot>"""
JOINTS = [[0, 0, 0], [1, -0.5, 0.1], [2.5, 0.4, 0]]
BASE = [[0, 0, 0, 0, 0, 0, 1], [0.03, -0.02, 0.05, 0.03, 0, 0.1, 1], [0, 0.03, 0, 0, -0.04, 0.3, 1]]
SUPPORT = np.array([[-0.2, -0.2], [0.22, -0.18], [0.25, 0.1], [0, 0.26], [-0.2, 0.2]])


@pytest.fixture(scope="module")
def cranes(tmp_path_factory):
    file = tmp_path_factory.mktemp("crane") / "crane.urdf"
    file.write_text(CRANE)
    return rt.load_robot(file), rt.load_robot(file, floating=True)


def timed(robot, *limits):
    waypoints = np.hstack([BASE, JOINTS]) if robot.floating else JOINTS
    return rt.retime(waypoints, robot=robot, velocity=9, acceleration=200, limits=limits, grid=200)


def clearances(free, trajectory, polygon, height=0.0):
    """How far the ZMP is inside each edge of an anticlockwise polygon, from the wrench that a free base needs."""
    times = np.linspace(0, trajectory.duration, 500)
    sample = trajectory.sample(times)
    if len(trajectory.joint_names) == 3:
        bases = (np.tile(BASE[0], (len(times), 1)), np.zeros((len(times), 7)), np.zeros((len(times), 7)))
        sample = [np.hstack(pair) for pair in zip(bases, sample, strict=True)]
    data, points = free.model.createData(), []
    for q, v, a in zip(*free.to_pinocchio(*sample), strict=True):
        wrench = pin.XYZQUATToSE3(q[:7]).act(pin.Force(pin.rnea(free.model, data, q, v, a)[:6]))
        moment = wrench.angular - np.cross([0, 0, height], wrench.linear)
        assert wrench.linear[2] > 0
        points.append(np.array([-moment[1], moment[0]]) / wrench.linear[2])
    edges, apart = np.roll(polygon, -1, axis=0) - polygon, np.array(points)[:, None] - polygon
    return times, (edges[:, 0] * apart[..., 1] - edges[:, 1] * apart[..., 0]) / np.linalg.norm(edges, axis=1)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize(("margin", "height"), [(0, 0), ([0.01, 0.08, 0, 0.05, 0.03], -0.2)])
def test_the_zmp_stays_inside_and_rides_the_margins(cranes, floating, margin, height):
    trajectory = timed(cranes[floating], rt.ZeroMomentPoint(SUPPORT, margin=margin, height=height))
    spare = clearances(cranes[1], trajectory, SUPPORT, height)[1] - margin
    assert spare.min() > -1e-5
    assert np.median(spare.min(axis=1)) < 0.005
    assert {active.part[:4] for active in trajectory.active_limits if active.limit == "ZMP"} == {"edge"}
    assert clearances(cranes[1], timed(cranes[floating], rt.ZeroMomentPoint(SUPPORT)), SUPPORT * 0.8)[1].min() < 0


def test_corners_in_either_order(cranes):
    margin = np.array([0.01, 0.08, 0, 0.05, 0.03])
    clockwise = rt.ZeroMomentPoint(SUPPORT[::-1], margin=np.roll(margin[::-1], -1))
    expected = timed(cranes[0], rt.ZeroMomentPoint(SUPPORT, margin=margin)).duration
    assert timed(cranes[0], clockwise).duration == pytest.approx(expected)
    assert expected > timed(cranes[0], rt.ZeroMomentPoint(SUPPORT)).duration


def test_a_support_for_part_of_the_path(cranes):
    s = rt.spline(JOINTS, robot=cranes[0]).waypoints
    trajectory = timed(cranes[0], rt.ZeroMomentPoint(SUPPORT), rt.ZeroMomentPoint(SUPPORT, margin=0.07, during=s[1:]))
    times, inside = clearances(cranes[1], trajectory, SUPPORT)
    late = times > trajectory.waypoint_times[1]
    assert inside[late].min() == pytest.approx(0.07, abs=1e-4)
    assert inside[~late].min() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("margin", [[0, 0.24, 0, 0, 0], 0.5])
def test_a_robot_that_tips_over_at_rest(cranes, margin):
    with pytest.raises(rt.InfeasibleError, match="ZMP"):
        timed(cranes[0], rt.ZeroMomentPoint(SUPPORT, margin=margin))


def test_learning_the_margins_of_a_smaller_support(cranes):
    true = np.array([0.01, 0.03, 0.02, 0, 0.04])

    def plan(**margins):
        return timed(cranes[0], rt.ZeroMomentPoint(SUPPORT, margin=list(margins.values())))

    def stands(trajectory):
        return (clearances(cranes[1], trajectory, SUPPORT)[1] >= true - 1e-5).all()

    parameters = [rt.learning.Parameter(name, (0, 0.08), cautious="upper") for name in "abcde"]
    result = rt.learning.BranchAndBound().solve(rt.learning.Problem(plan, parameters, stands))
    optimum = plan(**dict(zip("abcde", true, strict=True))).duration
    assert stands(result.trajectory)
    assert result.trajectory.duration <= 1.05 * optimum < result.history[0].duration


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"polygon": SUPPORT[:2]}, "from 3 to 1,000 corners"),
        ({"polygon": SUPPORT[[0, 2, 1, 3, 4]]}, "must be convex"),
        ({"polygon": SUPPORT[[0, 1, 2, 0]]}, "Corners 4 and 1 of polygon are the same"),
        ({"polygon": [[0, 0], [1, 1], [2, 2]]}, "no area"),
        ({"margin": [0, 0]}, "margin has 2 entries, but needs 5"),
        ({"margin": [0, -0.1, 0, 0, 0]}, "margin of edge 2 must be at least 0"),
        ({"during": (1, 0)}, "reversed"),
        ({"during": (50, 60)}, "covers none of the path"),
    ],
)
def test_bad_input(cranes, arguments, message):
    with pytest.raises(rt.InputError, match=message):
        timed(cranes[0], rt.ZeroMomentPoint(**{"polygon": SUPPORT} | arguments))


def test_it_needs_a_robot():
    with pytest.raises(rt.InputError, match="needs a robot"):
        rt.retime(JOINTS, acceleration=1, limits=[rt.ZeroMomentPoint(SUPPORT)])
