"""A sweep's grid, table and plot, without any worker."""

import sys
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest
from swept import started, table, write_script
from typer.testing import CliRunner

import robust_to as rt
from robust_to.cli import app
from robust_to.studies import Study, parameters_of
from robust_to.sweeps import grid
from robust_to.sweeps.outcome import Line, Outcome
from robust_to.sweeps.result import Sweep

PARAMETERS = parameters_of(lambda anything=None, text="", flag=False: None)
SCALARS = st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text("ab,[ ]=é") | st.booleans()


@given(st.lists(SCALARS | st.lists(SCALARS, max_size=3) | st.tuples(SCALARS, SCALARS), min_size=1, max_size=5))
def test_literals_come_back(values):
    assert grid.parse_settings([f"anything={', '.join(map(repr, values))}"], PARAMETERS) == {"anything": values}


def test_a_default_is_read_only_where_it_is_certain(tmp_path):
    (tmp_path / "s.py").write_text("A = True\nB = 5\nB *= 2\ndef study(n, a=A, b=B, *, c=-1.5, d=abs(1)): pass\n")
    parameters = Study.find(str(tmp_path / "s.py")).parameters
    assert [each.default for each in parameters.values()] == [parameters["n"].empty, True, ..., -1.5, ...]
    assert [cell.key for cell in grid.cells(parameters, {"n": 1, "a": True, "b": 5}, None)] == ["b=5, n=1"]


def test_words_truths_and_seeds():
    found = grid.parse_settings(["text=it's, 1,'a,b'", "flag=no,true"], PARAMETERS)
    assert found == {"text": ["it's", "1", "a,b"], "flag": [False, True]}
    assert grid.parse_seeds("0..2, 7,9-10") == [0, 1, 2, 7, 9, 10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "fates=a"], "Did you mean 'fate'"),
        (["--set", "x=1,many"], "finite number"),
        (["--set", "x=1,,2"], "empty value"),
        (["--set", "x=[1,2"], "unmatched bracket"),
        (["--set", "x=1,1.0"], "more than once"),
        (["--set", "x=1", "--set", "x=2"], "more than once"),
        (["--set", "seed=1", "--seeds", "2"], "given twice"),
        (["--seeds", "5..1"], "rising ranges"),
        (["--seeds", "0..99999999999999"], "limit is 100,000"),
        (["--seeds", "0..60000", "--set", "x=1,2"], "120,002 cells"),
        (["--plot", "gif"], "png, svg, pdf"),
        (["--scheduler", " "], "must be an address"),
        (["--include", "gone.urdf"], "Cannot read"),
        (["--include", "."], "lies in an included folder"),
        (["--out", __file__], "not a folder"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rt.InputError, match=message):
        CliRunner().invoke(app, ["sweep", str(write_script(tmp_path)), *arguments], catch_exceptions=False)
    assert (started(tmp_path), (tmp_path / "results").exists()) == ([], False)


def test_bad_arguments_in_python(monkeypatch):
    def study(count: int, gain=1.0):
        pass

    monkeypatch.setitem(sys.modules, "distributed", None)
    lock = threading.Lock()
    for arguments, options, message in [
        ((study,), {}, "'count' has no default"),
        ((study, {"count": []}), {}, "no values"),
        ((study, {"count": [1, 2.5]}), {}, "must be of type int"),
        ((study, {"count": 1, "gain": [np.nan]}), {}, "NaN"),
        ((study, {"count": 1, "gain": [lock]}), {}, "numbers, text and lists"),
        ((study, {"count": range(10**12)}), {}, "limit is 100,000"),
        ((study, {"count": 1}), {"seeds": [0, 1]}, "no setting 'seed'"),
        ((study, {"count": 1}), {"scheduler": "tcp://127.0.0.1:0"}, r"needs Dask.*\[cluster\]"),
        (("waiter",), {"seeds": 3}, r"range\(10\)"),
        ((lambda: lock,), {}, "cannot be sent"),
        ((3,), {}, "a study's name"),
    ]:
        with pytest.raises(rt.InputError, match=message):
            rt.sweep(*arguments, **options)


def result_of(*cells):
    return Sweep("mine", [(grid.Cell(settings, ""), Outcome(list(lines))) for settings, *lines in cells])


def test_users_text_stays_text_and_no_column_is_lost(tmp_path):
    text = '=1+1, "$x^$"\r\n[red]<b>'
    result = result_of(
        ({"status": text, "gain": -1}, Line("@row", metrics={"gain": -2.0, "+m": 1.0})),
        ({"status": "_é", "gain": -1}, Line("@row", "unsolved", error="-why")),
    )
    result.save(tmp_path, plot="svg")
    first, second = table(tmp_path)
    assert first == {
        **{"setting.status": f"'{text}", "gain": "-1", "formulation": "'@row", "status": "solved"},
        **{"metric.gain": "-2.0", "'+m": "1.0", "seconds": "", "error": ""},
    }
    assert (second["setting.status"], second["error"], result.rows[0]["setting.status"]) == ("_é", "'-why", text)
    assert "[red]<b>" in str(result)
    assert ElementTree.parse(tmp_path / "sweep.svg").getroot().tag.endswith("svg")


def test_the_plot_pools_trials_and_marks_failures(tmp_path):
    def line(cost, successes, count):
        return Line("sure", metrics={"cost": cost, "success": successes / count}, counts={"success": count})

    result = result_of(
        ({"x": 2, "seed": 0}, line(5, 10, 10)),
        ({"x": 2, "seed": 1}, Line(status="killed")),
        ({"x": 1, "seed": 0}, line(1, 3, 10)),
        ({"x": 1, "seed": 1}, line(3, 21, 30)),
    )
    cost, success, _ = result.figure().axes
    assert cost.lines[0].get_xydata().tolist() == [[1, 2], [2, 5]]
    assert list(cost.lines[1].get_xdata()) == [2]
    assert cost.collections[0].get_segments()[0][:, 1].tolist() == [1, 3]
    interval = binomtest(24, 40).proportion_ci(method="wilson")
    assert success.collections[0].get_segments()[0][:, 1] == pytest.approx([interval.low, interval.high])
    assert "60.0 % (44.6 to 73.7)" in str(result)
    result.save(tmp_path, plot="pdf")
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")


def test_a_second_setting_gives_each_formulation_a_column():
    cells = [
        ({"x": x, "y": y}, *(Line(name, metrics={"m": sign * x * y}) for name, sign in (("a", 1), ("b", -1))))
        for x in (1, 10, 100)
        for y in (2, 3)
    ]
    left, right, *_ = result_of(*cells).figure().axes
    assert (left.get_title(), right.get_title(), left.get_xscale()) == ("a", "b", "log")
    assert [list(line.get_ydata()) for line in right.lines] == [[-2, -20, -200], [-3, -30, -300]]
