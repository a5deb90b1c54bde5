"""Ask and tell, in Python and on the command line."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import robust_to
from monotone import FRICTION, holds, noisy, slide, thresholds

import robust_to as rt
from robust_to.learning import Bisection, BranchAndBound, Conservative, Ilrobs, Parameter, Problem, Session

SAMPLE = Path(__file__).parent / "data" / "format-1" / "learning.json"
SLIDE = Problem(slide, [FRICTION])
CASES = {
    "bisection": (Bisection(), lambda: Problem(slide, [FRICTION], holds(0.3))),
    "ilrobs": (Ilrobs(repeats=3), lambda: Problem(slide, [FRICTION], noisy(0.5, seed=1))),
    "conservative": (Conservative(repeats=2), lambda: thresholds([1], [0.5])[0]),
    **{
        splitting: (BranchAndBound(splitting), lambda: thresholds([0.3, 0.2], [0.3, 0.6])[0])
        for splitting in ("round-robin", "greedy", "informed")
    },
}


@pytest.mark.parametrize("case", CASES)
def test_a_session_reopened_at_every_step_learns_what_solve_does(tmp_path, case):
    learner, make = CASES[case]
    problem, path, numbers = make(), tmp_path / "state.json", []
    while trial := Session(path, problem, learner).ask():
        again = Session(path).ask()
        assert (again.number, again.setting, again.speed) == (trial.number, trial.setting, trial.speed)
        assert np.array_equal(again.trajectory.velocity, trial.trajectory.velocity)
        outcome = problem.executor(trial.trajectory)
        Session(path).tell(getattr(outcome, "success", outcome), getattr(outcome, "trajectory", None))
        numbers.append(trial.number)
    result, expected = Session(path).result(), learner.solve(make())
    assert (str(result), result.plans, result.finished) == (str(expected), expected.plans, True)
    assert np.array_equal(result.trajectory.acceleration, expected.trajectory.acceleration)
    assert numbers == list(range(1, expected.executions + 1))
    assert Session(path).ask() is None


def played(path, *outcomes):
    session = Session(path, SLIDE, Bisection())
    for outcome in outcomes:
        session.ask()
        session.tell(outcome)
    return session


def test_the_best_so_far(tmp_path):
    session = played(tmp_path / "state.json", False)
    with pytest.raises(rt.InfeasibleError, match="No setting has succeeded yet"):
        session.result()
    assert "No setting has passed yet" in str(session)
    result = played(session.path, True, True, False).result()
    assert (result.setting, result.executions, result.finished) == ({"friction": 0.5}, 4, False)


def test_all_trials_fail(tmp_path):
    session = played(tmp_path / "state.json", *[False] * 8)
    for call in (session.ask, session.ask, Session(session.path).result):
        with pytest.raises(rt.InfeasibleError, match="Even the most cautious setting failed"):
            call()
    assert str(session).count("0 of 1") == 8


def test_a_crash_in_the_planner_or_the_disk_loses_nothing(tmp_path, monkeypatch):
    def crash(*_, **__):
        raise KeyboardInterrupt

    path = played(tmp_path / "state.json", False).path
    with pytest.raises(KeyboardInterrupt):
        Session(path, Problem(crash, [FRICTION]), Bisection()).ask()
    assert played(path).ask().number == 2
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", crash)
        with pytest.raises(KeyboardInterrupt):
            Session(path).tell(True)
    assert list(tmp_path.iterdir()) == [path]
    assert (Session(path).ask().number, Session(path).ask().setting) == (2, {"friction": 0.5})


OTHER = Parameter("friction", (0, 2), cautious="lower")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda path: Session(path).tell(True), "Trial 1 has been told already"),
        (lambda path: Session(path).tell("failure"), "True or False"),
        (lambda path: Session(path).ask(), "needs the planner"),
        (lambda path: Session(path, SLIDE), "learner must be"),
        (lambda path: Session(path, SLIDE, Bisection(speedup=0.1)), "was started with .*0.05"),
        (lambda path: Session(path, Problem(slide, [OTHER]), Bisection()), "was started with .*friction"),
        (lambda path: Session(path, Problem(lambda friction: slide(2), [FRICTION]), Bisection()).ask(), "has changed"),
        (lambda path: Session(path.with_name("typo.json")), "no session in"),
        (lambda path: Session(path.with_name("new.json"), thresholds([1, 1], [0, 0])[0], Ilrobs()), "one parameter"),
    ],
)
def test_bad_input_leaves_the_state_intact(tmp_path, call, message):
    path = played(tmp_path / "state.json", False).path
    before = path.read_bytes()
    with pytest.raises(rt.InputError, match=message):
        call(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: '{"format": 1, "rows": []}', "not the state of a learning session"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "has format 2.*Upgrade"),
        (lambda text: text.replace('"runs"', '"rums"'), "lacks 'runs'"),
        (lambda text: text.replace('"success": false', '"success": "no"'), "True or False"),
        (lambda text: text.replace('"plan": 0', '"plan": 99'), "run's plan"),
        (lambda text: text.replace("[0.0, 1.0]", "[1.0, 0.0]"), "reversed"),
        (lambda text: re.sub(r'"trajectory": \{.*\}\}\}', '"trajectory": null}', text), "trajectory of .* is missing"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_kept(tmp_path, change, message):
    path = tmp_path / "state.json"
    path.write_text(content := change(SAMPLE.read_text()))
    with pytest.raises(rt.InputError, match=message):
        Session(path, SLIDE, Ilrobs(repeats=2))
    assert path.read_text() == content


def test_format_1_resumes(tmp_path):
    session = Session(shutil.copy(SAMPLE, tmp_path), SLIDE, Ilrobs(repeats=2))
    best, trial = session.result(), session.ask()
    assert [(step.setting["friction"], step.outcomes) for step in best.history] == [
        (1, (False,)),
        (0.5, (False,)),
        (0.25, (True, True)),
    ]
    assert best.trajectory.duration == pytest.approx(slide(0.25, best.acceleration_error).duration)
    assert (trial.number, trial.setting) == (5, {"friction": 0.375})
    while trial := session.ask():
        session.tell(holds(0.4)(trial.trajectory))
    assert session.result().setting == {"friction": 0.4375}


SCRIPT = """
import robust_to as rt
from monotone import FRICTION, slide

