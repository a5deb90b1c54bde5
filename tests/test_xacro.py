"""Xacro files and ROS packages, against the same robot written out as a URDF."""

import pytest
from descriptions import ARM, CUBE, XACRO, joint, link, urdf, write

import robust_to as rt
from robust_to.models import expansion
from robust_to.viz.visuals import visuals

MESH = '<collision><geometry><mesh filename="{}" scale="0.1 0.1 0.1"/></geometry></collision>'
MAIN = f"""<?xml version="1.0"?>
<robot name="arm" {XACRO}>
  <xacro:arg name="mass" default="7"/><xacro:arg name="long" default="false"/>
  <xacro:include filename="$(find arm_parts)/macros.xacro"/>
  <xacro:property name="config" value="${{xacro.load_yaml('../config/arm.yaml')}}"/>
  ${{xacro.message('a message')}}{link("base")}
  <xacro:segment name="upper" joint="shoulder" parent="base" mass="$(arg mass)"/>
  <xacro:if value="$(arg long)"><xacro:segment name="lower" joint="elbow" parent="upper"/></xacro:if>
</robot>"""
MACROS = f"""<robot {XACRO}><xacro:macro name="segment" params="name joint parent mass:=1">
  {link("${name}", "${mass}", MESH.format("package://arm_parts/meshes/my%20cube.obj"))}
  {joint("${joint}", "${parent}", "${name}", limit='lower="-2" upper="2" effort="${2 * config.half}" velocity="3"')}
</xacro:macro></robot>"""
ROBOT = {
    "src/arm/urdf/arm.urdf.xacro": MAIN,
    "src/arm/package.xml": "<package/>",
    "src/arm/config/arm.yaml": "half: 25",
}
ARGUMENTS = {"mass": 1, "long": True}


def parts(folder):
    named = "<package><name>arm_parts</name></package>"
    return {f"{folder}/macros.xacro": MACROS, f"{folder}/package.xml": named, f"{folder}/meshes/my cube.obj": CUBE}


def test_a_workspace_without_ros(tmp_path, capfd):
    files = ROBOT | parts("src/parts-main") | {"src/arm/package.xml": "<package><name>arm</name></package>"}
    files["src/parts-main/macros.xacro"] = MACROS.encode("utf-16")
    files["src/arm/config/arm.yaml"] = "# é\r\nhalf: 25  # à\r\n".encode("cp1252")
    robot = rt.load_robot(write(tmp_path, files), xacro_arguments=ARGUMENTS)
    assert robot.model == rt.load_robot(write(tmp_path, {"arm.urdf": ARM})).model
    assert [len(each) for each in visuals(robot)] == [2, 0]
    free = rt.CollisionFree(robot, [rt.viz.Sphere(0.05, [0.4, 0, 0.24])])
    assert free.collisions([0, 0]) == [("upper", "obstacle 0")]
    assert capfd.readouterr() == ("", "")


def test_packages_elsewhere(tmp_path, monkeypatch):
    path, far = write(tmp_path / "here", ROBOT), write(tmp_path / "there", parts("deep/down/parts")).parent
    with pytest.raises(rt.InputError, match=r"package 'arm_parts' was not found.*--package"):
        rt.load_robot(path)
    for packages in (tmp_path / "there", {"arm_parts": far}):
        assert rt.load_robot(path, packages=packages).model.inertias[1].mass == pytest.approx(7)
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(far.parent))
    with pytest.warns(UserWarning, match=r"Unknown xacro argument 'mas'. Did you mean 'mass'"):
        assert rt.load_robot(path, xacro_arguments={"mas": 2}).joint_names == ["shoulder"]
    with pytest.raises(rt.InputError, match="'gone' is not a folder"):
        rt.load_robot(path, packages=["gone"])


@pytest.mark.parametrize(
    "address",
    [
        "../meshes/my cube.obj",
        "..\\meshes\\my cube.obj",
        "package://arm/meshes/my cube.obj",
        "package://renamed/meshes/my%20cube.obj",
        "$(find arm)/meshes/my cube.obj",
        "file://{}/mon robot é/arm/meshes/my cube.obj",
    ],
)
def test_mesh_addresses(tmp_path, address):
    text = urdf(link("upper", inside=MESH.format(address.format(tmp_path))), joint("shoulder", "base", "upper"))
    robot = rt.load_robot(write(tmp_path, {"arm/urdf/arm.urdf": text, "arm/meshes/my cube.obj": CUBE}))
    (part,), unreadable = visuals(robot)
    assert (part.mesh.vertices * part.scale).max(axis=0) == pytest.approx([0.1] * 3)
    assert not unreadable


def doubling(first, twice, levels):
    return first + "".join(twice.format(level + 1, level) for level in range(levels))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<link name="${nmae}"/>', "nmae"),
        ('<link name="$(arg name)"/>', "argument 'name' has no value.*--xacro-arg"),
        ('<xacro:include filename="gone.xacro"/>', r"Cannot read .*gone\.xacro"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "calls itself"),
        ('<xacro:macro name="m"><link name="a"/></xacro:macro>', "only macros"),
        (
            doubling(
                '<xacro:macro name="m0"/>', '<xacro:macro name="m{0}"><xacro:m{1}/><xacro:m{1}/></xacro:macro>', 40
            )
            + "<xacro:m40/>",
            "past 2,000 elements",
        ),
        (
            doubling(
                '<xacro:property name="p0" value="ha"/>', '<xacro:property name="p{0}" value="${{p{1}}}${{p{1}}}"/>', 40
            )
            + '<link name="${p40}"/>',
            "past 67,108,864 characters",
        ),
        pytest.param('<link name="${9**9**9}"/>', "more than 3 s", marks=pytest.mark.long),
    ],
    ids=["name", "argument", "include", "recursion", "macros", "elements", "text", "time"],
)
def test_bad_files(tmp_path, monkeypatch, body, message):
    monkeypatch.setattr(expansion, "MAX_STEPS", 2000)
    monkeypatch.setattr(expansion, "MAX_SECONDS", 3)
    with pytest.raises(rt.InputError, match=message):
        rt.load_robot(write(tmp_path, {"arm.xacro": f'<robot name="arm" {XACRO}>{body}</robot>'}))


def test_a_urdf_takes_no_arguments():
    with pytest.raises(rt.InputError, match="takes no xacro arguments"):
        rt.load_robot("cartpole", xacro_arguments={"mass": 1})
