"""Sweeps on this machine: failures, interruptions, and what is used again."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from commands import robust_to, study_rows
from swept import ended, running, started, table, until, untimed, waiting, write_script
from test_cli import PROBLEM

import robust_to as rt
from robust_to.sweeps.target import Target


@pytest.fixture
def script(tmp_path):
    return write_script(tmp_path)


def test_a_script_from_the_command_line(tmp_path):
    (tmp_path / "puck.py").write_text(PROBLEM + "def study(force=50.0):\n    return compare(force)\n")
    done = robust_to("sweep", "puck.py", "--set", "force=0.01,20", "--jobs", 1, cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (3, False)
    assert "Unsolved at force=0.01, sure" in done.stdout
    rows = table(tmp_path / "results" / "puck-sweep")
    assert [(row["force"], row["formulation"], row["status"], bool(row["error"])) for row in rows] == [
        ("0.01", "nominal", "unsolved", True),
        ("0.01", "sure", "unsolved", True),
        ("20.0", "nominal", "solved", False),
        ("20.0", "sure", "solved", False),
    ]
    exec(PROBLEM, namespace := {})
    direct = namespace["compare"](20.0)["sure"].metrics
    assert float(rows[3]["expected_cost"]) == pytest.approx(direct["expected_cost"])
    interval = float(rows[3]["success_blind.low"]), float(rows[3]["success_blind.high"])
    assert (interval, rows[3]["success_blind.count"]) == (direct["success_blind"].interval, "5")
    assert (tmp_path / "results" / "puck-sweep" / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_a_built_in_study_gives_what_run_gives(tmp_path):
    rows = rt.sweep("planar-chain", {"joints": [4, 5]}).rows
    alone = study_rows(tmp_path, "planar-chain", "--set", "joints=5")
    assert {
        row["formulation"]: {name: row[name] for name in alone[row["formulation"]]} for row in rows[len(alone) :]
    } == alone
    assert rows[0]["duration"] != rows[len(alone)]["duration"]


def test_a_plain_script_is_one_cell(tmp_path):
    (tmp_path / "plain.py").write_text(PROBLEM + "if __name__ == '__main__':\n    compare().show()\n")
    assert [row["formulation"] for row in rt.sweep(tmp_path / "plain.py").rows] == ["nominal", "sure"]
    with pytest.raises(rt.InputError, match="has none"):
        rt.sweep(tmp_path / "plain.py", seeds=[0, 1])


def test_results_depend_on_neither_the_workers_nor_earlier_cells(script):
    alone = untimed(rt.sweep(script, {"x": [1, 2, 3]}, seeds=[4, 5], jobs=1).rows)
    assert [(row["y"], row["calls"]) for row in alone] == [(y, 1) for y in (14, 15, 24, 25, 34, 35)]
    assert alone[0]["drawn"] != alone[1]["drawn"]
    assert untimed(rt.sweep(script, {"x": [3, 2, 1]}, seeds=[5, 4], jobs=2).rows)[::-1] == alone


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_costs_only_its_cell(script, tmp_path, jobs):
    fates = ["kill", "raise", "unsolved", "exit", "fine"]
    result = rt.sweep(script, {"fate": fates}, jobs=jobs, out=tmp_path, plot=None)
    assert [row["status"] for row in table(tmp_path)] == ["killed", "error", "unsolved", "killed", "solved"]
    reasons = ["SIGKILL", "ZeroDivisionError", "did not converge", "status 7"]
    assert all(reason in row["error"] for reason, row in zip(reasons, result.failures, strict=True))
    assert "Traceback" in (tmp_path / "sweep.log").read_text()
    assert sorted(cell[3] for cell in started(tmp_path)) == sorted(fates)
    assert all(ended(pid) for cell in started(tmp_path) for pid in cell[:2])


def test_only_a_crash_is_tried_again(script, tmp_path):
    for _ in range(2):
        rt.sweep(script, {"fate": ["unsolved", "fine", "raise", "kill"]}, jobs=1, out=tmp_path, plot=None)
    assert [cell[3] for cell in started(tmp_path)][4:] == ["raise", "kill"]


def test_a_worker_killed_from_outside(script, tmp_path):
    killer = threading.Thread(target=lambda: os.kill(waiting(tmp_path)[0][1], signal.SIGKILL))
    killer.start()
    rows = rt.sweep(script, {"fate": ["fine", "wait", "other"]}, jobs=1).rows
    killer.join()
    assert [row["status"] for row in rows] == ["solved", "killed", "solved"]
    until(lambda: ended(waiting(tmp_path)[0][0]))


@pytest.mark.parametrize(("stop", "jobs"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 2)])
def test_an_interrupted_sweep_resumes(script, tmp_path, stop, jobs):
    (tmp_path / "scratch").mkdir()
    arguments = script, "--set", "fate=fine,wait", "--set", "x=1,2", "--jobs", jobs, "--out", tmp_path / "out"
    with running(*arguments, env=os.environ | {"TMPDIR": str(tmp_path / "scratch")}) as process:
        waiting(tmp_path)
        until(lambda: len(list(tmp_path.glob("out/cells/*.json"))) == 2)
        os.killpg(process.pid, stop)
        _, said = process.communicate(timeout=60)
    if stop == signal.SIGINT:
        assert (process.returncode, "resume" in said, "Traceback" in said) == (130, True, False)
    until(lambda: all(ended(pid) for cell in started(tmp_path) for pid in cell[:2]))
    until(lambda: not list((tmp_path / "scratch").iterdir()))
    before = len(started(tmp_path))
    (tmp_path / "go").touch()
    rows = rt.sweep(script, {"fate": ["fine", "wait"], "x": [1, 2]}, out=tmp_path / "out", jobs=1, plot=None).rows
    assert [row["y"] for row in rows] == [10, 20, 10, 20]
    assert [cell[3] for cell in started(tmp_path)[before:]] == ["wait", "wait"]


def test_an_extended_grid_uses_the_old_cells(script, tmp_path):
    rt.sweep(script, {"x": [1, 2]}, out=tmp_path, jobs=1, plot=None)
    script.write_text(f"# A comment changes nothing.\n{script.read_text()}")
    rows = rt.sweep(script, {"fate": "fine", "x": np.array([2.0, 3.0])}, seeds=[0, 1], out=tmp_path, jobs=1, plot=None)
    assert [row["y"] for row in rows.rows] == [20, 21, 30, 31]
    assert [(cell[2], cell[4]) for cell in started(tmp_path)[2:]] == [(2, 1), (3, 0), (3, 1)]


def test_an_edited_study_is_not_mixed_with_old_cells(script, tmp_path):
    (data := tmp_path / "robot.urdf").write_text("")
    options = {"out": tmp_path / "out", "jobs": 1, "plot": None, "include": [data]}
    rt.sweep(script, {"x": [1, 2]}, **options)
    for path in (script, data, script.parent / "parts" / "gain.py"):
        original = path.read_text()
        path.write_text(original + "GAIN = 20\n")
        with pytest.raises(rt.InputError, match=r"before it was changed.*--restart"):
            rt.sweep(script, {"x": [1, 2, 3]}, **options)
        path.write_text(original)
    assert (len(started(tmp_path)), len(table(tmp_path / "out"))) == (2, 2)
    path.write_text("GAIN = 20\n")
    assert rt.sweep(script, {"x": 1}, restart=True, **options).rows[0]["y"] == 20
    assert len(list(tmp_path.glob("out/cells/*"))) == 1


def test_an_edit_during_the_sweep_changes_no_cell(script, tmp_path):
    def edit():
        waiting(tmp_path)
        (script.parent / "parts" / "gain.py").write_text("GAIN = 20\n")
        (tmp_path / "go").touch()

    (editor := threading.Thread(target=edit)).start()
    assert [row["y"] for row in rt.sweep(script, {"fate": ["wait", "fine"]}, jobs=1).rows] == [10, 10]
    editor.join()


MODULE = """
import dataclasses, functools
import numpy as np

