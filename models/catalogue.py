"""The robots that `load_robot` knows by name."""

from __future__ import annotations

from importlib import metadata
from pathlib import Path

from robust_to.errors import InputError

_OWN = {name: f"{name}.urdf" for name in ("cartpole", "hopper", "pendulum", "rod")}

_EXAMPLE_ROBOT_DATA = {
    "a1": "a1_description/urdf/a1.urdf",
    "anymal": "anymal_b_simple_description/robots/anymal.urdf",
    "anymal-kinova": "anymal_b_simple_description/robots/anymal-kinova.urdf",
    "g1": "g1_description/urdf/g1_29dof_rev_1_0.urdf",
    "go2": "go2_description/urdf/go2.urdf",
    "kinova": "kinova_description/robots/kinova.urdf",
    "panda": "panda_description/urdf/panda.urdf",
    "solo12": "solo_description/robots/solo12.urdf",
    "talos": "talos_data/robots/talos_reduced.urdf",
    "ur3": "ur_description/urdf/ur3_robot.urdf",
    "ur5": "ur_description/urdf/ur5_robot.urdf",
    "ur10": "ur_description/urdf/ur10_robot.urdf",
    "xarm7": "xarm_description/urdf/xarm7.urdf",
    "z1": "z1_description/urdf/z1.urdf",
}

NAMES = (*_OWN, *_EXAMPLE_ROBOT_DATA)


def locate(name: str) -> Path:
    """The URDF of one of `NAMES`."""
    if name in _OWN:
        return Path(__file__).with_name(_OWN[name])
    try:
        # The distribution has no Python module to import.
        distribution = metadata.distribution("example-robot-data")
    except metadata.PackageNotFoundError:
        raise InputError(
            f"Robot {name!r} needs the `robots` extra, which is not installed. Run `pip install example-robot-data`, "
            f"or `pip install '.[robots]'` in a clone. Without it you can load {', '.join(_OWN)} or your own URDF."
        ) from None
    wanted = f"robots/{_EXAMPLE_ROBOT_DATA[name]}"
    for file in distribution.files or ():
        if file.as_posix().endswith(wanted):
            return Path(str(distribution.locate_file(file)))
    raise InputError(f"example-robot-data {distribution.version} has no {wanted}. Upgrade or reinstall it.")