problem = rt.learning.Problem(slide, [FRICTION])
learner = rt.learning.Bisection()

if __name__ == "__main__":
    raise SystemExit("This would move the robot.")
"""


def test_the_command_line(tmp_path):
    def learn(*arguments, status=0):
        done = robust_to("learn", *arguments, cwd=tmp_path)
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done.stdout + done.stderr

    shutil.copy(Path(__file__).with_name("monotone.py"), tmp_path)
    (tmp_path / "tray.py").write_text(SCRIPT)
    ask = ("ask", "tray.py", "state.json", "--out", "next.csv")
    assert "Trial 1: friction = 1," in learn(*ask)
    assert "Trial 1: failure" in learn("tell", "state.json", "failure")
    assert "told already" in learn("tell", "state.json", "failure", status=2)
    assert "Trial 2: friction = 0.5," in learn(*ask)
    assert "Acceleration error" in learn("tell", "state.json", "success", "--log", "next.csv")
    assert "speed-up test" in learn(*ask)
    assert rt.Trajectory.load(tmp_path / "next.csv").duration == pytest.approx(slide(0.5).duration / 1.05)
    Session(tmp_path / "state.json").tell(False)
    assert "fails when it is 5 % faster" in learn("status", "state.json")
    assert "Best: friction = 0.5," in learn(*ask)
    assert rt.Trajectory.load(tmp_path / "next.csv").duration == pytest.approx(slide(0.5).duration)
    assert len(json.loads((tmp_path / "state.json").read_text())["runs"]) == 3

    (tmp_path / "tray.py").write_text(SCRIPT.replace("[FRICTION]", "[rt.learning.Parameter('f', (1, 0), cautious='')]"))
    assert "tray.py, line 5: The interval of f is reversed" in learn(*ask, status=2)
