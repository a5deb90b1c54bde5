"""MJCF files, against MuJoCo's own kinematics, dynamics, actuators and collisions."""

import pickle

import mujoco
import numpy as np
import pytest
from descriptions import CUBE, write
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import robust_to as rt
from robust_to.viz.visuals import visuals

MAIN = """<mujoco model="arm">
  <compiler meshdir="assets"/>
  <option gravity="0 0 -9"/>
  <default><joint axis="0 1 0" armature="0.02" damping="0.3"/>
    <default class="limited"><joint range="-120 120"/></default>
  </default>
  <asset><mesh name="cube" file="cube.obj" scale="0.05 0.08 0.1"/><material name="red" rgba="1 0 0 1"/></asset>
  <worldbody><geom type="plane" size="1 1 0.1" contype="0" conaffinity="0"/><include file="parts/arm.xml"/></worldbody>
  <actuator>
    <motor joint="shoulder" gear="40" ctrlrange="-2 2"/>
    <position joint="elbow" kp="900" gear="2" ctrlrange="-1 1" forcerange="-20 20"/>
    <motor joint="reach" ctrlrange="-90 90"/>
    <motor joint="wrist" gear="3" ctrlrange="-1 1"/><motor joint="wrist" gear="-2" ctrlrange="-1 1"/>
  </actuator>
  <keyframe><key name="home" qpos="0.1 0.2 0.03 -0.4"/></keyframe>
</mujoco>"""
PART = """<mujocoinclude><body name="upper" pos="0 0 0.5" euler="10 0 20">
  <joint name="shoulder" class="limited" pos="0.02 0 0.01" ref="15"/>
  <geom type="capsule" fromto="0 0 0 0.3 0 0" size="0.03" material="red"/>
  <body name="lower" pos="0.3 0 0">
    <joint name="elbow" axis="0 1 1"/>
    <joint name="reach" type="slide" axis="1 0 0" range="-0.1 0.1" ref="0.02" actuatorfrcrange="-60 60"/>
    <inertial pos="0.1 0.01 0" mass="1.2" fullinertia="0.03 0.02 0.04 0.004 -0.002 0.003"/>
    <geom type="cylinder" fromto="0 0 0 0.2 0 0" size="0.02"/>
    <body name="hand" pos="0.25 0 0"><joint name="wrist" class="limited"/>
      <geom type="ellipsoid" size="0.05 0.02 0.03"/><site name="tip" pos="0.1 0 0" euler="0 30 0"/>
      <body name="tool" pos="0.1 0 0"><geom type="mesh" mesh="cube" density="300"/></body>
    </body>
  </body>
</body></mujocoinclude>"""
FILES = {"arm.xml": MAIN, "parts/arm.xml": PART, "assets/cube.obj": CUBE}
BALL = '<geom size="0.1" pos="0.2 0 0"/>'


def both(path, **options):
    model = mujoco.MjModel.from_xml_path(str(path))
    return rt.load_robot(path, **options), model, mujoco.MjData(model)


def small(folder, bodies, rest=""):
    return write(folder, {"small.xml": f"<mujoco><worldbody>{bodies}</worldbody>{rest}</mujoco>"})


def efforts(model, data, q, v, a):
    """Without passive forces or constraints."""
    data.qpos, data.qvel = q, v
    mujoco.mj_forward(model, data)
    inertial = np.empty(model.nv)
    mujoco.mj_mulM(model, data, inertial, np.array(a))
    return inertial + data.qfrc_bias


def test_kinematics_and_dynamics(tmp_path):
    robot, model, data = both(write(tmp_path, FILES))
    assert robot.joint_names == ["shoulder", "elbow", "reach", "wrist"]
    for q, v, a in np.random.default_rng(0).normal(size=(5, 3, 4)):
        assert robot.inverse_dynamics(q, v, a).full().ravel() == pytest.approx(efforts(model, data, q, v, a))
        for name, own in (("tip", data.site("tip")), ("lower", data.body("lower")), ("tool", data.body("tool"))):
            assert robot.frame_position(name)(q).full().ravel() == pytest.approx(own.xpos)
            assert robot.frame_rotation(name)(q).full().ravel() == pytest.approx(own.xmat)
    assert robot.poses["home"] == pytest.approx(model.key("home").qpos)
    assert robot.model.upperPositionLimit == pytest.approx([np.radians(120), np.inf, 0.1, np.radians(120)])
    assert robot.model.damping == pytest.approx(model.dof_damping)
    assert pickle.loads(pickle.dumps(robot)).model == robot.model


