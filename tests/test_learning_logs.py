"""Joint logs, as people and drivers save them."""

import numpy as np
import pytest

import robust_to as rt
from robust_to.learning import Ilrobs, Parameter, Problem, Session

JOINTS = ["shoulder", "elbow"]
SWAY, TRAVEL = np.array([0.002, -0.001]), np.array([1.0, -0.4])
PACE = 4 * np.pi  # of the sway, in rad/s
EPOCH = 1_790_000_000


def motion(times, duration=2.0, sway=0 * SWAY):
    """A cycloid from rest to rest, and a sway that begins and ends with it."""
    t = np.clip(times, 0, duration)[:, None]
    phase, moving = 2 * np.pi * t / duration, (t > 0) & (t < duration)
    position = 0.3 + TRAVEL * (phase - np.sin(phase)) / (2 * np.pi) + sway * (1 - np.cos(PACE * t))
    velocity = TRAVEL * (1 - np.cos(phase)) / duration + sway * PACE * np.sin(PACE * t)
    acceleration = TRAVEL * 2 * np.pi * np.sin(phase) / duration**2 + sway * PACE**2 * np.cos(PACE * t)
    return position, velocity, acceleration * moving


def opened(folder, joints=JOINTS):
    def plan(margin, acceleration_error):
        errors.append(acceleration_error)
        times = np.linspace(0, 2, 401)
        return rt.Trajectory(times, *motion(times), joint_names=joints)

    errors = []
    problem = Problem(plan, [Parameter("margin", (0, 1), cautious="upper")])
    session = Session(folder / "state.json", problem, Ilrobs(repeats=2))
    session.ask()
    return session, errors


def measured(folder, content, *, name="log.csv", joints=JOINTS, success=True, **options):
    """The mean and the deviation of the error that the planner is handed after this log."""
    session, errors = opened(folder, joints)
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    session.tell(success, folder / name, **options)
    if success:
        session.ask()
        session.tell(False)
    session.ask()
    lower, upper = errors[-1]
    return (upper + lower) / 2, (upper - lower) / 2


