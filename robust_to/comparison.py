"""Solve one problem under several formulations, and evaluate each in the same way."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import ArrayLike

from robust_to import checks, files, parallel
from robust_to.errors import InfeasibleError, InputError, SolverError
from robust_to.metrics import Metric, Outcomes, combined
from robust_to.session import SESSION
from robust_to.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from robust_to.simulation.execution import Execution
    from robust_to.viz.scene import Motion, Scene
    from robust_to.viz.shapes import Shape
    from robust_to.viz.view import View

Evaluate = Callable[[Any], "Mapping[str, Metric] | Execution"]
_UNITS = {
    "duration": "s",
    "slip": "m",
    "tipping": "rad",
    "suf_mean": "N",
    "suf_min": "N",
    "suf_between": "N",
}  # of the toolkit's own metrics


class Formulation(Protocol):
    """`solve` returns a `Trajectory`, or an object with a `trajectory` and perhaps `metrics` and a `robot`."""

    @property
    def name(self) -> str: ...

    def solve(self, problem: Any) -> Any: ...


@dataclass(frozen=True)
class Case:
    """One formulation on one problem. Without a solution, `error` says why. `execution` is an `Executor`'s."""

    seconds: float
    solution: Any = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    error: str = ""
    execution: Execution | None = None

    @property
    def trajectory(self) -> Trajectory:
        if self.error:
            raise SolverError(self.error)
        return self.solution if isinstance(self.solution, Trajectory) else self.solution.trajectory


@dataclass(frozen=True)
class Row:
    """One formulation on all cases of a comparison."""

    name: str
    cases: Mapping[str, Case]

    @property
    def converged(self) -> bool:
        """Whether every case was solved."""
        return not self.error

    @property
    def error(self) -> str:
        """Why the first unsolved case failed; empty if there is none."""
        failed = (f"{name}: {case.error}" if name else case.error for name, case in self.cases.items() if case.error)
        return next(failed, "")

    @property
    def seconds(self) -> float:
        """The wall time to build and solve, summed over the cases."""
        return sum(case.seconds for case in self.cases.values())

    @property
    def metrics(self) -> dict[str, Metric]:
        """Those that all cases have: numbers are averaged, and trials pooled."""
        parts = [case.metrics for case in self.cases.values()]
        shared = [name for name in parts[0] if all(name in part for part in parts)]
        return {name: combined([part[name] for part in parts]) for name in shared}

    @property
    def solution(self) -> Any:
        """The first case's. Raises `SolverError` unless the row converged."""
        if self.error:
            raise SolverError(f"{self.name} has no solution. {self.error}")
        return next(iter(self.cases.values())).solution


class Comparison:
    """What `compare` returns. Print it for a table, and index it by a formulation's name for a row."""

    def __init__(self, rows: Sequence[Row], units: Mapping[str, str]) -> None:
        self.rows = list(rows)
        self.title = "Comparison of formulations"
        self.description = ""
        self._units = _UNITS | _units_of_solutions(self.rows) | dict(units)
        self._name = "comparison"
        self._settings: dict[str, Any] = {}
        self._source = ""
        self._cited: Mapping[str, Mapping[str, float]] = {}
        self._figures: list[tuple[Figure, str]] = []
        self._scene: Scene | None = None

    def __getitem__(self, name: str) -> Row:
        rows = {row.name: row for row in self.rows}
        return rows[checks.choice(name, "row", rows)]

    def cite(self, source: str, figures: Mapping[str, Mapping[str, float]]) -> None:
        """Show a paper's figures, by row and metric, beside the measured ones and marked as the paper's."""
        self._cited = {
            self[row].name: {name: checks.number(value, f"The cited {name}") for name, value in values.items()}
            for row, values in figures.items()
        }
        self._source = source

    def add_figure(self, figure: Figure, caption: str) -> None:
        """Add a Matplotlib figure to the report."""
        from matplotlib.figure import Figure

        checks.instance(figure, "figure", Figure)
        self._figures.append((figure, caption))

    def animate(
        self,
        shapes: Sequence[Shape] = (),
        *,
        motions: Mapping[str, Motion] | None = None,
        caption: str = "",
        view_from: ArrayLike = (0.3, -1.0, 0.3),
        rows: Sequence[str] | None = None,
    ) -> None:
        """Set what the report's animation shows. By default it is the robot on each row's execution, or its plan.

        Args:
            shapes: Things from `robust_to.viz` to draw beside the robot, or in its place.
            motions: By row, a trajectory or a simulated run to show in place of the plan.
            view_from: The direction from the scene to the camera.
            rows: The names of the rows to show, if not all.
        """
        from robust_to.viz.scene import Scene

        self._scene = Scene.of(self, shapes, motions or {}, caption, view_from, rows)

    def figures(self) -> dict[str, Figure]:
        """The report's Matplotlib figures, by the names that `save` gives their files."""
        from robust_to.viz.figures import of

        return {name: figure for name, (figure, _) in of(self).items()}

    def save(self, folder: files.PathLike, *, figures: str | Sequence[str] = ()) -> Path:
        """Write `report.html`, `results.json` and the trajectories into `folder`. Returns the report's path.

        Args:
            figures: Formats in which to write each figure too: "png", "svg", "pdf", or a list of them.
        """
        from robust_to import results
        from robust_to.viz import plots
        from robust_to.viz.report import render

        report, kinds = Path(folder) / "report.html", plots.formats(figures)
        files.check_folder(report.parent)
        drawn = self.figures() if kinds else {}
        images = {report.with_name(f"{name}.{k}"): plots.encode(drawn[name], k) for name in drawn for k in kinds}
        files.write({report: render(self).encode(), **images, **results.contents(self, report.parent)})
        return report

    def show(self, *, overlay: bool = False, block: bool | None = None, port: int = 0, browser: bool = True) -> View:
        """Print the table, and show the report in a browser or a notebook. Under `robust-to run`, leave both to that.

        Args:
            overlay: Start with the formulations on top of each other, and not side by side.
            block: True waits here for Ctrl-C, and False never waits. By default it returns at once, and a script at a
                terminal waits when it ends.
            port: On 127.0.0.1. By default, any free one.
            browser: Whether to open one.
        """
        from robust_to.viz import pages
        from robust_to.viz.browser import show
        from robust_to.viz.report import render
        from robust_to.viz.view import View

        if SESSION.get().command_line:
            return View()
        print(f"{self}\n")
        page = render(self)
        return show(pages.overlaid(page) if overlay else page, port=port, browser=browser, block=block, keep=True)

    def __str__(self) -> str:
        from robust_to.summary import text

        return text(self)

    __repr__ = __str__