@given(st.lists(st.lists(st.sampled_from(["hinge", "slide"]), max_size=3), min_size=1, max_size=4), st.integers(0, 999))
def test_random_trees(tmp_path_factory, bodies, seed):
    rng, text = np.random.default_rng(seed), ""

    def some(count):
        return " ".join(map(str, rng.normal(size=count)))

    for kinds in [*bodies, ["hinge"]]:
        joints = "".join(f'<joint type="{kind}" axis="{some(3)}" pos="{some(3)}" ref="{some(1)}"/>' for kind in kinds)
        box = f'<geom type="box" size="0.1 0.2 0.3" pos="{some(3)}" quat="{some(4)}" contype="0"/>'
        inside, beside = (text, "") if rng.random() < 0.7 else ("", text)
        text = f'{beside}<body pos="{some(3)}" quat="{some(4)}">{joints}{box}{inside}</body>'
    robot, model, data = both(small(tmp_path_factory.mktemp("tree"), text))
    q, v, a = rng.normal(size=(3, model.nv))
    assert robot.inverse_dynamics(q, v, a).full().ravel() == pytest.approx(efforts(model, data, q, v, a), abs=1e-7)


def test_effort_limits_are_what_the_actuators_can_give(tmp_path):
    robot, model, data = both(write(tmp_path, FILES))
    data.ctrl = [1e3, 1e3, 1e3, 1e3, -1e3]
    mujoco.mj_forward(model, data)
    assert robot.model.upperEffortLimit == pytest.approx(data.qfrc_actuator)
    assert data.qfrc_actuator == pytest.approx([80, 40, 60, 5])


def test_a_timing_saturates_them_and_runs_in_the_executor(tmp_path):
    robot, model, data = both(write(tmp_path, FILES))
    trajectory = rt.retime([[0, 0, 0, 0], [1, -1, 0.05, 1]], robot=robot)
    states = zip(*trajectory.sample(np.linspace(0, trajectory.duration, 200)), strict=True)
    shares = [(efforts(model, data, q, v, a) + model.dof_damping * v) / [80, 40, 60, 5] for q, v, a in states]
    assert np.abs(shares).max() == pytest.approx(1, abs=0.003)
    assert not rt.Executor(hold=0.1)(rt.retime(trajectory.path, duration=1.0)).failure


def test_a_joint_without_an_actuator_has_no_motor(tmp_path):
    cart = f'<body><joint name="cart" type="slide" axis="1 0 0"/>{BALL}<body><joint name="pole"/>{BALL}</body></body>'
    robot = rt.load_robot(small(tmp_path, cart, '<actuator><motor joint="cart" ctrlrange="-9 9"/></actuator>'))
    with pytest.raises(rt.InfeasibleError, match="pole"):
        rt.retime([[0, 0], [0, 1]], robot=robot)
    assert rt.System.from_robot(robot, actuated=["cart"]).controls == ("effort.cart",)
    assert rt.retime([[0, 0], [0, 1]], robot=robot.with_motors(torque={"pole": 1})).duration > 0
    assert robot.with_motors(torque={"cart": 3}).model.upperEffortLimit.tolist() == [3, 0]


FREE = f"""<body name="crate" pos="1 0 0"><freejoint/>{BALL}</body>
<body name="trunk" pos="0 0 1" euler="0 20 0"><freejoint/>{BALL}
  <body name="leg" pos="0 0.3 0"><joint name="hip" axis="1 0 0"/>{BALL}</body></body>"""


@pytest.mark.parametrize("floating", [False, True])
def test_a_free_base_has_pinocchios_quaternion_and_velocity(tmp_path, floating):
    key = '<keyframe><key name="up" qpos="0 0 0 1 0 0 0 1 2 3 0.8 0.6 0 0 0.5"/></keyframe>'
    robot, model, data = both(small(tmp_path, FREE, key), floating=floating)
    assert (robot.floating, robot.joint_names) == (True, ["hip"])
    q = robot.poses["up"]
    assert q == pytest.approx([1, 2, 3, 0.6, 0, 0, 0.8, 0.5])
    v, turn = np.random.default_rng(0).normal(size=7), Rotation.from_quat(q[3:7])
    # MuJoCo's linear velocity is in the world's axes, and its angular velocity in the body's.
    own_v, own_a = np.r_[np.zeros(6), turn.apply(v[:3]), v[3:]], np.zeros(13)
    own_a[6:9] = turn.apply(np.cross(v[3:6], v[:3]))
    theirs = efforts(model, data, model.key("up").qpos, own_v, own_a)[6:]
    theirs[:3] = turn.inv().apply(theirs[:3])
    assert robot.inverse_dynamics(q, v, 0 * v).full().ravel() == pytest.approx(theirs)
    assert robot.frame_position("leg")(q).full().ravel() == pytest.approx(data.body("leg").xpos)


