"""A comparison's table, worded once for the terminal and the report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from robust_to import text_tables
from robust_to.comparison import Comparison
from robust_to.learning import result as learned
from robust_to.metrics import Metric, Outcomes


@dataclass(frozen=True)
class Cell:
    value: str = "–"
    interval: str = ""
    cited: str = ""
    missed: str = ""


def metric_names(comparison: Comparison) -> list[str]:
    return list(dict.fromkeys(name for row in comparison.rows for case in row.cases.values() for name in case.metrics))


def heading(comparison: Comparison, metric: str) -> str:
    unit = comparison._units.get(metric)
    return metric.replace("_", " ") + (f" ({unit})" if unit else "")


def seconds(value: float) -> str:
    return f"{value:.2f}" if value >= 0.1 else f"{value:.2g}"


def cells(comparison: Comparison, metrics: Mapping[str, Metric], row: str = "") -> list[Cell]:
    """One per metric of the comparison. With `row`, they hold the cited figures too."""
    result = []
    for name in metric_names(comparison):
        value, cited = metrics.get(name), comparison._cited.get(row, {}).get(name)
        if isinstance(value, Outcomes):
            low, high = (100 * end for end in value.interval)
            paper = "" if cited is None else f"paper: {100 * cited:.1f} %"
            missed = f"{count:,} without contact" if (count := value.successes_without_contact) else ""
            result.append(Cell(f"{100 * value.rate:.1f} %", f"{low:.1f} to {high:.1f}", paper, missed))
        else:
            result.append(
                Cell("–" if value is None else f"{value:.4g}", "", "" if cited is None else f"paper: {cited:g}")
            )
    return result


def failures(comparison: Comparison) -> list[tuple[str, str, Outcomes]]:
    """(row, metric, outcomes) for each set of trials in which some failed."""
    return [
        (row.name, heading(comparison, name), value)
        for row in comparison.rows
        for name, value in row.metrics.items()
        if isinstance(value, Outcomes) and value.failures
    ]


def searches(comparison: Comparison) -> list[tuple[str, list[list[str]], str]]:
    """(title, table, why it ended) for each learner that tried several settings."""
    return [
        (f"{row.name}, {name}" if name else row.name, learned.cells(case.solution.history), case.solution.reason)
        for row in comparison.rows
        for name, case in row.cases.items()
        if isinstance(case.solution, learned.Result) and len(case.solution.history) > 1
    ]


def notes(comparison: Comparison) -> list[str]:
    """What a reader needs to know of the table."""
    result, cases = [], len(comparison.rows[0].cases)
    trials = [value for row in comparison.rows for value in row.metrics.values() if isinstance(value, Outcomes)]
    counts = {len(value.causes) for value in trials}
    if cases > 1:
        result.append(f"Figures are means over {cases} cases; times are sums.")
    if counts:
        result.append(f"Rates are of {' or '.join(f'{n:,}' for n in sorted(counts))} trials, with 95 % intervals.")
    if any(value.successes_without_contact for value in trials):
        result.append("Successes “without contact” missed a planned one. With require_contacts=True, they fail.")
    if "suf_between" in metric_names(comparison):
        result.append("“suf between” is the least at the ends of the steps, where the optimizer does not look.")
    if "worst_margin" in metric_names(comparison):
        result.append(
            "The worst margin is the least share left of a limit between grid points; below 0, one is broken."
        )
    if len(comparison.rows) > 1:
        result.append("The first row's time includes loading the solver.")
    if comparison._cited:
        result.append(f"Figures marked “paper” are not measured here. They are from {comparison._source}.")
    return result


def text(comparison: Comparison) -> str:
    """The table, the notes and the reasons of failure, as plain text."""
    headings = ["formulation", *(heading(comparison, name) for name in metric_names(comparison)), "solve time (s)"]
    rows = [
        [row.name, *map(_stacked, cells(comparison, row.metrics, row.name)), seconds(row.seconds)]
        for row in comparison.rows
    ]
    lines = [text_tables.plain(headings, rows), "", *notes(comparison)]
    for name, metric, outcomes in failures(comparison):
        causes = ", ".join(f"{count} {cause}" for cause, count in outcomes.failures.items())
        lines.append(f"Failed trials of {name}, {metric}: {causes}.")
    for row in comparison.rows:
        for name, case in row.cases.items():
            if case.execution and case.execution.failure:
                lines.append(f"In MuJoCo, {row.name} fails{f' for {name}' if name else ''}: {case.execution.failure}.")
    for row in (row for row in comparison.rows if row.converged and isinstance(row.solution, learned.Result)):
        if 1 < len(row.solution.history) <= 12:  # The report has the longer ones too.
            lines += ["", f"{row.name}: {row.solution.reason}", learned.table(row.solution.history)]
    lines += [f"{row.name} has no solution. {row.error}" for row in comparison.rows if row.error]
    return "\n".join(lines).rstrip()


def _stacked(cell: Cell) -> str:
    return "\n".join(filter(None, (cell.value, cell.interval and f"({cell.interval})", cell.missed, cell.cited)))
