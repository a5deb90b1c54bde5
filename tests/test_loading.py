import pickle
from importlib import metadata

import numpy as np
import pytest

import robust_to as rt
from robust_to.models import catalogue

URDF = catalogue.locate("cartpole").read_text()


def load(folder, content):
    path = folder / "mon robot é" / "robot.urdf"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return rt.load_robot(path)


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_built_in_robots(name):
    fixed, floating = rt.load_robot(name), rt.load_robot(name, floating=True)
    assert fixed.joint_names == floating.joint_names == list(fixed.model.names)[1:]
    assert (floating.floating, floating.model.nv) == (True, fixed.model.nv + 6)


def test_locked_joints_hold_their_position():
    full, locked = rt.load_robot("z1"), rt.load_robot("z1", lock={"joint2": 1.1, "jointGripper": -0.4})
    assert locked.joint_names == ["joint1", "joint3", "joint4", "joint5", "joint6"]
    q, v, a = np.random.default_rng(0).normal(size=(3, 5))
    whole = [np.insert(part, [1, 5], held) for part, held in ((q, [1.1, -0.4]), (v, 0), (a, 0))]
    np.testing.assert_allclose(
        locked.inverse_dynamics(q, v, a).full(), full.inverse_dynamics(*whole).full()[[0, 2, 3, 4, 5]]
    )
    np.testing.assert_allclose(
        *(r.frame_position("gripperMover")(x).full() for r, x in ((locked, q), (full, whole[0])))
    )


def test_an_added_frame_moves_with_its_parent_and_travels_to_workers():
    robot = rt.load_robot("cartpole")
    longer = robot.with_frame("flag", parent="tip", position=[0, 0, -0.1])
    assert longer.frame_position("flag")([1, np.pi / 2]).full().ravel() == pytest.approx([1.5, 0, 0])
    assert pickle.loads(pickle.dumps(longer)).center_of_mass([0, 0]).full()[2] == pytest.approx(-0.4 / 1.3)
    assert "flag" not in robot.frame_names


@pytest.mark.parametrize(
    "content",
    [
        URDF.encode("utf-8-sig"),
        URDF.encode("utf-16"),
        "\n  " + URDF.replace("\n", "\r\n"),
        URDF.replace('"1.0"?>', '"1.0" encoding="ISO-8859-1"?><!-- é -->').encode("latin-1"),
        URDF.replace("A 0.3 kg", "À 0.3 kg").encode("cp1252"),
        URDF.replace('<sphere radius="0.03"/>', '<mesh filename="package://gone/tip.stl"/>'),
    ],
    ids=["bom", "utf-16", "leading space", "latin-1", "legacy comment", "missing mesh"],
)
def test_files_as_people_save_them(tmp_path, content):
    assert load(tmp_path, content).model == rt.load_robot("cartpole").model


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (URDF[:700], "not well-formed XML.*line"),
        ("<sdf/>", "not a URDF"),
        (URDF.replace('<child link="rod"/>', '<child link="rods"/>'), "rods"),
        (URDF.replace('mass value="1"', 'mass value="1,0"'), "mass"),
        (URDF.replace('mass value="1"', 'mass value="-1"'), "negative mass"),
        ('<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:arm/></robot>', "xacro"),
        (URDF.replace("<robot ", '<robot xmlns:xacro="xacro" ').replace("</robot>", "<xacro:arm/></robot>"), "xacro"),
    ],
)
def test_bad_files(tmp_path, capfd, content, message):
    with pytest.raises(rt.InputError, match=message):
        load(tmp_path, content)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": "z2"}, "Unknown robot 'z2'.*cartpole.*z1"),
        ({"source": "gone.urdf"}, "Cannot read gone.urdf"),
        ({"source": "z1", "lock": ["gripper"]}, "Unknown joint 'gripper'.*jointGripper"),
        ({"source": "z1", "lock": {"joint2": -1}}, "at least 0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(rt.InputError, match=message):
        rt.load_robot(**arguments)


def test_without_the_robots_extra(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "distribution", absent)
    with pytest.raises(rt.InputError, match=r"`robots` extra.*pip install.*cartpole"):
        rt.load_robot("z1")
    assert rt.load_robot("cartpole").joint_names == ["cart", "pole"]