def test_a_base_can_be_held_or_freed(tmp_path):
    robot, model, data = both(small(tmp_path, FREE), lock=["base"])
    mujoco.mj_forward(model, data)
    assert robot.coordinate_names == ["hip"]
    assert robot.frame_rotation("leg")(0).full().ravel() == pytest.approx(data.body("leg").xmat)
    assert robot.frame_position("leg")(0).full().ravel() == pytest.approx(data.body("leg").xpos)
    fixed, free = (rt.load_robot(write(tmp_path, FILES), floating=floating) for floating in (False, True))
    tip = free.frame_position("tip")([1, 0, 0, 0, 0, 0, 1, 0.1, 0.2, 0, 0]) - fixed.frame_position("tip")(
        [0.1, 0.2, 0, 0]
    )
    assert tip.full().ravel() == pytest.approx([1, 0, 0])


@pytest.mark.parametrize("excluded", ["", '<contact><exclude body1="upper" body2="tool"/></contact>'])
def test_collisions(tmp_path, excluded):
    post = '<geom type="box" size="0.1 0.1 0.1" pos="0.45 0.15 0.2"/>'
    files = FILES | {"arm.xml": MAIN.replace("<worldbody>", f"{excluded}<worldbody>")}
    files["arm.xml"] = files["arm.xml"].replace("</worldbody>", f"{post}</worldbody>")
    files["parts/arm.xml"] = PART.replace('axis="0 1 1"', "").replace('material="red"', 'contype="2" conaffinity="2"')
    files["parts/arm.xml"] = files["parts/arm.xml"].replace('density="300"', 'contype="3"')
    robot, model, data = both(write(tmp_path, files))
    free, seen = rt.CollisionFree(robot), set()
    for data.qpos in np.random.default_rng(0).uniform(-1, 1, (300, 4)) * [2, 3, 0.1, 2]:
        mujoco.mj_forward(model, data)
        theirs = {frozenset(model.body(body).name for body in model.geom_bodyid[pair]) for pair in data.contact.geom}
        assert set(map(frozenset, free.collisions(data.qpos))) == theirs
        seen |= theirs
    assert {"world", "tool"} in seen
    assert ({"upper", "tool"} in seen) == (not excluded)


def test_shapes_are_drawn_where_mujoco_has_them(tmp_path):
    robot, model, data = both(write(tmp_path, FILES))
    data.qpos = q = robot.poses["home"]
    mujoco.mj_forward(model, data)
    parts, unreadable = visuals(robot)
    assert (len(parts), unreadable, parts[0].rgba) == (4, [], (1, 0, 0, 1))
    for geom, part in enumerate(parts, 1):
        frame = robot.model.frames[part.frame].name
        local = (part.mesh.vertices * part.scale) @ part.placement.rotation.T + part.placement.translation
        world = local @ robot.frame_rotation(frame)(q).full().T + robot.frame_position(frame)(q).full().T
        own = (world - data.geom_xpos[geom]) @ data.geom_xmat[geom].reshape(3, 3)
        assert np.abs(own).max(axis=0) == pytest.approx(model.geom_aabb[geom, 3:], rel=0.01)


@pytest.mark.parametrize(
    "changed",
    [
        {"arm.xml": MAIN.encode("utf-16"), "parts/arm.xml": PART.encode("utf-16")},
        {"arm.xml": MAIN.encode("utf-8-sig"), "parts/arm.xml": f"<!-- é -- -->{PART}".encode("cp1252")},
        {"arm.xml": MAIN.replace("parts/", "parts\\").replace("\n", "\r\n")},
        {"arm.xml": MAIN.replace("<material ", '<texture name="t" type="2d" file="gone.png"/><material texture="t" ')},
        {"arm.mjcf": MAIN},
    ],
    ids=["utf-16", "code page", "windows", "missing texture", "suffix"],
)
def test_files_as_people_save_them(tmp_path, changed):
    clean = rt.load_robot(write(tmp_path / "clean", FILES))
    assert rt.load_robot(write(tmp_path, changed | FILES | changed)).model == clean.model


def test_an_included_file_finds_its_own_meshes_and_includes(tmp_path):
    scene = '<mujoco><include file="robots/arm/arm.xml"/></mujoco>'
    files = {"scene.xml": scene} | {f"robots/arm/{name}": text for name, text in FILES.items()}
    files["robots/arm/arm.xml"] = MAIN.replace(' meshdir="assets"', "").replace("cube.obj", "assets/cube.obj")
    robot, model, _ = both(write(tmp_path, files))
    assert sum(inertia.mass for inertia in robot.model.inertias) == pytest.approx(model.body_mass.sum())


