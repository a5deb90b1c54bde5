"""Small robot files, written as people lay them out."""

import numpy as np

XACRO = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
CUBE = "".join(f"v {x} {y} {z}\n" for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)) + "".join(
    f"f {a} {b} {c}\nf {a} {c} {d}\n"
    for a, b, c, d in ((1, 2, 4, 3), (5, 7, 8, 6), (1, 5, 6, 2), (3, 4, 8, 7), (1, 3, 7, 5), (2, 6, 8, 4))
)


def write(folder, files):
    """The path of the first."""
    paths = [folder / "mon robot é" / name for name in files]
    for path, content in zip(paths, files.values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return paths[0]


def link(name, mass=1.0, inside=""):
    inertia = '<inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.004" ixz="-0.002" iyz="0.003"/>'
    inertial = f'<inertial><origin xyz="0.2 0.05 0" rpy="0.3 -0.5 0.8"/><mass value="{mass}"/>{inertia}</inertial>'
    return f'<link name="{name}">{inertial if mass else ""}{inside}</link>'


def joint(name, parent, child, kind="revolute", inside="", limit='lower="-2" upper="2" effort="50" velocity="3"'):
    ends = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="0.4 0 0.1" rpy="0.2 0 0"/><axis xyz="0 1 0"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{f"<limit {limit}/>" if limit else ""}{inside}</joint>'


def urdf(*parts):
    return "\n".join(['<?xml version="1.0"?>', '<robot name="arm">', link("base"), *parts, "</robot>"])


ARM = urdf(link("upper"), link("lower"), joint("shoulder", "base", "upper"), joint("elbow", "upper", "lower"))


def state(robot, trajectory, count=400):
    """Rows of Pinocchio's q, v and a."""
    return zip(*robot.to_pinocchio(*trajectory.sample(np.linspace(0, trajectory.duration, count))), strict=True)
