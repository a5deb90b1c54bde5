"""SRDF files, against Pinocchio's reader of them; and joint_limits.yaml, against closed forms."""

import numpy as np
import pinocchio as pin
import pytest
import yaml
from descriptions import ARM, joint, link, urdf, write
from hypothesis import given
from hypothesis import strategies as st

import robust_to as rt
from robust_to.models import catalogue

LIMITS = """# Written by the setup assistant
default_velocity_scaling_factor: 0.1
joint_limits:
  shoulder:
    has_velocity_limits: true
    max_velocity: 1.5
    has_acceleration_limits: true
    max_acceleration: 4e0
    has_position_limits: true
    min_position: !degrees -90
    max_position: 1
    has_effort_limits: true
    max_effort: 40
  elbow:
    has_velocity_limits: false
    max_velocity: 0
    has_acceleration_limits: false
    max_acceleration: 0
"""


def srdf_of(name, file):
    return catalogue.locate(name).parents[1] / "srdf" / file


def arm(folder, option, content, text=ARM, **options):
    robot = write(folder, {"arm.urdf": text})
    return rt.load_robot(robot, **{option: write(folder, {option: content})}, **options)


@pytest.mark.parametrize(("name", "floating"), [("talos", True), ("talos", False), ("anymal-kinova", True)])
def test_poses(name, floating):
    srdf = srdf_of(name, f"{name}.srdf")
    robot, model = rt.load_robot(name, floating=floating, srdf=srdf), rt.load_robot(name, floating=floating).model
    pin.loadReferenceConfigurations(model, str(srdf))
    assert sorted(robot.poses) == sorted(entry.key() for entry in model.referenceConfigurations) != []
    for key, pose in robot.poses.items():
        assert robot.to_pinocchio(pose, pose, pose).position == pytest.approx(model.referenceConfigurations[key])


def test_poses_follow_locks_mimics_and_copies():
    srdf, ready = srdf_of("panda", "panda.srdf"), [0, -0.785398, 0, -2.35619, 0, 1.5707, 0.785398]
    assert rt.load_robot("panda", srdf=srdf).poses["default"] == pytest.approx([*ready, 0.001, 0.001])
    robot = rt.load_robot("panda", srdf=srdf, mimic=True, lock=["panda_joint1"]).with_payload("panda_hand", 1)
    assert robot.poses["default"] == pytest.approx([*ready[1:], 0.001])


def test_states_of_several_groups(tmp_path):
    state = '<group_state name="{}" group="{}"><joint name="{}" value="{}"/></group_state>'.format
    states = state("up", "a", "shoulder", 1) + state("up", "b", "elbow", -1)
    states += state("out", "a", "elbow", 1) + state("out", "b", "elbow", 2)
    poses = {name: pose.tolist() for name, pose in arm(tmp_path, "srdf", f"<robot>{states}</robot>").poses.items()}
    assert poses == {"up": [1, -1], "a/up": [1, 0], "b/up": [0, -1], "a/out": [0, 1], "b/out": [0, 2]}


def test_disabled_pairs():
    path, srdf = catalogue.locate("panda").with_name("panda_collision.urdf"), srdf_of("panda", "panda.srdf")
    robot, rng = rt.load_robot(path, srdf=srdf), np.random.default_rng(0)
    geometry = pin.buildGeomFromUrdf(robot.model, str(path), pin.COLLISION, package_dirs=list(map(str, path.parents)))
    geometry.addAllCollisionPairs()
    pin.removeCollisionPairs(robot.model, geometry, str(srdf))
    data, placed = robot.model.createData(), pin.GeometryData(geometry)
    positions = rng.uniform(robot.model.lowerPositionLimit, robot.model.upperPositionLimit, (200, 9))
    verdicts = list(map(rt.CollisionFree(robot), positions))
    assert verdicts == [not pin.computeCollisions(robot.model, data, geometry, placed, q, True) for q in positions]
    assert sum(map(rt.CollisionFree(rt.load_robot(path)), positions)) < sum(verdicts) < 200


def test_links_that_are_disabled_by_default(tmp_path):
    ball = '<collision><geometry><sphere radius="9"/></geometry></collision>'
    chain = [joint(f"to_{child}", parent, child) for parent, child in zip(["base", *"abc"], "abcd", strict=True)]
    srdf = '<robot><disable_default_collisions link="a"/><enable_collisions link1="d" link2="a"/></robot>'
    robot = arm(tmp_path, "srdf", srdf, urdf(*(link(name, inside=ball) for name in "abcd"), *chain))
    assert rt.CollisionFree(robot).collisions(np.zeros(4)) == [("a", "d"), ("b", "d")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ARM, "not an SRDF"),
        ('<robot><disable_collisions link1="x" link2="y"/></robot>', "for another robot.*x, y"),
        ('<robot><disable_collisions link1="upper"/></robot>', "has no link2"),
        (
            '<robot><group_state name="p"><joint name="elbow" value="1,5"/></group_state></robot>',
            "elbow in the pose 'p'",
        ),
        ('<robot><group_state name="p"><joint name="elbow" value="1 5"/></group_state></robot>', "needs 1"),
    ],
)
def test_bad_srdf(tmp_path, content, message):
    with pytest.raises(rt.InputError, match=message):
        arm(tmp_path, "srdf", content)


