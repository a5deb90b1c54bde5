import json
import webbrowser
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from browser import assert_drawn_and_moving, opened
from matplotlib.figure import Figure
from systems import bounce, puck
from viewing import fetch

import robust_to as rt
from robust_to.models import catalogue
from robust_to.viz.report import render

HOSTILE = "../<script>alert('$\\x$')</script> [bold]=1"


@dataclass
class Hopeless:
    name: str = "hopeless"

    def solve(self, problem):
        raise rt.InfeasibleError("<b>no way</b>")


@pytest.fixture(scope="module")
def comparison():
    formulations = [rt.Nominal(name=HOSTILE), Hopeless(), rt.Sure(3)]
    trials = rt.Trials(rt.Simulator(failures={HOSTILE: lambda q: q > 1.05}), count=20)
    result = rt.compare({"slow": bounce(start=[0, 1.5]), "fast": bounce()}, formulations, evaluate=trials)
    result.title = HOSTILE
    result.cite("a paper", {"sure": {"success_blind": 0.123}})
    result.animate([rt.viz.Sphere(0.1, lambda q: [q, 0, 0]), rt.viz.Rod([1.1, 0, -0.2], [1.1, 0, 0.2], radius=0.02)])
    return result


def test_rows_average_their_cases(comparison):
    row = comparison["sure"]
    costs = [case.solution.expected_cost for case in row.cases.values()]
    assert row.metrics["expected_cost"] == pytest.approx(sum(costs) / 2)
    assert len(row.metrics["success_blind"].causes) == 40
    assert row.solution.problem.start[1] == 1.5


def test_every_row_meets_the_same_trials(comparison):
    ours, theirs = (list(comparison[name].metrics["success_blind"].samples["offset"]) for name in ("sure", HOSTILE))
    assert ours == theirs
    assert len(set(ours)) == 40


def test_a_failure_is_a_row_that_says_why(comparison):
    assert not comparison["hopeless"].converged
    assert "hopeless has no solution. slow: <b>no way</b>" in str(comparison)
    with pytest.raises(rt.SolverError, match="no way"):
        _ = comparison["hopeless"].solution