def test_a_missing_mesh_matters_only_where_it_is_needed(tmp_path):
    with pytest.raises(rt.InputError, match=r"'cube.obj' is missing, and body 'tool' takes its inertia"):
        rt.load_robot(write(tmp_path, {"arm.xml": MAIN, "parts/arm.xml": PART}))
    part = PART.replace('density="300"/>', '/><inertial pos="0 0 0" mass="1" diaginertia="0.1 0.1 0.1"/>')
    robot = rt.load_robot(write(tmp_path, {"arm.xml": MAIN, "parts/arm.xml": part}))
    assert robot.model == rt.load_robot(write(tmp_path, FILES | {"parts/arm.xml": part})).model
    assert visuals(robot)[1] == ["tool"]
    with pytest.raises(rt.InputError, match=r"'cube.obj' of link 'tool' is missing"):
        rt.CollisionFree(robot)


FINGERS = "".join(
    f'<body name="{name}" pos="0 {y} 0"><joint name="{name}" axis="0 1 0" ref="{y * 20}"/>{BALL}</body>'
    for name, y in (("a", 1), ("b", 2), ("c", 3))
)


def test_joint_equalities_are_couplings_led_by_the_motor(tmp_path):
    rest = """<equality><joint joint1="b" joint2="a" polycoef="0.1 -2 0 0 0"/><joint joint1="c" joint2="a"/></equality>
    <actuator><motor joint="b" ctrlrange="-30 30"/></actuator><option gravity="0 0 0"/>"""
    robot, model, data = both(small(tmp_path, FINGERS, rest), mimic=True)
    assert robot.coordinate_names == ["b"]
    model.dof_damping = 5
    data.qvel[1] = 20
    mujoco.mj_step(model, data, 1000)
    mujoco.mj_forward(model, data)
    for name in "abc":
        assert robot.frame_rotation(name)(data.qpos[1]).full().ravel() == pytest.approx(data.body(name).xmat, abs=1e-5)
    assert robot.model.upperEffortLimit.tolist() == [30]


def test_a_gripper_on_a_tendon(tmp_path):
    rest = """<equality><joint joint1="a" joint2="b"/></equality>
    <tendon><fixed name="split"><joint joint="a" coef="0.5"/><joint joint="b" coef="0.25"/></fixed></tendon>
    <actuator><motor tendon="split" ctrlrange="-100 100"/></actuator>"""
    robot, model, data = both(small(tmp_path, FINGERS, rest), mimic=True, lock=["c"])
    data.ctrl = 100
    mujoco.mj_forward(model, data)
    assert (robot.joint_names, robot.model.upperEffortLimit.tolist()) == (["a"], [data.qfrc_actuator.sum()])


@pytest.mark.parametrize(
    "equality",
    [
        '<connect body1="a" body2="b" anchor="0.2 0 0"/>',
        '<weld body1="a" body2="b"/>',
        '<joint joint1="a" joint2="b" polycoef="0 1 0.3 0 0"/>',
        '<joint joint1="a" joint2="b"/><joint joint1="b" joint2="a" polycoef="0 2 0 0 0"/>',
    ],
)
def test_closed_loops_are_refused_unless_locked_or_opened(tmp_path, equality):
    path = small(tmp_path, FINGERS, f"<equality>{equality}</equality>")
    with pytest.raises(rt.InputError, match=r"closed loop.*Lock its joints \(a, b\).*open_loops"):
        rt.load_robot(path)
    assert rt.load_robot(path, lock=["a", "b"]).joint_names == ["c"]
    assert rt.load_robot(path, open_loops=True).joint_names == ["a", "b", "c"]
    inactive = equality.replace("/>", ' active="false"/>')
    assert rt.load_robot(small(tmp_path, FINGERS, f"<equality>{inactive}</equality>")).model.nv == 3


def test_ball_joints_and_springs_are_named(tmp_path):
    path = small(
        tmp_path,
        f'<body><joint name="knee" stiffness="3"/>{BALL}<body><joint name="hip" type="ball"/>{BALL}</body></body>',
    )
    with pytest.raises(rt.InputError, match=r"ball joints.*: hip"):
        rt.load_robot(path)
    with pytest.warns(UserWarning, match="no solver models the springs of knee"):
        assert rt.load_robot(path, lock=["hip"]).coordinate_names == ["knee"]


@pytest.mark.parametrize(
    ("bodies", "message"),
    [
        ('<body name="a"><joint/></body>', "not a valid MJCF file: mass and inertia.*'a'"),
        ("\n\n<body><jiont/></body>", "jiont.*line 3"),
        ('<include file="gone.xml"/>', r"Cannot read .*gone\.xml"),
        ('<include file="small.xml"/>', "a second time"),
        (f'<replicate count="9999"><replicate count="9999">{BALL}</replicate></replicate>', "limits are 5,000 bodies"),
        ("", "has no <body>"),
    ],
)
def test_bad_files(tmp_path, capfd, bodies, message):
    with pytest.raises(rt.InputError, match=message):
        rt.load_robot(small(tmp_path, bodies))
    assert capfd.readouterr() == ("", "")