def text(header, *columns, separator=","):
    rows = (separator.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([header, *rows]).lstrip()


T = np.arange(-0.7, 3.1, 0.004) + 0.0013
Q, V, A = motion(T, sway=SWAY)
PLAIN = text("time,shoulder,elbow", T, Q)
LOGS = {
    "plain": PLAIN,
    "no header": text("", T, Q, separator=" "),
    "any order and case": text("Elbow,current,TIME,Shoulder", Q[:, 1], V[:, 0], T, Q[:, 0]),
    "a spreadsheet's": ("\ufeff" + PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n")).encode(),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "from zero": text("t,shoulder_pos,elbow_pos", T - T[0], Q),
    "epoch seconds": text("timestamp,shoulder/position,elbow/position", T + EPOCH, Q),
    "epoch milliseconds": text("stamp,q1,q2", 1e3 * (T + EPOCH), Q),
    "epoch nanoseconds": text("%time,field.position0,field.position1", 1e9 * (T + EPOCH), Q),
    "two stamps": text("header.stamp.sec,header.stamp.nanosec,q[0],q[1]", EPOCH + T // 1, 1e9 * (T % 1), Q),
    "with targets": text("timestamp,target_q_0,target_q_1,actual_q_0,actual_q_1", T + 512, motion(T)[0], Q),
    "units": text("time (ms),shoulder [deg],elbow (rad)", 1e3 * T, np.degrees(Q[:, 0]), Q[:, 1]),
    "accelerations": text("time,position.shoulder,position.elbow,acceleration.shoulder,acceleration.elbow", T, Q, A),
    "unmeasured accelerations": text("time,shoulder,elbow,shoulder_acc,elbow_acc", T, Q, 0 * A),
    "newest first": text("time,shoulder,elbow", T[::-1], Q[::-1]),
    "repeated rows": text("time,shoulder,elbow", T.repeat(2), Q.repeat(2, axis=0)),
    "dropped rows": text("time,shoulder,elbow", *(np.delete(part, np.s_[::7], axis=0) for part in (T, Q))),
    "encoder steps": text("time,shoulder,elbow", T, Q.round(5)),
    "and back home": text("time,shoulder,elbow", np.r_[T, 6.3 - T[::-1]], np.r_[Q, Q[::-1]]),
}
DEVIATION = np.abs(SWAY) * PACE**2 / np.sqrt(2)


@pytest.mark.parametrize("success", [True, False])
@pytest.mark.parametrize("form", LOGS)
def test_every_form_gives_the_true_error(tmp_path, form, success):
    mean, deviation = measured(tmp_path, LOGS[form], success=success)
    assert mean == pytest.approx([0, 0], abs=0.005)
    assert deviation == pytest.approx(DEVIATION, rel=0.05)


def test_degrees_by_option(tmp_path):
    content = text("time,shoulder,elbow", T, np.degrees(Q))
    assert measured(tmp_path, content, degrees=True)[1] == pytest.approx(DEVIATION, rel=0.05)


@pytest.mark.parametrize("name", ["log.csv", "log.npz"])
def test_a_saved_trajectory_is_a_log(tmp_path, name):
    rt.Trajectory(T, Q, V, A + np.array([0.5, 0]), joint_names=JOINTS).save(tmp_path / name)
    assert measured(tmp_path, None, name=name)[0] == pytest.approx([0.5, 0], abs=0.005)


def test_a_failure_stops_early_after_a_long_wait(tmp_path):
    times = np.arange(-20, 0.75, 0.01)
    content = text("time,shoulder,elbow", times + EPOCH, motion(times, sway=SWAY)[0])
    assert measured(tmp_path, content, success=False)[1] == pytest.approx(DEVIATION, rel=0.1)


def test_a_delay_is_no_error_unless_the_start_is_given(tmp_path):
    content = text("time,shoulder,elbow", T + 100.02, motion(T)[0])
    assert measured(tmp_path, content)[1] == pytest.approx([0, 0], abs=1e-3)
    (tmp_path / "state.json").unlink()
    jerk = np.abs(TRAVEL) * np.pi**2 / 2 / np.sqrt(2)
    assert measured(tmp_path, content, start=100)[1] == pytest.approx(0.02 * jerk, rel=0.05)


def test_a_floating_base_need_not_be_logged(tmp_path):
    deviation = measured(tmp_path, text("time,elbow", T, Q[:, 1]), joints=["base.x", "elbow"])[1]
    assert deviation == pytest.approx([0, DEVIATION[1]], rel=0.05)


MISFITS = {
    "no position of elbow": text("time,shoulder,wrist", T, Q),
    "no column 'time'": text("shoulder,elbow", Q),
    "2 columns and no header": text("", Q),
    "could be elbow": text("time,shoulder,elbow,elbow_pos", T, Q, Q[:, 1]),
    "unknown unit": text("time,shoulder (turns),elbow", T, Q),
    "time goes back": text("time,shoulder,elbow", np.r_[T, T], np.r_[Q, Q]),
    "may stop early": text("time,shoulder,elbow", T[:400], Q[:400]),
    "give the unit": text("time,shoulder,elbow", 1e3 * T, Q),
    "samples within the motion": text("time,shoulder,elbow", T[::200], Q[::200]),
    "does not follow the trajectory: shoulder": text("time,shoulder,elbow", T, np.degrees(Q)),
    "does not follow": text("time,elbow,shoulder", T, Q),
    "another trial's log": text("time,shoulder,elbow", T, motion(T, duration=2.1)[0]),
    "line 3, column 2": "time,shoulder,elbow\n0,0,0\n1,nan,0\n",
    "is empty": "",
}


@pytest.mark.parametrize("message", MISFITS)
def test_a_log_that_does_not_fit_leaves_the_trial_open(tmp_path, message):
    session, _ = opened(tmp_path)
    before = session.path.read_bytes()
    (tmp_path / "log.csv").write_text(MISFITS[message])
    with pytest.raises(rt.InputError, match=message):
        session.tell(True, tmp_path / "log.csv")
    assert session.path.read_bytes() == before
