"""Use each dependency once, against a closed form. test_package.py runs this in a fresh environment."""

import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import robust_to as rt

XACRO = """<robot name="slider" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="mass" default="1"/>
  <link name="base"/>
  <link name="tray"><inertial><mass value="$(arg mass)"/>
    <inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="slide" type="prismatic"><parent link="base"/><child link="tray"/><axis xyz="1 0 0"/>
    <limit lower="-2" upper="2" effort="${2 * 50}" velocity="50"/></joint>
</robot>"""
MJCF = """<mujoco><worldbody><body name="tray">
  <joint name="slide" type="slide" axis="1 0 0"/><geom type="box" size="0.1 0.1 0.1" mass="2"/>
</body></worldbody><actuator><motor joint="slide" ctrlrange="-100 100"/></actuator></mujoco>"""
YAML = "joint_names: [slide]\npoints:\n- positions: [0]\n- positions: [1]\n"


def written(name, text):
    Path(name).write_text(text)
    return name


def assert_crosses_a_metre(trajectory, acceleration):
    assert_allclose(trajectory.duration, 2 / np.sqrt(acceleration), rtol=0.02)


def solvers():
    slider = rt.load_robot(written("slider.urdf.xacro", XACRO), xacro_arguments={"mass": 2})
    waypoints = rt.load_waypoints(written("path.yaml", YAML), robot=slider).points
    for robot in (slider, rt.load_robot(written("slider.xml", MJCF))):
        assert_crosses_a_metre(rt.retime(waypoints, robot=robot), 100 / 2)

    laden = slider.with_object("box", mass=0.4, size=[0.1, 0.1, 0.02], carried_by="tray", position=[0, 0, 0.01])
    contacts = [rt.Contact("box", on="tray", friction=0.5)]
    problem = rt.TimingProblem(waypoints, robot=laden, contacts=contacts, margins=rt.Margins(friction=0.2))
    comparison = rt.compare(problem, [rt.Optimal(), rt.Hierarchical()], evaluate=rt.Executor(hold=0.1))
    for row in comparison.rows:
        assert_crosses_a_metre(row.solution, 0.4 * 9.81)
        assert row.metrics["success"] == 1
    assert comparison.save("tray").stat().st_size > 100_000
    sweep()


def sweep(scheduler=None):
    result = rt.sweep(
        lambda x: {"square": x * x}, {"x": [2, 3]}, jobs=1, scheduler=scheduler, out=f"sweep{bool(scheduler)}"
    )
    assert [row["square"] for row in result.rows] == [4, 9], result


def cluster():
    from swept import started_cluster

    with started_cluster(Path.cwd(), 1) as found:
        sweep(found.address)


if __name__ == "__main__":
    {"solvers": solvers, "cluster": cluster}[sys.argv[1]]()
