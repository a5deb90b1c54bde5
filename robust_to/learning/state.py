"""A session's state file. docs/learning.md specifies it."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robust_to import checks, files
from robust_to.errors import InputError
from robust_to.learning import problem
from robust_to.learning.bisection import Bisection, Ilrobs
from robust_to.learning.branch_and_bound import BranchAndBound
from robust_to.learning.learner import Conservative, Learner
from robust_to.learning.search import Attempt, Record, Request, Run
from robust_to.learning.tracking import Errors
from robust_to.trajectory import Trajectory

FORMAT = 1

_CONTENT = "robust-to learning session"
_LEARNERS = {kind._kind: kind for kind in (Bisection, Ilrobs, BranchAndBound, Conservative)}
_KNOTS = ("times", "position", "velocity", "acceleration", "effort")


@dataclass
class State:
    """`pending` has been asked for, and not yet told."""

    learner: Learner
    record: Record
    pending: Attempt | None = None


def options(learner: Learner) -> dict[str, Any]:
    """All that decides a learner's trials."""
    given = {key: np.asarray(value).item() for key, value in vars(learner).items() if key != "name"}
    return {"kind": learner._kind, **given}


def knots_only(trajectory: Trajectory) -> Trajectory:
    """What a state file keeps of a trajectory."""
    return Trajectory(**_fields(trajectory))


def save(state: State, path: Path) -> None:
    record = state.record
    index = {request: number for number, request in enumerate(record.durations)}
    failed = {run.attempt.request for run in record.runs if not run.success and run.attempt.speed == 1}
    kept = {request: each for request, each in record.trajectories.items() if request not in failed}

    def attempt(each: Attempt) -> dict[str, Any]:
        return {"plan": index[each.request], "speed": each.speed}

    document = {
        "format": FORMAT,
        "content": _CONTENT,
        "learner": options(state.learner),
        "parameters": [asdict(parameter) for parameter in record.parameters],
        "pending": state.pending and attempt(state.pending),
        "runs": [
            {**attempt(run.attempt), "success": run.success, "errors": run.errors and run.errors._asdict()}
            for run in record.runs
        ],
        "plans": [
            {
                "caution": request.point,
                "acceleration_error": request.error,
                "duration": duration if duration < math.inf else None,
                "refusal": record.refusals.get(request),
                "digest": record.digests.get(request),
                "trajectory": _fields(kept[request]) if request in kept else None,
            }
            for request, duration in record.durations.items()
        ],
    }
    entries = (f"{json.dumps(key)}: {_by_line(value)}" for key, value in document.items())
    content = ("{\n" + ",\n".join(entries) + "\n}\n").encode()
    if len(content) > files.MAX_BYTES:
        raise InputError(f"{path} would pass the limit of {files.MAX_BYTES >> 20:,} MiB. Plan with fewer knots.")
    files.write({path: content})


def load(path: Path) -> State:
    text = files.decode(files.read_bytes(path), path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a session's state: it is not JSON ({error}).") from None
    if not isinstance(document, dict) or document.get("content") != _CONTENT:
        raise InputError(f"{path} is not the state of a learning session. For a new session, name a new file.")
    if document.get("format") != FORMAT:
        raise InputError(
            f"{path} has format {document.get('format')!r}, but this release reads format {FORMAT}. Upgrade it."
        )
    try:
        return _state(document)
    except KeyError as error:
        raise InputError(f"{path} is damaged: an entry lacks {error}.") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _by_line(value: Any) -> str:
    """A list gets one line per item."""
    if isinstance(value, list) and value:
        return "[\n  " + ",\n  ".join(map(_by_line, value)) + "\n]"
    return json.dumps(value, allow_nan=False, default=np.ndarray.tolist)


def _fields(trajectory: Trajectory) -> dict[str, Any]:
    knots = {name: getattr(trajectory, name) for name in _KNOTS}
    return {"joint_names": trajectory.joint_names, **knots, "controls": trajectory.controls}


def _state(document: dict[str, Any]) -> State:
    given = dict(document["learner"])
    learner = _LEARNERS[checks.choice(given.pop("kind"), "learner", _LEARNERS)](**given)
    record = Record(problem.checked([problem.Parameter(**entry) for entry in document["parameters"]]))
    requests = [_add_plan(record, entry) for entry in document["plans"]]

    def attempt(entry: dict[str, Any]) -> Attempt:
        request = requests[checks.integer(entry["plan"], "A run's plan", 0, len(requests) - 1)]
        return Attempt(request, checks.number(entry["speed"], "A run's speed", positive=True))

    for entry in document["runs"]:
        errors = None if entry["errors"] is None else _errors(entry["errors"])
        record.runs.append(Run(attempt(entry), problem.truth(entry["success"], "A run's success"), errors))
    if len({len(run.errors.mean) for run in record.runs if run.errors}) > 1:
        raise InputError("Its runs measure different numbers of joints.")
    pending = None if document["pending"] is None else attempt(document["pending"])
    failed = {run.attempt.request for run in record.runs if not run.success and run.attempt.speed == 1}
    needed = ({run.attempt.request for run in record.runs} - failed) | ({pending.request} if pending else set())
    for request in needed - record.trajectories.keys():
        raise InputError(f"The trajectory of {record.describe(request.point)} is missing.")
    return State(learner, record, pending)


def _add_plan(record: Record, entry: dict[str, Any]) -> Request:
    point = checks.vector(entry["caution"], "A plan's caution", [each.name for each in record.parameters])
    error = None
    if entry["acceleration_error"] is not None:
        lower, upper = checks.array(entry["acceleration_error"], "A plan's acceleration_error").tolist()
        error = tuple(map(float, lower)), tuple(map(float, upper))
    request = Request(tuple(point.tolist()), error)
    if entry["duration"] is None:
        record.durations[request], record.refusals[request] = math.inf, str(entry["refusal"])
    else:
        record.durations[request] = checks.number(entry["duration"], "A plan's duration", least=0)
        record.digests[request] = str(entry["digest"])
    if entry["trajectory"] is not None:
        record.trajectories[request] = Trajectory(**entry["trajectory"])
    return request


def _errors(entry: dict[str, Any]) -> Errors:
    mean, deviation = checks.array([entry["mean"], entry["deviation"]], "A run's errors").tolist()
    samples = checks.integer(entry["samples"], "A run's samples", 1, 10**12)
    return Errors(samples, tuple(map(float, mean)), tuple(map(float, deviation)))