def compare(
    problem: Any,
    formulations: Sequence[Formulation],
    *,
    evaluate: Evaluate | None = None,
    units: Mapping[str, str] | None = None,
    jobs: int | None = None,
) -> Comparison:
    """Solve `problem` under each formulation. One that finds no solution is a row that says why.

    Args:
        problem: A problem, or a mapping from names to several cases of it.
        evaluate: Takes a solution, and returns metrics by name. `Trials` is such a function; an `Executor` serves too.
        units: By metric, the unit to show in tables.
        jobs: The number of processes: by default 1, or what `robust-to run` was given.
    """
    problems = dict(problem) if isinstance(problem, Mapping) else {"": problem}
    checks.instance(formulations, "formulations", list, tuple)
    if not problems or not formulations:
        raise InputError("compare needs at least one problem and one formulation.")
    if isinstance(problem, Mapping):
        checks.names(problems, "The names of the cases")
    for formulation in formulations:
        if isinstance(formulation, type) or not (hasattr(formulation, "solve") and hasattr(formulation, "name")):
            raise InputError(f"{formulation!r} is not a formulation, such as rt.Nominal() or rt.Sure(branches=5).")
    names = checks.names([formulation.name for formulation in formulations], "The formulations' names (set by name=)")
    if evaluate is not None and not callable(evaluate):
        raise InputError(f"evaluate must be a function of a solution, such as rt.Trials(), not {evaluate!r:.60}.")

    tasks = [partial(_case, each, case, evaluate) for each in formulations for case in problems.values()]
    cases = iter(parallel.run(tasks, "Solving and evaluating" if evaluate else "Solving", jobs))
    comparison = Comparison([Row(name, {key: next(cases) for key in problems}) for name in names], units or {})
    if SESSION.get().command_line:
        SESSION.get().comparisons.append(comparison)
    return comparison


def _units_of_solutions(rows: Sequence[Row]) -> dict[str, str]:
    """The units that depend on the problem."""
    units: dict[str, str] = {}
    for case in (case for row in rows for case in row.cases.values()):
        units |= getattr(case.solution, "_metric_units", {})
        if description := getattr(getattr(case.solution, "robot", None), "_description", None):
            units["rms_effort"] = "Nm and N" if description.sliding else "Nm"
    return units


def _case(formulation: Formulation, problem: Any, evaluate: Evaluate | None) -> Case:
    began = time.perf_counter()
    try:
        solution = formulation.solve(problem)
    except (SolverError, InfeasibleError) as error:
        return Case(time.perf_counter() - began, error=str(error) or type(error).__name__)
    seconds = time.perf_counter() - began
    checks.instance(getattr(solution, "trajectory", solution), f"The solution of {formulation.name!r}", Trajectory)
    measured: Any = evaluate(solution) if evaluate else {}
    execution: Any = measured if hasattr(measured, "tracking_error") else None
    measured = execution.metrics if execution else measured
    checks.instance(measured, "What evaluate returns, which is metrics by name,", Mapping)
    metrics = {**getattr(solution, "metrics", {}), **measured}
    for name in checks.names(metrics, "The metrics' names"):
        if not isinstance(metrics[name], Outcomes):
            metrics[name] = checks.number(metrics[name], f"The metric {name!r} of {formulation.name!r}")
    return Case(seconds, solution, metrics, execution=execution)