def test_saved_files(comparison, tmp_path):
    comparison.save(tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    named, failed, sure = results["rows"]
    assert (results["format"], named["name"], sure["trajectory"]) == (1, HOSTILE, "sure.csv")
    assert (failed["converged"], failed["trajectory"], failed["metrics"]) == (False, None, {})
    trials = sure["trials"]["success_blind"]
    assert sum(trials["failures"].values()) == round(trials["count"] * (1 - sure["metrics"]["success_blind"]))
    for entry, case in zip(named["cases"], comparison[HOSTILE].cases.values(), strict=True):
        saved = rt.Trajectory.load(tmp_path / "out" / entry["trajectory"])
        assert saved.sample(0.3).position == pytest.approx(case.trajectory.sample(0.3).position)


def test_figures_are_saved_in_each_format(tmp_path):
    result = rt.compare(bounce(), [rt.Nominal()])
    result.add_figure(Figure(), "Empty.")
    result.save(tmp_path, figures=["png", "SVG,.pdf"])
    assert list(result.figures()) == ["figure-1", "plans"]
    for kind, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        assert all((tmp_path / f"{name}.{kind}").read_bytes().startswith(start) for name in ("figure-1", "plans"))


def test_successes_without_the_contact_are_shown(monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    simulator = rt.Simulator(rt.Lqr(10, 1, rate=100))
    trials = rt.Trials(simulator, vary={"offset": (-5, -4)}, count=3)
    result = rt.compare({"slow": bounce(start=[0, 1.5]), "fast": bounce()}, [rt.Nominal()], evaluate=trials)
    for text in (str(result), render(result)):
        assert (text.count("6 without contact"), text.count("require_contacts=True")) == (2, 1)
    label = "success, without a planned contact"
    assert [text.get_text() for text in result.figures()["trials"].legends[0].texts] == ["success", label]
    run = simulator.run(result["nominal"].solution, {"offset": -5})
    result.animate([rt.viz.Sphere(0.1, lambda q: [q, 0, 0])], motions={"nominal": run})
    assert [(panel.outcome, panel.failed) for panel in result._scene.panels] == [(label, False)]


def test_the_plots_show_every_branch_to_its_end(comparison):
    for axes in comparison.figures()["plans"].axes:
        assert axes.get_xlim()[1] >= max(line.get_xdata().max() for line in axes.lines)


def test_units_that_depend_on_the_problem(comparison):
    assert comparison.figures()["trials"].axes[-1].get_xlabel() == "offset (guard's units)"

    @dataclass
    class Effort:
        name: str = "effort"

        def solve(self, robot):
            trajectory = rt.Trajectory([0, 1], [0, 1], [0, 0], [0, 0])
            return SimpleNamespace(trajectory=trajectory, robot=rt.load_robot(robot), metrics={"rms_effort": 1})

    assert "rms effort (Nm)" in str(rt.compare("hopper", [Effort()]))
    assert "rms effort (Nm and N)" in str(rt.compare("cartpole", [Effort()]))
    assert "rms effort (kN)" in str(rt.compare("cartpole", [Effort()], units={"rms_effort": "kN"}))


def test_show_serves_the_report(comparison, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with comparison.show(overlay=True, browser=False) as view:
        page = fetch(view.url)
    assert '<section id="animation" class="overlaid">' in page
    assert [path.read_text() == page for path in tmp_path.glob("*/report.html")] == [True]


def test_the_report_keeps_text_as_text(comparison, tmp_path):
    with opened(comparison.save(tmp_path)) as page:
        assert page.locator("h1").inner_text() == HOSTILE
        table = page.locator("#results").inner_text()
        assert all(text in table for text in (HOSTILE, "<b>no way</b>", "paper: 12.3 %"))
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert_drawn_and_moving(page, 2, [0, 0.5])


def test_a_robot_without_its_meshes_is_drawn_as_sticks(tmp_path):
    (tmp_path / "z1.urdf").write_bytes(catalogue.locate("z1").read_bytes())
    system = rt.System.from_robot(rt.load_robot(tmp_path / "z1.urdf"), control="acceleration")
    ends = {"start": [0] * 14, "goal": [0, 1.5, -1] + [0] * 11}
    problem = rt.HybridProblem(system, **ends, cost=lambda: 1, phases=[rt.Phase(nodes=5, step=(0.1, 1))])
    with opened(rt.compare(problem, [rt.Nominal()]).save(tmp_path)) as page:
        assert "could not be read: link00" in page.locator("#caption").inner_text()
        assert_drawn_and_moving(page, 1, [0, 0.5])


def test_rows_with_other_joints_get_figures_of_their_own_and_can_be_left_out_of_the_animation(tmp_path):
    @dataclass
    class Moving:
        name: str
        joints: int

        def solve(self, _):
            return rt.Trajectory([0, 1], *[[[0] * self.joints, [1] * self.joints]] * 3)

    mixed = rt.compare(None, [Moving("three", 3), Moving("one", 1), Moving("also three", 3)])
    titles = [[axes.get_title() for axes in figure.axes if axes.get_title()] for figure in mixed.figures().values()]
    assert titles == [["three", "also three"], ["one"]]
    mixed.animate([rt.viz.Sphere(0.1, lambda q: [q[0], 0, 0])], rows=["one", "three"])
    assert [panel.title for panel in mixed._scene.panels] == ["one", "three"]


def test_show_opens_the_report(monkeypatch, capsys, tmp_path):
    addresses = []
    monkeypatch.setattr(webbrowser, "open", addresses.append)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    rt.compare(bounce(), [Hopeless()]).show().close()
    assert "no way" in Path(url2pathname(urlparse(addresses[0]).path)).read_text()
    assert "No browser could be opened" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda c: rt.compare(bounce(), [rt.Sure(3), rt.Sure(4)]), "name=.*'sure' is there more than once"),
        (lambda c: rt.compare(bounce(), [rt.Sure]), "not a formulation"),
        (lambda c: rt.compare(puck(), [rt.Sure()]), "HybridProblem"),
        (lambda c: rt.compare(bounce(), [rt.Nominal()], evaluate=lambda s: 1.0), "metrics by name"),
        (lambda c: c["tree"], "Unknown row 'tree'.*sure"),
        (lambda c: c.animate([rt.viz.Sphere(0.1, [0, 0])]), "needs 3"),
        (lambda c: c.animate([rt.viz.Sphere(0.1, color="reddish")]), "Unknown colour"),
        (lambda c: c.animate(rows=["tree"]), "Unknown row 'tree'"),
        (lambda c: c.save(__file__), "not a folder"),
    ],
)
def test_misuse(comparison, misuse, message):
    with pytest.raises(rt.InputError, match=message):
        misuse(comparison)
