"""`show` and `plot` from Python: in this process, in a script with and without a terminal, and in a notebook."""

import html
import http.client
import os
import signal
import sys
import threading
import webbrowser
from pathlib import Path
from urllib.parse import urlparse

import nbformat
import numpy as np
import psutil
import pytest
from browser import opened
from matplotlib.image import imread
from nbclient import NotebookClient
from viewing import fetch, payload, refused, started

import robust_to as rt
from robust_to.session import SESSION, Session
from robust_to.viz import browser, view

SCRIPT = """
import robust_to as rt
view = rt.Trajectory([0, 1], [0, 1], [0, 0], [0, 0]).show(shapes=[rt.viz.Sphere(0.1, lambda q: [q, 0, 0])])
"""
SLIDE = rt.Trajectory([0, 1], [[0, 5], [1, 5]], np.zeros((2, 2)), np.zeros((2, 2)), joint_names=["_$x$", "y"])


@pytest.fixture(autouse=True)
def addresses(monkeypatch, tmp_path):
    """What a browser was asked to open. There is no display."""
    asked = []
    monkeypatch.setattr(webbrowser, "open", asked.append)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    return asked


def test_it_listens_on_loopback_alone_until_closed():
    with view.View("<p>é</p>") as shown:
        port = urlparse(shown.url).port
        listening = [each.laddr for each in psutil.Process().net_connections() if each.status == "LISTEN"]
        assert [each.ip for each in listening if each.port == port] == ["127.0.0.1"]
        assert fetch(shown.url) == "<p>é</p>"
        with pytest.raises(rt.InputError, match=f"Cannot serve on port {port}"):
            view.View("", port)
    assert refused(shown.url)
    shown.close()
    view.View("", port).close()


@pytest.mark.parametrize(
    ("host", "path", "status"),
    [
        ("localhost:9000", "/?again", 200),
        ("127.0.0.1.example.test", "/", 403),
        ("example.test:80", "/", 403),
        ("", "/", 403),
        ("127.0.0.1", "/pyproject.toml", 404),
    ],
)
def test_only_its_page_is_served_and_only_under_its_own_name(host, path, status):
    with view.View("secret") as shown:
        connection = http.client.HTTPConnection("127.0.0.1", urlparse(shown.url).port)
        connection.request("GET", path, headers={"Host": host})
        with connection.getresponse() as response:
            assert (response.status, b"secret" in response.read()) == (status, status == 200)


def test_the_oldest_of_many_views_closes(monkeypatch):
    monkeypatch.setattr(view, "MAX_OPEN", 2)
    with view.View("1") as first, view.View("2") as second, view.View("3"):
        assert (refused(first.url), fetch(second.url)) == (True, "2")


def test_block_waits_and_a_display_gets_the_address(monkeypatch, addresses):
    def look(url):
        addresses.append(fetch(url))
        view._open[-1].close()

    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(webbrowser, "open", look)
    shown = browser.show("page", port=0, browser=True, block=True)
    assert addresses == ["page"]
    for thread in threading.enumerate():
        if shown.url in thread.name:
            thread.join()


@pytest.mark.parametrize(
    ("terminal", "block", "awaited"), [(True, None, True), (True, False, False), (False, None, False)]
)
def test_only_a_terminal_is_waited_for_and_otherwise_a_file_stays(
    monkeypatch, tmp_path, addresses, terminal, block, awaited
):
    monkeypatch.setattr(browser, "at_terminal", lambda: terminal)
    with browser.show("page", port=0, browser=True, block=block) as shown:
        assert shown._awaited == awaited
    left = list(tmp_path.glob("*/report.html"))
    assert [path.read_text() for path in left] == ([] if awaited else ["page"])
    assert addresses == ([] if terminal else [left[0].as_uri()])


def test_a_script_at_a_terminal_goes_on_and_then_waits_for_ctrl_c():
    with started(sys.executable, "-c", f"{SCRIPT}print('went on')", terminal=True) as (process, lines):
        url = next(lines).split()[-1]
        assert next(lines) == "went on"
        assert "Ctrl-C" in next(lines)
        assert len(payload(fetch(url))["panels"]) == 1
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read(), refused(url)) == (0, "", True)


