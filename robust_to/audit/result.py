"""What `check` returns, and its wording for the terminal, JSON and the report."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import files
from robust_to.audit.margins import Curve, Margin, breaches, worst_margins
from robust_to.audit.recording import Recording

if TYPE_CHECKING:
    from robust_to.models.loads import Loads
    from robust_to.wholebody.suf import Suf

FORMAT = 1
HEADINGS = ("limit", "of", "margin", "at (s)", "takes", "may take", "")
_SHOWN = 8  # parts of one kind of limit in the terminal, besides the broken ones


class Audit:
    """Print it for a table.

    Attributes:
        margins: The worst of each limit, with its time and its joint or contact.
        violations: The stretches of time on which a limit is broken.
        least_friction: The least coefficient that would do for all contacts. None without any, or if none would do.
        suf: The smallest unrejectable force over time, if a frame is pushed.
        speed_factor: How many times as fast the same motion could run; below 1, it must slow down. None if that does
            not help. It leaves out the limits on position, sliding and the push.
        notes: How rates were estimated, and what was not checked.
        trajectory, robot: What was checked, with any estimated rates.
    """

    def __init__(
        self,
        name: str,
        recording: Recording,
        curves: Sequence[Curve],
        loads: Loads | None,
        least_friction: float | None,
        frame: str | None,
        suf: Suf | None,
        speed_factor: float | None,
        tolerance: float,
        notes: Sequence[str],
    ) -> None:
        self.trajectory, self.robot = recording.trajectory, recording.robot
        self.margins, self.violations = worst_margins(curves), breaches(curves, 0.01 * self.trajectory.duration)
        self.least_friction, self.suf, self.speed_factor = least_friction, suf, speed_factor
        self.notes = [*notes, f"A limit counts as broken once it is passed by {100 * tolerance:g} %."]
        self._name, self._curves, self._loads, self._frame = name, curves, loads, frame
        self._estimated, self._tolerance = recording.estimated, tolerance

    @property
    def passed(self) -> bool:
        """Whether no limit is broken."""
        return not self.violations

    def to_json(self) -> str:
        """All of it but the trajectory. What is infinite is null."""
        suf: dict[str, Any] | None = None
        if self.suf is not None:
            suf = {"frame": self._frame, **{key: np.asarray(part).tolist() for key, part in self.suf._asdict().items()}}
        content = {
            "format": FORMAT,
            "passed": self.passed,
            "duration": self.trajectory.duration,
            "speed_factor": self.speed_factor and min(self.speed_factor, 1000.0),
            "least_friction": self.least_friction,
            "tolerance": self._tolerance,
            "estimated": self._estimated,
            "notes": self.notes,
            "margins": [margin._asdict() for margin in self.margins],
            "violations": [breach._asdict() for breach in self.violations],
            "suf": suf,
        }
        return json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None), indent=2) + "\n"

    def save(self, folder: files.PathLike) -> Path:
        """Write `report.html` and `check.json` into `folder`. Returns the report's path."""
        from robust_to.viz.audit import render

        report = Path(folder) / "report.html"
        files.check_folder(report.parent)
        files.write({report: render(self).encode(), report.with_name("check.json"): self.to_json().encode()})
        return report

    @property
    def _verdict(self) -> str:
        broken = [margin for margin in self.margins if margin.broken]
        if not broken:
            return "Passed: no limit is broken."
        worst = min(broken, key=lambda margin: margin.share)
        count = "1 limit is broken:" if len(broken) == 1 else f"{len(broken)} limits are broken. The worst is"
        return f"Failed: {count} the {worst.limit} limit of {worst.part}, at {worst.time:.3f} s."

    @property
    def _findings(self) -> list[str]:
        speed, duration, result = self.speed_factor, self.trajectory.duration, []
        change = f"{duration / (speed or 1):.4g} s in place of {duration:.4g} s"
        if not speed:
            result.append("Slowing down does not bring it within the limits.")
        elif speed == np.inf:
            result.append("No limit bounds its speed.")
        elif speed < 1:
            result.append(f"It must slow down to {np.floor(1000 * speed) / 10:g} % of its speed: {change}.")
        elif speed < 1.005:
            result.append("As a whole, it can run no faster.")
        else:
            result.append(f"It could run {speed:.3f} times as fast: {change}.")
        if self.least_friction is not None:
            result.append(f"It needs a coefficient of friction of at least {self.least_friction:.3g}.")
        elif self._loads is not None and self._loads.contacts:
            result.append("No friction would hold it: something tips or lifts off.")
        if self.suf is not None:
            row = int(self.suf.force.argmin())
            cause = f"at {self.suf.times[row]:.3f} s, where the {self.suf.limit[row]} of {self.suf.part[row]} gives way"
            least = f"{self.suf.force[row]:.4g} N, {cause}" if np.isfinite(self.suf.force[row]) else "infinite"
            result.append(f"The smallest unrejectable force on {self._frame} is {least}.")
        return result

    def __str__(self) -> str:
        from robust_to.text_tables import plain

        rows = []
        for kind in dict.fromkeys(margin.limit for margin in self.margins):
            own = [margin for margin in self.margins if margin.limit == kind]
            tightest = sorted(own, key=lambda margin: margin.share)[:_SHOWN]
            rows += [cells(margin) for margin in own if margin.broken or margin in tightest]
        left_out = len(self.margins) - len(rows)
        more = [f"{left_out} wider margins are left out here; the JSON and the report have all."] * bool(left_out)
        return "\n".join([plain(HEADINGS, rows, left=2), "", *more, *self.notes, "", *self._findings, self._verdict])

    __repr__ = __str__


def cells(margin: Margin) -> list[str]:
    """A row under `HEADINGS`."""
    amounts = ["–" if amount is None else f"{amount + 0.0:.4g}" for amount in (margin.value, margin.bound)]
    share = f"{round(100 * margin.share, 1) + 0.0:,.1f} %"
    return [margin.limit, margin.part, share, f"{margin.time:.3f}", *amounts, "broken" if margin.broken else ""]
