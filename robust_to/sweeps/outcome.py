"""How a cell ended. docs/sweeps.md specifies the stored form."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from robust_to import checks

SOLVED, UNSOLVED, ERROR, KILLED = "solved", "unsolved", "error", "killed"
_MAX_REASON = 2000


@dataclass(frozen=True)
class Line:
    """One formulation in one cell. `counts` has the number of trials behind each metric that is a rate."""

    formulation: str = ""
    status: str = SOLVED
    metrics: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    seconds: float | None = None
    error: str = ""


@dataclass(frozen=True)
class Outcome:
    """`output` is the end of what the cell printed."""

    rows: list[Line]
    units: dict[str, str] = field(default_factory=dict)
    output: str = ""

    @classmethod
    def failure(cls, status: str, reason: str) -> Outcome:
        return cls([Line(status=status, error=one_line(reason))])

    @classmethod
    def from_json(cls, document: Any) -> Outcome:
        rows = [
            Line(
                str(row["formulation"]),
                str(row["status"]),
                {name: checks.number(value, name) for name, value in row["metrics"].items()},
                {name: int(row["counts"][name]) for name in row["metrics"] if name in row["counts"]},
                None if row["seconds"] is None else checks.number(row["seconds"], "seconds"),
                str(row["error"]),
            )
            for row in document["rows"]
        ]
        return cls(rows, dict(document["units"]), str(document["output"]))

    @property
    def finished(self) -> bool:
        """Whether it is a result. An exception or a kill may not come again, but a failed solve would."""
        return bool(self.rows) and all(row.status in (SOLVED, UNSOLVED) for row in self.rows)


def one_line(reason: str) -> str:
    return " ".join(reason.split())[:_MAX_REASON]
