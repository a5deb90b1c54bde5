"""The studies of uncertain contacts, run by the command and judged from the files that it writes."""

import json

import numpy as np
import pinocchio as pin
import pytest
from browser import assert_drawn_and_moving, opened
from commands import robust_to

import robust_to as rt

pytestmark = pytest.mark.long


def run(folder, *arguments):
    done = robust_to("run", *arguments, "--out", folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return {row["name"]: row["metrics"] for row in json.loads((folder / "results.json").read_text())["rows"]}


@pytest.mark.parametrize("seed", range(3))
def test_cartpole_wall(tmp_path, seed):
    rows = run(tmp_path, "cartpole-wall", "--set", f"seed={seed}")
    assert list(rows) == ["nominal", "robust-phase", "tree", "sure"]
    assert rows["sure"]["success_blind"] >= max(0.9, rows["nominal"]["success_blind"] + 0.1)
    assert rows["sure"]["success_sensed"] >= 0.97
    assert rows["nominal"]["expected_cost"] < rows["tree"]["expected_cost"] < rows["sure"]["expected_cost"]
    with opened(tmp_path / "report.html") as page:
        assert "paper: 55.3 %" in page.locator("#results").inner_text()
        assert page.locator("figure").count() == 2
        assert_drawn_and_moving(page, 4, [0, 0.15])


def test_hopper(tmp_path):
    rows = run(tmp_path, "hopper", "--set", "seed=1")
    nominal, sure = (row["trials"] for row in json.loads((tmp_path / "results.json").read_text())["rows"])
    assert rows["sure"]["success_sensed"] >= 0.9
    assert sure["success_sensed"]["interval"][0] > max(mode["interval"][1] for mode in nominal.values())
    assert rows["nominal"]["expected_cost"] < rows["sure"]["expected_cost"]
    motion, foot = (
        rt.Trajectory.load(tmp_path / "sure.csv"),
        rt.load_robot("hopper", floating=True).frame_position("foot"),
    )
    x, _, z = foot(motion.position[-1]).full().ravel()
    assert 1 < x < 1.4
    assert z == pytest.approx(0.24, abs=2e-3)
    with opened(tmp_path / "report.html") as page:
        assert_drawn_and_moving(page, 2, [0, 1.1])


def test_ball_catch(tmp_path):
    rows = run(tmp_path, "ball-catch")
    model = rt.load_robot("z1", lock=["jointGripper"]).model
    data, link = model.createData(), model.getFrameId("link06")
    for name, metrics in rows.items():
        plan, cup = rt.Trajectory.load(tmp_path / f"{name}.csv"), []
        for q, v, a in zip(plan.position, plan.velocity, plan.acceleration, strict=True):
            q, v, a = map(np.copy, (q, v, a))
            assert (np.abs(pin.rnea(model, data, q, v, a)) <= 1.01 * model.effortLimit).all()
            pin.forwardKinematics(model, data, q, v)
            pose = pin.updateFramePlacement(model, data, link)
            twist, lever = pin.getFrameVelocity(model, data, link, pin.LOCAL_WORLD_ALIGNED), 0.2 * pose.rotation[:, 0]
            cup.append([*pose.translation + lever, *twist.linear + np.cross(twist.angular, lever), pose.rotation[2, 2]])
        cup, t = np.array(cup), plan.times
        assert (np.abs(plan.velocity) <= model.velocityLimit + 1e-6).all()
        assert (plan.position >= model.lowerPositionLimit - 1e-3).all()
        assert (plan.position <= model.upperPositionLimit + 1e-3).all()
        assert cup[0, :3] == pytest.approx([0.45, 0, 0.3], abs=1e-4)
        assert np.hypot(cup[:, 0] - 0.45, cup[:, 1]).max() < 0.035
        assert cup[:, 6].min() > np.cos(np.radians(4))
        hits = [np.argmax(height - 4.905 * t**2 - 0.02 <= cup[:, 2]) for height in np.linspace(0.8, 1.2, 11)]
        worst = max(np.linalg.norm(cup[hit, 3:6] - [0, 0, -9.81 * t[hit]]) for hit in hits)
        assert worst == pytest.approx(metrics["worst_impact_speed"], abs=0.06)
    assert rows["sure"]["worst_impact_speed"] <= min(2.67, 0.75 * rows["nominal"]["worst_impact_speed"])
    assert rows["sure"]["worst_under_delay"] < rows["nominal"]["worst_under_delay"]
    with opened(tmp_path / "report.html") as page:
        assert_drawn_and_moving(page, 2, [0, 0.3])
