"""Every model file of example-robot-data is timed under its torque limits and drawn, or refused with its cause."""

from importlib import metadata
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest

import robust_to as rt
from robust_to.models import coordinates
from robust_to.models.inspection import summary
from robust_to.viz import animation, scene

pytestmark = pytest.mark.long

DATA = metadata.distribution("example-robot-data")
FILES = sorted(
    Path(DATA.locate_file(file)) for file in DATA.files if file.suffix in (".urdf", ".xacro", ".sdf", ".mjcf")
)
REFUSED = {
    **{path.name: "SDFormat is not supported" for path in FILES if path.suffix == ".sdf"},
    "iris_simple.urdf": "has no joint that moves",
    "quadrotor_base.urdf": "has no joint that moves",
    "quadrotor_base.urdf.xacro": "only macros",
    "quadrotor_base.xacro": r"Cannot read .*urdf/quadrotor_base\.urdf\.xacro",
    "tiago_dual.urdf": "cannot stay at rest.*the torque limit of suspension_left_joint",
    "ur3.urdf": "has no <link>",
}
LACKING_MESHES = {"romeo_laas_small.urdf"}


def shares(robot, *sample):
    """Of the torque limits, where there are any, by Pinocchio's dynamics."""
    model, data = robot.model, robot.model.createData()
    efforts = [
        pin.rnea(model, data, q, v, a) + model.damping * v + model.friction * np.sign(v)
        for q, v, a in zip(*robot.to_pinocchio(*sample), strict=True)
        if model.nv
    ]
    return np.abs(efforts) / np.where(model.effortLimit > 0, model.effortLimit, np.inf)


def timed(path):
    """Each joint moves by 0.2 or as far as it can, where the motors hold both ends with ease, and else near zero."""
    robot = rt.load_robot(path, mimic=True)
    stuck = [each["name"] for each in summary(robot)["joints"] if each["friction"] >= (each["effort"] or np.inf)]
    robot = rt.load_robot(path, mimic=True, lock=stuck) if stuck else robot
    lower, upper, _ = coordinates.limits(robot.model)
    moves = []
    for share, draw in enumerate(np.random.default_rng(0).uniform(-2, 2, (300, len(lower)))):
        start = np.clip(draw * share / 300, lower, upper)
        ends = np.clip([start, start + np.where(upper - start >= start - lower, 0.2, -0.2)], lower, upper)
        moves.append((shares(robot, ends, 0 * ends, 0 * ends).max(initial=0), ends))
        if moves[-1][0] < 0.7:
            break
    # The acceleration limit is for the joints that have no other.
    return rt.retime(min(moves, key=lambda move: move[0])[1], robot=robot, acceleration=1000)


def test_the_collection_is_there():
    assert len(FILES) >= 76
    assert set(REFUSED) | LACKING_MESHES <= {path.name for path in FILES}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parents[1].name}/{path.name}")
def test_every_model(path):
    if path.name in REFUSED:
        with pytest.raises(rt.RobustToError, match=REFUSED[path.name]):
            timed(path)
        return
    trajectory = timed(path)
    assert shares(trajectory.robot, *trajectory.sample(np.linspace(0, trajectory.duration, 100))).max() < 1.003
    drawn = scene.Scene.from_panels([scene.panel(path.name, trajectory, trajectory.robot, ())])
    sent = animation.payload(drawn)
    assert sent["meshes"]
    assert 0.05 < np.linalg.norm(np.ptp(sent["outline"], axis=0)) < 5
    assert ("Sticks stand in" in drawn.caption) == (path.name in LACKING_MESHES)