def test_limits_replace_or_remove_the_models(tmp_path):
    robot = arm(tmp_path, "limits", LIMITS)
    assert robot.model.velocityLimit.tolist() == [1.5, np.inf]
    assert robot.acceleration_limits.tolist() == [4, np.inf]
    assert robot.model.effortLimit.tolist() == [40, 50]
    assert (robot.model.lowerPositionLimit.tolist(), robot.model.upperPositionLimit.tolist()) == (
        [-np.pi / 2, -2],
        [1, 2],
    )
    plain, state = rt.load_robot(write(tmp_path, {"arm.urdf": ARM})), np.arange(6.0).reshape(3, 2)
    assert robot.inverse_dynamics(*state).full() == pytest.approx(plain.inverse_dynamics(*state).full())
    assert plain.acceleration_limits.tolist() == [np.inf] * 2
    free = arm(tmp_path, "limits", LIMITS, floating=True, lock=["elbow"])
    assert free.with_frame("tip", parent="lower").acceleration_limits.tolist() == [np.inf] * 6 + [4]


def test_position_limits_bound_a_continuous_joint(tmp_path):
    robot = arm(tmp_path, "limits", LIMITS, ARM.replace("revolute", "continuous"))
    with pytest.raises(rt.InfeasibleError, match=r"shoulder at 1\.5"):
        rt.spline([[0, 0], [1.5, 9]], robot=robot)
    assert robot.model.nqs.tolist() == [0, 1, 2]


def test_a_follower_limits_its_leader(tmp_path):
    follower = joint("on", "base", "b", inside='<mimic joint="no" multiplier="-2"/>')
    limits = "joint_limits: {no: {max_acceleration: 4, max_deceleration: -3}, on: {max_acceleration: 5}}"
    text = urdf(link("a"), link("b"), joint("no", "base", "a"), follower)
    assert arm(tmp_path, "limits", limits, text).acceleration_limits.tolist() == [3, 5]
    assert arm(tmp_path, "limits", limits, text, mimic=True).acceleration_limits.tolist() == [2.5]


@given(st.lists(st.floats(1e-9, 1e9), min_size=2, max_size=2), st.booleans(), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_limits_as_a_program_writes_them(tmp_path_factory, values, flow, encoding):
    shared = {"has_velocity_limits": True, "max_velocity": values[0], "max_acceleration": values[1]}
    document = {"/**": {"ros__parameters": {"joint_limits": {"elbow": shared, "shoulder": shared}}}}
    text = yaml.safe_dump(document, default_flow_style=flow).replace("\n", "\r\n")
    robot = arm(tmp_path_factory.mktemp("limits"), "limits", text.encode(encoding))
    assert [robot.model.velocityLimit.tolist(), robot.acceleration_limits.tolist()] == [[value] * 2 for value in values]


def test_limits_from_an_old_editor_or_a_web_page(tmp_path):
    robot = arm(tmp_path, "limits", LIMITS.replace("\n", "\r").replace(": ", ":\u00a0"))
    assert robot.model == arm(tmp_path, "limits", LIMITS).model


def test_merged_aliases_are_not_expanded(tmp_path):
    text = "a0: &a0 {max_velocity: 2, max_effort: 9}\n"
    text += "".join(f"a{n + 1}: &a{n + 1} {{<<: [{', '.join([f'*a{n}'] * 9)}]}}\n" for n in range(30))
    robot = arm(tmp_path, "limits", text + "joint_limits: {elbow: {max_effort: 7, <<: *a15}}")
    assert (robot.model.velocityLimit[1], robot.model.effortLimit[1]) == (2, 7)
    with pytest.raises(rt.InputError, match="merged too deeply"):
        arm(tmp_path, "limits", text + "joint_limits: {elbow: {<<: *a30}}")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1,5", "line 6: max_velocity of shoulder must be a number, not '1,5'"),
        ("1.5", "0", "must be above 0.*has_velocity_limits to false"),
        ("max_effort", "max_efort", "unknown key 'max_efort'.*'max_effort'"),
        ("max_position: 1", "max_position: -3", "not below its max_position"),
        ("    max_acceleration: 4e0\n", "", "shoulder has_acceleration_limits, but no max_acceleration"),
        ("has_effort_limits: true", "has_effort_limits: maybe", "true or false"),
        ("elbow", "shoulder", "shoulder is there twice"),
        ("joint_limits", "limits", "has no `joint_limits:`"),
        ("  elbow", "\telbow", "line 14.*not valid YAML"),
        ("  shoulder", "#" * (1 << 20), "the limit is 1 MiB"),
    ],
    ids=range(10),
)
def test_bad_limits(tmp_path, old, new, message):
    with pytest.raises(rt.InputError, match=message):
        arm(tmp_path, "limits", LIMITS.replace(old, new))


def test_limits_for_other_joints(tmp_path):
    with pytest.warns(UserWarning, match="joints that the robot lacks: elbo"):
        arm(tmp_path, "limits", LIMITS.replace("elbow", "elbo"))
    with pytest.raises(rt.InputError, match="for another robot"):
        rt.load_robot("cartpole", limits=write(tmp_path, {"limits.yaml": LIMITS}))
