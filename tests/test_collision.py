"""The collision test, against closed forms and Pinocchio's own loader."""

import coal
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linkages import planar_arm

import robust_to as rt

BALL = '<sphere radius="0.1"/>'


def arm(folder, shape=BALL, **options):
    """Three links of 1 m that turn about z, each with `shape` at its end."""
    text = '<link name="link0"/>'
    for n in (1, 2, 3):
        text += f"""
        <link name="link{n}"><collision><origin xyz="1 0 0"/><geometry>{shape}</geometry></collision></link>
        <joint name="joint{n}" type="continuous">
          <parent link="link{n - 1}"/><child link="link{n}"/><origin xyz="{min(n - 1, 1)} 0 0"/><axis xyz="0 0 1"/>
        </joint>"""
    (folder / "arm.urdf").write_text(f'<robot name="arm">{text}</robot>')
    return rt.load_robot(folder / "arm.urdf", **options)


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    return arm(tmp_path_factory.mktemp("arm"))


@given(st.floats(2.7, 3.6), st.sampled_from([0.0, 0.1]))
def test_links_collide_when_they_are_nearer_than_the_clearance(robot, angle, clearance):
    gap = 2 * abs(np.cos(angle / 2)) - 0.2
    free = rt.CollisionFree(robot, clearance=clearance)
    assert free([0.3, 1, angle]) == (gap > clearance)
    assert free.collisions([0.3, 1, angle]) == ([] if gap > clearance else [("link1", "link3")])


@pytest.mark.parametrize(
    "obstacle",
    [
        lambda gap: rt.viz.Sphere(0.3, [3.4 + gap, 0, 0]),
        lambda gap: rt.viz.Box([2, 0.4, 1], [3.5, 0.3 + gap, 0]),
        lambda gap: rt.viz.Rod([2.5, -1, 0.15 + gap], [3.5, 1, 0.15 + gap], radius=0.05),
        lambda gap: rt.viz.Rod([3.1 + gap, 0, 0], [5, 0, 0]),
        lambda gap: rt.viz.Sphere(0.1, [3, 0.2 + gap, 0], frame="link1"),
    ],
)
def test_obstacles_have_their_drawn_size_and_place(robot, obstacle):
    assert rt.CollisionFree(robot, [obstacle(0.001)])([0, 0, 0])
    assert rt.CollisionFree(robot, [obstacle(-0.001)]).collisions([0, 0, 0]) == [("link3", "obstacle 0")]
    assert rt.CollisionFree(robot, {"it": obstacle(-0.001)}, allow=[("it", "link3")])([0, 0, 0])


def test_a_carried_shape_moves_with_its_frame(robot):
    shapes = {"load": rt.viz.Sphere(0.1, [2, 0, 0], frame="link3"), "wall": rt.viz.Box([1, 1, 1], [0, 4.5, 0])}
    free = rt.CollisionFree(robot, shapes)
    assert free([0, 0, 0])
    assert free.collisions([np.pi / 2, 0, 0]) == [("load", "wall")]


def test_neighbours_may_overlap(tmp_path):
    assert rt.CollisionFree(arm(tmp_path, '<sphere radius="0.7"/>'))([0, 0, 0])


def test_a_floating_robot_with_a_locked_joint(tmp_path):
    free = rt.CollisionFree(arm(tmp_path, floating=True, lock=["joint1"]), [rt.viz.Sphere(0.1, [-3, 0, 1])])
    assert free([0, 0, 1, 0, 0, 0, 1, 0, 0])
    assert free.collisions([0, 0, 1, 0, 0, 1, 0, 0, 0]) == [("link3", "obstacle 0")]


def test_meshes_agree_with_pinocchios_loader():
    robot, rng = rt.load_robot("ur5"), np.random.default_rng(0)
    urdf = robot._description.path
    geometry = pin.buildGeomFromUrdf(robot.model, str(urdf), pin.COLLISION, package_dirs=list(map(str, urdf.parents)))
    geometry.addAllCollisionPairs()
    parts = geometry.geometryObjects
    for pair in [(pair.first, pair.second) for pair in geometry.collisionPairs]:
        if abs(parts[pair[0]].parentJoint - parts[pair[1]].parentJoint) == 1:
            geometry.removeCollisionPair(pin.CollisionPair(*pair))
    data, placed, free = robot.model.createData(), pin.GeometryData(geometry), rt.CollisionFree(robot)
    positions = rng.uniform(-3, 3, (100, 6))
    verdicts = [free(q) for q in positions]
    assert verdicts == [not pin.computeCollisions(robot.model, data, geometry, placed, q, True) for q in positions]
    assert 10 < sum(verdicts) < 90


def test_a_users_own_geometry_is_used_and_left_unchanged():
    robot, geometry = planar_arm(1), pin.GeometryModel()
    geometry.addGeometryObject(pin.GeometryObject("ball", 1, pin.SE3(np.eye(3), np.eye(3)[0]), coal.Sphere(0.1)))
    free = rt.CollisionFree(robot, [rt.viz.Sphere(0.1, [0, 1, 0])], geometry=geometry)
    assert free.collisions([np.pi / 2]) == [("ball", "obstacle 0")]
    assert geometry.ngeoms == 1


def test_a_path_says_what_collides_and_where(robot):
    free = rt.CollisionFree(robot, {"post": rt.viz.Rod([0, 3, -1], [0, 3, 1])})
    with pytest.raises(rt.InfeasibleError, match=r"waypoints 1 and 2, 5\d % of the way: 'link3' collides with 'post'"):
        rt.constrained_path([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [], robot=robot, feasible=free)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"obstacles": ["wall"]}, "must be an rt.viz.Box, Sphere or Rod"),
        ({"obstacles": [rt.viz.Sphere(0.1, lambda t: [t, 0, 0])]}, "moves"),
        ({"obstacles": [rt.viz.Box([1, 0, 1])]}, "above 0"),
        ({"allow": [("link1", "link4")]}, "Valid choices: link1, link2, link3"),
        ({"allow": ("link1", "link3")}, "list of pairs"),
        ({"clearance": -1}, "at least 0"),
    ],
)
def test_bad_input(robot, options, message):
    with pytest.raises(rt.InputError, match=message):
        rt.CollisionFree(robot, **options)


@pytest.mark.parametrize(
    ("shape", "message"),
    [('<mesh filename="gone.stl"/>', "'gone.stl' of link 'link1' is missing"), ("<sphere/>", "cannot be read")],
)
def test_a_shape_that_cannot_be_read_is_never_skipped(tmp_path, shape, message):
    with pytest.raises(rt.InputError, match=message):
        rt.CollisionFree(arm(tmp_path, shape))
    with pytest.raises(rt.InputError, match="no <collision> shapes"):
        rt.CollisionFree(planar_arm(1))