def test_a_batch_script_ends_and_leaves_its_page():
    with started(sys.executable, "-c", SCRIPT, BROWSER="true") as (process, lines):
        assert (process.wait(120), process.stderr.read()) == (0, "")
        report, url = (line.split(": ")[1] for line in lines)
    assert (len(payload(Path(report).read_text())["panels"]), refused(url)) == (1, True)


def test_a_notebook_holds_the_view_itself(tmp_path, monkeypatch):
    for name in ("JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    sources = [f"{SCRIPT}view", "view", "rt.Trajectory([0, 1], [0, 1], [0, 0], [0, 0]).plot()"]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    NotebookClient(book, timeout=300).execute()
    first, again, plot = ([each.data for each in cell.outputs if "data" in each] for cell in book.cells)
    assert (len(first), first == again, "image/png" in plot[0]) == (1, True, True)

    # The kernel has ended, so it is as far out of reach as a remote one.
    (tmp_path / "book.html").write_text(f"<meta charset=utf-8>{first[0]['text/html']}")
    with opened(tmp_path / "book.html") as page:
        frame = page.frames[1]
        frame.wait_for_function("Number(document.getElementById('time').value) > 0")
        assert frame.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_columns_are_fitted_to_the_robot():
    robot = rt.load_robot("cartpole")
    timed = rt.retime([[0, 0], [0.5, 2]], robot=robot, velocity=1, acceleration=2, torque=np.inf)
    plain = timed.resample(50)
    parts = (part[:, ::-1] for part in (plain.position, plain.velocity, plain.acceleration))
    swapped = rt.Trajectory(plain.times, *parts, joint_names=plain.joint_names[::-1])
    with timed.show() as own, swapped.show("cartpole") as fitted:
        outlines = [np.ptp(payload(fetch(each.url))["outline"], axis=0) for each in (own, fitted)]
    assert outlines[0] == pytest.approx(outlines[1], abs=1e-3)
    with pytest.raises(rt.InputError, match="does not fit the robot"):
        SLIDE.show(robot)


def test_without_a_robot_there_is_the_plot():
    with SLIDE.show() as shown:
        page = html.unescape(fetch(shown.url))
    assert all(text in page for text in ("Pass robot=", "<img"))


def test_under_run_a_script_shows_nothing(addresses):
    token = SESSION.set(Session(command_line=True))
    with SLIDE.show(block=True) as shown:
        SESSION.reset(token)
    assert (shown.url, addresses) == ("", [])


def test_a_plot_follows_the_curve_between_knots(tmp_path):
    figure = SLIDE.plot(tmp_path / "new" / "plot.PNG", joints=["_$x$"])
    ((times, values),) = (line.get_data() for line in figure.axes[0].lines)
    assert len(times) > 100
    assert values == pytest.approx(3 * times**2 - 2 * times**3)
    assert [text.get_text() for text in figure.legends[0].texts] == ["_$x$"]
    assert imread(tmp_path / "new" / "plot.PNG").shape[1] == 2200


def test_a_plot_of_many_joints_has_those_that_move_most():
    still = np.zeros((2, 12))
    figure = rt.Trajectory([0, 1], [np.zeros(12), np.arange(12)], still, still, effort=still).plot()
    assert [text.get_text() for text in figure.legends[0].texts] == [f"joint{n}" for n in range(3, 13)]
    assert figure.axes[-1].get_ylabel() == "effort"


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda folder: SLIDE.plot(folder / "plot.jpg"), r"must end in \.png, \.svg or \.pdf"),
        (lambda folder: SLIDE.plot(joints=["z"]), "Unknown joint 'z'"),
        (lambda folder: SLIDE.plot(joints=[]), "number of joints"),
        (lambda folder: SLIDE.show(port=70000), "port must be a whole number"),
        (lambda folder: SLIDE.show(robot=3), "robot's name or path"),
    ],
)
def test_misuse(tmp_path, misuse, message):
    with pytest.raises(rt.InputError, match=message):
        misuse(tmp_path)
    assert list(tmp_path.iterdir()) == []
