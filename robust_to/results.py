"""A comparison as `results.json` and trajectory files. docs/files.md specifies them."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from robust_to import files, trajectory_files
from robust_to.comparison import Comparison
from robust_to.errors import InputError
from robust_to.metrics import Metric, Outcomes

FORMAT = 1
RATE = 1000.0  # Hz
_MAX_BYTES = 64 << 20


def contents(comparison: Comparison, folder: Path) -> dict[Path, bytes]:
    """The files by path, with `results.json` last."""
    found: dict[Path, bytes] = {}
    rows = []
    for row in comparison.rows:
        cases = []
        for index, (name, case) in enumerate(row.cases.items()):
            file = None
            if not case.error:
                file = _free_name(f"{row.name}.{name}" if index else row.name, found)
                found[folder / file] = trajectory_files.encode(case.trajectory.resample(RATE), folder / file)
            cases.append(_entry(name, case.error, case.seconds, file, case.metrics))
        first = cases[0]["trajectory"] if row.converged else None
        entry = _entry(row.name, row.error, row.seconds, first, row.metrics)
        rows.append(entry if "" in row.cases else entry | {"cases": cases})
    document = {"format": FORMAT, "problem": comparison._name, "settings": comparison._settings, "rows": rows}
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False, default=str)
    return found | {folder / "results.json": f"{text}\n".encode()}


def trajectory_paths(folder: Path) -> dict[str, Path]:
    """By row, the file of each that has a solution."""
    path = folder / "results.json"
    text = files.decode(files.read_bytes(path, _MAX_BYTES), path)
    try:
        found = {str(row["name"]): row["trajectory"] for row in json.loads(text)["rows"] if row["trajectory"]}
        outside = [file for file in found.values() if Path(file).name != file]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path} is not what robust-to run writes: it needs rows with a name and a trajectory."
        ) from None
    if outside:
        raise InputError(f"{path} names {outside[0]!r}, which is not a file beside it.")
    if not found:
        raise InputError(f"No row of {path} has a solution, so there is no trajectory to show.")
    return {name: folder / file for name, file in found.items()}


def _entry(name: str, error: str, seconds: float, file: str | None, metrics: Mapping[str, Metric]) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": name, "converged": not error, "seconds": seconds, "trajectory": file}
    entry["metrics"] = {key: float(value) for key, value in metrics.items()}
    trials = {
        key: {
            "count": len(value.causes),
            "interval": value.interval,
            "failures": value.failures,
            "successes_without_contact": value.successes_without_contact,
        }
        for key, value in metrics.items()
        if isinstance(value, Outcomes)
    }
    return entry | ({"trials": trials} if trials else {}) | ({"error": error} if error else {})


def _free_name(name: str, taken: Mapping[Path, bytes]) -> str:
    """A file name that stays in its folder, and differs from the others also where case is ignored."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "row"
    used = {path.name.lower() for path in taken}
    candidates = (f"{stem}{f'-{number}' if number > 1 else ''}.csv" for number in range(1, len(used) + 2))
    return next(candidate for candidate in candidates if candidate.lower() not in used)
