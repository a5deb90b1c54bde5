import json
import re
import signal
import sys
from pathlib import Path
from urllib.parse import urlparse

import numpy as np
import psutil
import pytest
from browser import assert_drawn_and_moving, opened
from typer.testing import CliRunner
from viewing import fetch, payload, refused, started

import robust_to as rt
from robust_to.cli import app
from robust_to.viz import browser

COMMAND = Path(sys.executable).with_name("robust-to")
NAMES = rt.load_robot("cartpole").coordinate_names


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With one motion as our file, as positions in another order, and as a row of a run."""
    monkeypatch.chdir(tmp_path)
    times = np.linspace(0, 1, 41)
    position, velocity = np.outer(times, [0.5, 2]), np.tile([0.5, 2], (41, 1))
    motion = rt.Trajectory(times, position, velocity, 0 * velocity, joint_names=NAMES)
    for name in ("ours.npz", "run/ours.csv"):
        motion.save(name)
    header = ",".join([*NAMES[::-1], "time"])
    np.savetxt("their log.csv", np.column_stack([position[:, ::-1], times]), delimiter=",", header=header, comments="")
    rows = [{"name": "<b>row</b>", "trajectory": "ours.csv"}, {"name": "unsolved", "trajectory": None}]
    Path("run/results.json").write_text(json.dumps({"format": 1, "rows": rows}))
    return tmp_path


@pytest.fixture
def page_of(folder, monkeypatch):
    """The page that the command would serve."""

    def run(*arguments):
        served = []
        monkeypatch.setattr(browser, "serve", lambda page, **_: served.append(page))
        assert CliRunner().invoke(app, ["show", *arguments], catch_exceptions=False).exit_code == 0
        return served[0]

    return run


def titles(page):
    return re.findall('<span class="title">(.*?)</span>', page)


def test_it_serves_on_loopback_until_sigterm(folder):
    (folder / "browser").write_text("#!/bin/sh\ntouch opened\n")
    (folder / "browser").chmod(0o755)
    arguments = ("ours.npz", "their log.csv", "--robot", "cartpole")
    with started(COMMAND, "show", *arguments, BROWSER=str(folder / "browser")) as (process, lines):
        url, own = next(lines).split()[-1], psutil.Process(process.pid)
        assert [tuple(each.laddr) for each in own.net_connections()] == [("127.0.0.1", urlparse(url).port)]
        with opened(url) as page:
            assert_drawn_and_moving(page, 2, [0, 0.8])
        assert own.children(recursive=True) == []  # So none is left, however it ends.
        process.terminate()
        assert (process.wait(60), process.stderr.read(), refused(url)) == (0, "", True)
    assert not (folder / "opened").exists()


def test_a_folder_without_a_robot_shows_its_report_until_killed(folder):
    (folder / "run" / "report.html").write_text('<section id="animation">')
    with started(COMMAND, "show", "run", "--overlay", "--no-browser") as (process, lines):
        url = next(lines).split()[-1]
        assert "overlaid" in fetch(url)
        process.kill()
        assert (process.wait(60), refused(url)) == (-signal.SIGKILL, True)


def test_files_and_folders_give_the_same_motion(page_of):
    page = page_of("ours.npz", "their log.csv", "run/results.json", "--robot", "cartpole")
    assert titles(page) == ["ours", "their log", "&lt;b&gt;row&lt;/b&gt;"]
    first, *others = payload(page)["panels"]
    assert others == [first, first]


def test_files_of_one_name_are_told_apart(page_of):
    assert titles(page_of("ours.npz", "run/ours.csv", "--robot", "cartpole")) == ["ours.npz", "run/ours.csv"]


def test_a_floating_base_is_recognised(page_of):
    names = rt.load_robot("cartpole", floating=True).coordinate_names
    position = np.zeros((2, 9))
    position[:, 6], position[1, 2] = 1, 30
    rt.Trajectory([0, 1], position, 0 * position, 0 * position, joint_names=names).save("rising.csv")
    assert np.max(payload(page_of("rising.csv", "--robot", "cartpole"))["outline"], axis=0)[2] == pytest.approx(
        30, abs=1
    )


@pytest.mark.parametrize(
    ("arguments", "results", "message"),
    [
        (["ours.npz"], None, "Give the robot with --robot"),
        (["gone"], None, "Cannot read gone"),
        (["gone.csv", "--robot", "cartpole"], None, "Cannot read gone.csv"),
        (["ours.npz", "--robot", "z1"], None, "ours.npz does not fit the robot.*joint1"),
        ([f"{n}.csv" for n in range(13)] + ["--robot", "cartpole"], None, "the limit is 12"),
        ([".", "--robot", "cartpole"], None, "Cannot read results.json"),
        (["run", "--robot", "cartpole"], '{"rows": [', "not what robust-to run writes"),
        (["run", "--robot", "cartpole"], '{"rows": [{"name": "a", "trajectory": 3}]}', "not what robust-to run writes"),
        (["run", "--robot", "cartpole"], '{"rows": [{"name": "a", "trajectory": "../ours.npz"}]}', "not a file beside"),
        (["run", "--robot", "cartpole"], '{"rows": []}', "No row .* has a solution"),
    ],
)
def test_bad_input(page_of, arguments, results, message):
    if results:
        Path("run/results.json").write_text(results)
    with pytest.raises(rt.InputError, match=message):
        page_of(*arguments)
