import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import robust_to
from viewing import fetch, started

PROBLEM = """
import robust_to as rt

def compare(force=50.0, branches=3):
    puck = rt.System(lambda x, u: [x[1], u], states=["x", "v"], controls=["u"], limits={"u": force})
    wall = rt.ContactEvent(guard=lambda q: 1 - q, reset=lambda q, v: [q, -0.5 * v], uncertainty=0.1)
    problem = rt.HybridProblem(puck, start=[0, 2], goal=[0, 0], cost=lambda u: u**2, events=[wall])
    return rt.compare(problem, [rt.Nominal(), rt.Sure(branches)], evaluate=measure)

def measure(solution):
    return rt.Trials(count=5)(solution)
"""
STUDY = f'''"""A puck bounces."""{PROBLEM}
def study(force: float = 50, branches=3, loud=False):
    return compare(force, branches)
'''


def run(folder, script, *arguments, **environment):
    (folder / "my puck.py").write_text(script)
    return robust_to("run", "my puck.py", *arguments, cwd=folder, **environment)


def test_list():
    output = robust_to("list").stdout
    assert all(text in output for text in ("cartpole-wall", "ball-catch", "trials=200 seed=0 branches=5"))


def test_help_and_list_import_no_solver():
    script = "import sys, robust_to.cli as c; c.run.list_studies()\n"
    script += "assert not {'casadi', 'pinocchio', 'scipy'} & {*sys.modules}"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_a_study_with_settings_on_two_cores(tmp_path):
    done = run(tmp_path, STUDY, "--set", "branches=4", "--set", "force=7.5", "--set", "loud=yes", "--jobs", 2)
    assert done.returncode == 0, done.stderr
    assert "A puck bounces" in done.stdout
    assert "2/2" in done.stderr
    folder = tmp_path / "results" / "my puck"
    assert sorted(path.name for path in folder.iterdir()) == ["nominal.csv", "report.html", "results.json", "sure.csv"]
    results = json.loads((folder / "results.json").read_text())
    assert (results["problem"], results["settings"]) == ("my puck", {"force": 7.5, "branches": 4, "loud": True})
    assert set(results["rows"][1]["metrics"]) == {"expected_cost", "success_blind", "success_sensed"}


def test_a_plain_script_and_show(tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" >> {tmp_path}/opened\n')
    browser.chmod(0o755)
    script = PROBLEM + "if __name__ == '__main__':\n    compare().show()\n"
    done = run(tmp_path, script, "--out", "out", "--show", "--jobs", 2, BROWSER=str(browser))
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "opened").read_text().splitlines() == [(tmp_path / "out" / "report.html").as_uri()]


def test_show_at_a_terminal_serves_until_ctrl_c(tmp_path):
    (tmp_path / "puck.py").write_text(STUDY)
    command = (Path(sys.executable).with_name("robust-to"), "run", "puck.py", "--show", "--figures", "pdf")
    with started(*command, terminal=True, cwd=tmp_path) as (process, lines):
        assert "A puck bounces" in fetch(next(line for line in lines if line.startswith("View: ")).split()[1])
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert sorted(path.name for path in tmp_path.glob("results/puck/*.pdf")) == ["plans.pdf", "trials.pdf"]


def test_no_solution_is_status_3_with_a_report(tmp_path):
    done = run(tmp_path, STUDY, "--set", "force=0.01", "--out", "out")
    assert (done.returncode, "Traceback" in done.stderr) == (3, False)
    assert "Most violated constraints" in done.stdout
    assert not json.loads((tmp_path / "out" / "results.json").read_text())["rows"][0]["converged"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["cartpole"],
            "Unknown study 'cartpole'. Did you mean 'cartpole-wall'? Valid choices: balance-learning, ball-catch",
        ),
        (["gone.py"], "Cannot read gone.py"),
        (
            ["cartpole-wall", "--set", "trial=5"],
            "Unknown setting 'trial'. Did you mean 'trials'? Valid choices: trials",
        ),
        (["cartpole-wall", "--set", "trials"], "KEY=VALUE"),
        (["cartpole-wall", "--set", "trials=many"], "must be a whole number"),
        (["cartpole-wall", "--set", "trials=1000000000"], "from 1 to 1,000,000"),
        (["cartpole-wall", "--set", "control_weight=nan"], "finite number"),
        (["cartpole-wall", "--figures", "jpg"], "Unknown figure format 'jpg'"),
        (["cartpole-wall", "--out", __file__], "not a folder"),
    ],
)
def test_bad_arguments(tmp_path, arguments, message):
    done = robust_to("run", *arguments, cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr, list(tmp_path.iterdir())) == (2, False, [])
    assert message in done.stderr


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("x = (", "line 1"),
        ("x = 1", "must call rt.compare"),
        (STUDY.replace("start=[0, 2]", "start=[0]"), "my puck.py, line 7: start has 1 entries"),
    ],
)
def test_bad_scripts(tmp_path, script, message):
    done = run(tmp_path, script)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert message in done.stderr
