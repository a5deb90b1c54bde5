"""Sweeps on a real Dask cluster, whose processes listen on 127.0.0.1."""

import os
import shutil
import signal
import socket

import psutil
import pytest
from commands import robust_to
from swept import ended, running, started, started_cluster, table, until, untimed, waiting, write_script

import robust_to as rt


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with started_cluster(tmp_path_factory.mktemp("cluster"), 2) as found:
        yield found


pytestmark = pytest.mark.long


def test_the_same_table_as_on_this_machine(cluster, tmp_path):
    script, settings = write_script(tmp_path), {"fate": ["kill", "fine", "raise", "unsolved", "other"]}
    remote = rt.sweep(script, settings, seeds=[3], scheduler=cluster.address).rows
    assert [row["status"] for row in remote] == ["killed", "solved", "error", "unsolved", "solved"]
    assert untimed(remote) == untimed(rt.sweep(script, settings, seeds=[3], jobs=1).rows)


def test_a_function_that_solves(cluster):
    def study(speed=1.0):
        problem = rt.Program()
        x = problem.variable("x")
        problem.minimize((x - speed) ** 2)
        return {"x": problem.solve().value(x)}

    assert rt.sweep(study, {"speed": 3}, scheduler=cluster.address).rows[0]["x"] == pytest.approx(3)


def test_workers_need_not_see_the_clients_files(cluster, tmp_path):
    script = write_script(tmp_path)
    (script.parent / "data").mkdir()
    (script.parent / "data" / "n.txt").write_text("5")
    reads = (
        "int(open('data/n.txt').read()) * int(pathlib.Path(__file__).with_name('data').joinpath('n.txt').read_text())"
    )
    script.write_text(script.read_text().replace("    CALLS.append(x)", f"    x *= {reads}"))
    arguments = "cheap.py", "--set", "fate=wait,fine", "--include", "data", "--out", tmp_path, "--jobs", 1
    with running(*arguments, "--scheduler", cluster.address, cwd=script.parent) as process:
        waiting(tmp_path)
        shutil.rmtree(script.parent)
        (tmp_path / "go").touch()
        said = process.communicate(timeout=120)
    assert process.returncode == 0, said
    assert [row["y"] for row in table(tmp_path)] == ["250.0", "250.0"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interruption_ends_the_running_cells(cluster, tmp_path, stop):
    script = write_script(tmp_path)
    with running(script, "--set", "fate=fine,wait", "--out", tmp_path, "--scheduler", cluster.address) as process:
        ((cell, worker, *_),) = waiting(tmp_path)
        until(lambda: list(tmp_path.glob("cells/*.json")))
        os.killpg(process.pid, stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    until(lambda: ended(cell) and ended(worker))
    (tmp_path / "go").touch()
    assert not rt.sweep(script, {"fate": ["fine", "wait"]}, out=tmp_path, scheduler=cluster.address, plot=None).failures
    assert sorted(cell[3] for cell in started(tmp_path)) == ["fine", "wait", "wait"]


def test_a_dask_worker_and_then_the_scheduler_is_killed(tmp_path):
    script, arguments = write_script(tmp_path), ("--set", "fate=fine,wait,other", "--jobs", 1, "--out", tmp_path)
    with started_cluster(tmp_path, 2) as own:
        with running(script, *arguments, "--scheduler", own.address) as process:
            ((cell, worker, *_),) = waiting(tmp_path)
            psutil.Process(worker).parent().kill()
            until(lambda: ended(cell) and ended(worker))
            (tmp_path / "go").touch()
            process.communicate(timeout=120)
        assert (process.returncode, [row["y"] for row in table(tmp_path)]) == (0, ["10.0"] * 3)
        assert [cell[3] for cell in started(tmp_path)] == ["fine", "wait", "wait", "other"]

        (tmp_path / "go").unlink()
        with running(script, *arguments, "--set", "x=2", "--scheduler", own.address) as process:
            cell = waiting(tmp_path, 3)[-1][0]
            own.scheduler.kill()
            _, said = process.communicate(timeout=120)
        assert (process.returncode, "scheduler was lost" in said, "Traceback" in said) == (3, True, False), said
        assert len(list(tmp_path.glob("cells/*.json"))) == 4
        until(lambda: ended(cell))


def test_cells_that_dask_gives_up(tmp_path, monkeypatch):
    """Several are tried again, one at a time. One alone is a row that says why."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    script = write_script(tmp_path)
    with started_cluster(tmp_path, 2, threads=2) as own:
        arguments = script, "--set", "fate=wait", "--out", tmp_path, "--scheduler", own.address
        with running(*arguments, "--set", "x=1,2,3,4") as process:
            hosts = {psutil.Process(cell[1]).parent() for cell in waiting(tmp_path, 4)}
            hosts.pop().kill()
            (tmp_path / "go").touch()
            process.communicate(timeout=120)
        assert [row["y"] for row in table(tmp_path)] == ["10.0", "20.0", "30.0", "40.0"]
        assert len(started(tmp_path)) == 6

        (tmp_path / "go").unlink()
        with running(*arguments, "--set", "x=4,5") as process:
            waiting(tmp_path, 7)
            hosts.pop().kill()
            process.communicate(timeout=120)
        assert (process.returncode, [row["status"] for row in table(tmp_path)]) == (3, ["solved", "killed"])


def test_workers_with_another_release_are_refused(cluster, monkeypatch):
    client = os.getpid()
    monkeypatch.setattr("robust_to.sweeps.cluster.version", lambda _: "2.0" if os.getpid() == client else "1.0")
    with pytest.raises(rt.InputError, match=r"has robust-to 1\.0\. Install version 2\.0"):
        rt.sweep("ball-catch", scheduler=cluster.address)


def test_no_scheduler_at_the_address(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        arguments = "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}", "--out", tmp_path / "out"
        done = robust_to("sweep", "ball-catch", *arguments, DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="1s")
    assert (done.returncode, "Cannot reach" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert not (tmp_path / "out").exists()