NAMES, WEIGHTS = {"a", "b", "c", "d"}, np.arange(3.0)

@dataclasses.dataclass
class Spring:
    stiffness: float = 2.0

    @property
    def energy(self):
        return self.stiffness / 2

def helper(n):
    return helper(n - 1) if n else Spring().energy * len(NAMES)

def make(offset):
    return lambda x=0: {"y": helper(2) * x + WEIGHTS.sum() + offset}

study = functools.partial(make(100))
unrelated = [1, 2]
"""


def load(folder, source, monkeypatch):
    (folder / "mine.py").write_text(source)
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("mine", folder / "mine.py"))
    monkeypatch.setitem(sys.modules, "mine", module)
    exec(compile(source, module.__file__, "exec"), vars(module))
    return module.study


def test_a_function_travels_without_its_module(tmp_path, monkeypatch):
    study = load(tmp_path, MODULE, monkeypatch)
    (tmp_path / "mine.py").unlink()
    assert [row["y"] for row in rt.sweep(study, {"x": [1, 2]}, jobs=1).rows] == [107, 111]


def test_a_functions_fingerprint_follows_what_it_uses(tmp_path, monkeypatch):
    def fingerprint(source):
        return Target.of(load(tmp_path, source, monkeypatch), []).fingerprint

    edits = ("/ 2", "/ 3"), ("= 2.0", "= 2.5"), ("arange(3", "arange(4"), ('"d"', '"e"'), ("100", "101"), ("x=0", "x=1")
    assert len({fingerprint(MODULE.replace(*edit)) for edit in (*edits, ("", ""))}) == len(edits) + 1
    original = fingerprint(MODULE)
    assert fingerprint("\n\n" + MODULE.replace("[1, 2]", "[1, 2, 3]")) == original
    code = "import mine, robust_to.sweeps.target as t; print(t.Target.of(mine.study, []).fingerprint)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip() == original


def test_a_sweep_within_a_cell_is_refused(tmp_path):
    (tmp_path / "loop.py").write_text("import robust_to as rt\ndef study(): pass\nrt.sweep(__file__)\n")
    assert "cannot start within a cell" in rt.sweep(tmp_path / "loop.py").rows[0]["error"]


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "data" / "format-1" / "sweep", tmp_path / "sweep")


@pytest.mark.filterwarnings("ignore:Cells from robust-to 0.1.0")
def test_format_1_opens(stored, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)  # Nothing may run.
    (row,) = rt.sweep(stored / "coin.py", {"bias": 0.25}, seeds=[3], out=stored, plot=None).rows
    assert (row["status"], row["tosses"], row["heads"], row["heads.count"]) == ("solved", 8, 0.25, 8)


def test_damaged_and_later_cells(stored):
    (path,) = stored.glob("cells/*.json")
    document = json.loads(path.read_text())
    path.write_text(json.dumps({"format": 2}))
    with pytest.raises(rt.InputError, match="later release"):
        rt.sweep(stored / "coin.py", out=stored)
    path.write_text(json.dumps(document)[:-40])
    with pytest.warns(UserWarning, match="damaged"):
        assert rt.sweep(stored / "coin.py", {"bias": 0.25}, seeds=[3], out=stored, plot=None).rows[0]["heads"] == 0.25
    assert json.loads(path.read_text())["rows"][0]["metrics"] == document["rows"][0]["metrics"]
