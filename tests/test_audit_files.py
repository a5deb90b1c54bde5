"""Other planners' files, the scene file, `robust-to check` and its report."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from browser import opened
from commands import robust_to
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import G, stage
from test_audit import broken, margin, swaying, wave
from test_push_timing import FEET, walker

import robust_to as rt

SCENE = Path(__file__).parent / "data" / "format-1" / "scene.yaml"
CARTPOLE = rt.load_robot("cartpole")
TIMES, CART, SPEED, CHANGE = wave(0.1)
PEAK = 0.4 * np.pi**2


def table(path, heading, *columns, digits="%.17g"):
    np.savetxt(path, np.column_stack(columns), digits, delimiter=",", header=heading, comments="")
    return path


def ros(rates):
    def point(time, *cart):
        stamp = {"sec": int(time), "nanosec": round(time % 1 * 1e9)}
        rows = [[2 * float(each), float(each)] if rates or not order else [] for order, each in enumerate(cart)]
        return dict(zip(("positions", "velocities", "accelerations"), rows, strict=True), time_from_start=stamp)

    return {"joint_trajectory": {"joint_names": ["pole", "cart"], "points": list(map(point, *wave(0.1)))}}


WRITERS = {
    "bare.csv": lambda path: table(path, "pole,t,cart", 2 * CART, TIMES, CART),
    "units.csv": lambda path: table(
        path, "Time (ms),cart [mm],pole (deg)", 1e3 * TIMES, 1e3 * CART, np.degrees(2 * CART)
    ),
    "numbered.csv": lambda path: table(path, "t,q0,q1,qd0,qd1,volts", TIMES, CART, 2 * CART, SPEED, 2 * SPEED, TIMES),
    "epoch.csv": lambda path: table(path, "stamp,cart_pos,pole_pos", TIMES + 1.7e9, CART, 2 * CART),
    "plain.txt": lambda path: np.savetxt(path, np.column_stack([TIMES, CART, 2 * CART])),
    "plain.npy": lambda path: np.save(path, np.column_stack([TIMES, CART, 2 * CART]).astype(np.float32)),
    "arrays.npz": lambda path: np.savez(path, time=TIMES, position=np.column_stack([CART, 2 * CART])),
    "message.yaml": lambda path: path.write_text(yaml.dump(ros(True)) + "---\n"),
    "message.json": lambda path: path.write_text(json.dumps(ros(False))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_same_margins(name, tmp_path):
    WRITERS[name](tmp_path / name)
    audit = rt.check(tmp_path / name, CARTPOLE, acceleration=5)
    assert broken(audit) == {("acceleration", "pole")}
    assert abs(margin(audit, "acceleration", "cart").value) == pytest.approx(PEAK, rel=6e-3)
    assert audit.speed_factor == pytest.approx(np.sqrt(5 / (2 * PEAK)), rel=3e-3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(rate=st.floats(20, 2000), digits=st.integers(4, 12), jitter=st.sampled_from([0, 0.3]))
def test_rounding_never_makes_a_violation(rate, digits, jitter):
    """Nor does it hide one of a tenth."""
    count = int(2 * rate)
    times = (np.arange(count) + jitter * np.random.default_rng(0).uniform(-1, 1, count)) / rate
    rows = times.round(max(digits, 6)), wave(0.4, 3, times)[1].round(digits)
    assert rt.check(rows, velocity=1.2, acceleration=3.6, tolerance=1e-6).passed
    assert {kind for kind, _ in broken(rt.check(rows, velocity=1.09, acceleration=3.27))} == {
        "velocity",
        "acceleration",
    }


def test_smoothing_a_noisy_log():
    times = np.arange(0, 2, 0.002)
    rows = times, wave(0.4, 3, times)[1] + np.random.default_rng(0).normal(0, 5e-5, len(times))
    audit = rt.check(rows, acceleration=3.8)
    assert not audit.passed
    assert "--smoothing" in str(audit)
    assert "--smoothing" not in str(rt.check(wave(0.4, 3, times)[:2], acceleration=3.8))
    audit = rt.check(rows, acceleration=3.8, smoothing=0.15)
    assert audit.passed
    assert audit.speed_factor == pytest.approx(np.sqrt(3.8 / 3.6), rel=0.015)


def test_a_flipped_quaternion_and_a_wrapped_angle_are_no_motion():
    times, position, *_ = swaying(0.01)
    position[50:, 3:7] *= -1
    assert rt.check((times, position), walker(), contacts=FEET).passed
    arm = rt.load_robot("kinova")
    position = np.tile([3.0, 3, 1, 0, 2, 0], (len(times), 1))
    position[:, 0] = np.angle(np.exp(1j * (3 + 0.3 * times)))
    assert margin(rt.check((times, position), arm), "velocity", arm.joint_names[0]).value == pytest.approx(0.3)


def test_a_jump_of_the_velocity_breaks_the_acceleration_limit():
    bounce = rt.Trajectory([0, 1, 1, 2], [1, 0, 0, 1], [-1, -1, 1, 1], [0, 0, 0, 0])
    assert rt.check(bounce, velocity=1).passed
    assert rt.check(bounce, acceleration=100).violations == [(1, 1, "acceleration", "joint1")]


@pytest.mark.parametrize("columns", [3, 4])
def test_an_impact_is_named_and_is_no_torque(columns):
    times = np.append(np.linspace(0, 1, 50), np.linspace(1, 2, 50))
    falling = times - np.repeat([0, 2], 50)
    rows = times, 1 - falling**2, -2 * falling, np.full(100, -2.0)
    audit = rt.check(rows[:columns], stage("x"), torque=5)
    assert margin(audit, "torque", "x").value == pytest.approx(-4)
    assert "jumps at 1.000 s" in str(audit)


def test_angles_that_look_like_degrees():
    rows = TIMES, np.outer(TIMES, [90, 0, 0, 0, 0, 0])
    assert ["--degrees" in str(rt.check(rows, "ur5", degrees=degrees)) for degrees in (False, True)] == [True, False]


def test_a_display_trajectory_of_moveit(tmp_path):
    points = [{"time_from_start": time, "positions": [2 * time]} for time in (0, 1, 2)]
    one = {"joint_trajectory": {"joint_names": ["x"], "points": points}}
    (tmp_path / "a.json").write_text(json.dumps({"model_id": "", "trajectory": [one]}))
    assert rt.check(tmp_path / "a.json", velocity=4).speed_factor == pytest.approx(2, rel=1e-3)
    (tmp_path / "a.json").write_text(json.dumps({"trajectory": [one, one]}))
    with pytest.raises(rt.InputError, match="holds 2 trajectories"):
        rt.check(tmp_path / "a.json", velocity=4)


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("time,cart", [CART], "no position of pole"),
        ("time,position.cart,position.pole,position.poll", [CART] * 3, "Unknown joint 'poll'"),
        ("time,cart,pole,base.qw", [CART] * 3, "floating base"),
        ("time,cart,pole (grad)", [CART] * 2, "unknown unit"),
        ("when,cart,pole", [CART] * 2, "no column 'time'"),
    ],
)
def test_columns_that_do_not_fit(heading, columns, message, tmp_path):
    with pytest.raises(rt.InputError, match=message):
        rt.check(table(tmp_path / "a.csv", heading, TIMES, *columns), CARTPOLE)


def test_a_locked_joint_may_have_a_column_only_if_it_stays(tmp_path):
    locked = rt.load_robot("cartpole", lock=["pole"])
    assert rt.check(table(tmp_path / "a.csv", "t,cart,pole", TIMES, CART, 0 * CART), locked).passed
    with pytest.raises(rt.InputError, match="moves 'pole', which is locked"):
        rt.check(table(tmp_path / "a.csv", "t,cart,pole", TIMES, CART, CART), locked)


def test_the_scene_of_format_1(tmp_path):
    audit = rt.check((TIMES, CART, SPEED, CHANGE), scene=SCENE)
    assert broken(audit) == {("friction", "block"), ("push", "deck")}
    assert audit.least_friction == pytest.approx(PEAK / G, rel=1e-3)
    mass = rt.load_robot("cartpole", lock=["pole"]).mass_matrix([0]) + 0.7
    assert abs(margin(audit, "torque", "cart").value) == pytest.approx(float(mass) * PEAK)
    assert [margin(audit, kind, "cart").bound for kind in ("velocity", "acceleration", "torque")] == [2, 5, 30]
    scene = yaml.load(SCENE.read_text(), yaml.BaseLoader)
    (tmp_path / "scene.json").write_text(json.dumps(scene), "utf-16")
    assert rt.check((TIMES, CART, SPEED, CHANGE), scene=tmp_path / "scene.json").margins == audit.margins
    assert margin(rt.check((TIMES, CART), scene=SCENE, velocity=3), "velocity", "cart").bound == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("robot: cartpole\ncontact: []", "Did you mean 'contacts'"),
        ("format: 2", "reads format 1"),
        ("- robot", "keys and values"),
        ("robot: cartpole\ncontacts: [{frame: tip}]", "needs `friction`"),
        ("robot: cartpole\ncontacts: [{frame: tip, friction: high}]", "`friction` of a contact"),
        ("robot: cartpole\nobjects: [{name: a, mass: 1, size: [1, 1, 1], carried: tip}]", "Did you mean 'carried_by'"),
        ("robot: cartpole\nfloating: perhaps", "value of floating"),
        ("payloads: [{frame: tip, mass: 1}]", "needs a robot"),
        ("robot: gone.urdf", "gone.urdf"),
        ("robot: cartpole\nvelocity: 1\nvelocity: 9", "'velocity' stands more than once"),
        ("robot: cartpole\ncontacts: [{frame: tip, friction: 0,4}]", "decimal comma. Write 0.4"),
        ("robot: [", "not valid YAML"),
        ("a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)), "limit of"),
    ],
)
def test_bad_scenes(text, message, tmp_path):
    (tmp_path / "scene.yaml").write_text(text)
    with pytest.raises(rt.InputError, match=message):
        rt.check((TIMES, CART), scene=tmp_path / "scene.yaml")


def test_exit_status_and_json(tmp_path):
    file = table(tmp_path / "a.csv", "time,cart,pole", TIMES, CART, CART)
    done = robust_to("check", file, "--robot", "cartpole", "--acceleration", "4,4")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Passed" in done.stdout
    done = robust_to("check", file, "--robot", "cartpole", "--acceleration", "4,3", "--json")
    found = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (done.returncode, found["format"], found["passed"]) == (3, 1, False)
    assert {(each["limit"], each["part"]) for each in found["violations"]} == {("acceleration", "pole")}
    assert found["estimated"] == ["velocity", "acceleration"]
    table(file, "time,cart,pole", np.minimum(TIMES, 0.5), CART, CART)
    done = robust_to("check", file, "--robot", "cartpole", "--out", tmp_path / "out")
    assert (done.returncode, done.stdout) == (2, "")
    assert "times must increase" in done.stderr
    assert not (tmp_path / "out").exists()


def test_the_report_marks_violations(tmp_path):
    name = "<b>$x^$ & block"
    scene = tmp_path / "scene.yaml"
    scene.write_text(SCENE.read_text().replace("block", f'"{name}"').replace("least_suf: 5", ""))
    file = table(tmp_path / "a.csv", "time,cart", TIMES + 3, CART)
    assert robust_to("check", file, "--scene", scene, "--out", tmp_path).returncode == 3
    found = json.loads((tmp_path / "check.json").read_text())
    with opened(tmp_path / "report.html") as page:
        assert name in page.inner_text("#verdict")
        assert page.locator("#marks button").count() == len(found["violations"]) == 3
        page.locator("#marks button").nth(1).click()
        page.wait_for_selector(".marked:visible")
        assert page.inner_text(".marked") == f"friction: {name}"
        assert page.locator("#margins tr.broken").count() == 1
