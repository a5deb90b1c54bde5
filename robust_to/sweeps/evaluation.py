"""Run one cell, in the process that is made for it."""

from __future__ import annotations

import pickle
import random
import time
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from robust_to import checks, parallel
from robust_to.errors import InfeasibleError, InputError, SolverError
from robust_to.metrics import Outcomes
from robust_to.session import SESSION, Session
from robust_to.sweeps.grid import MAX_SEED
from robust_to.sweeps.outcome import ERROR, SOLVED, UNSOLVED, Line, Outcome, one_line


def evaluate(request: bytes, scratch: Path) -> Outcome:
    """`request` is a pickled target with its settings."""
    SESSION.set(Session(command_line=True, in_sweep=True))
    try:
        target, settings = pickle.loads(request)
        seed = settings["seed"] % (MAX_SEED + 1) if isinstance(settings.get("seed"), int) else 0
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002, for the studies that draw from it
        began = time.perf_counter()
        result = parallel.inside(lambda: target.call(settings, scratch))
        return _outcome(result, time.perf_counter() - began)
    except (SolverError, InfeasibleError) as error:
        return Outcome.failure(UNSOLVED, str(error) or type(error).__name__)
    except InputError as error:
        return Outcome.failure(ERROR, str(error))
    except BaseException as error:
        traceback.print_exc()
        return Outcome.failure(ERROR, f"{type(error).__name__}: {error}".removesuffix(": "))


def _outcome(result: Any, seconds: float) -> Outcome:
    if isinstance(result, Mapping):
        return Outcome([_line("", result, seconds, "")])
    from robust_to.comparison import Comparison

    if not isinstance(result, Comparison):
        raise InputError(f"A study must return the result of rt.compare, or metrics by name, not {result!r:.60}.")
    rows = [_line(row.name, row.metrics, row.seconds, row.error) for row in result.rows]
    return Outcome(
        rows, {name: str(unit) for name, unit in result._units.items() if any(name in r.metrics for r in rows)}
    )


def _line(formulation: str, metrics: Mapping[str, Any], seconds: float, error: str) -> Line:
    values, counts = {}, {}
    for name in checks.names(metrics, "The metrics' names"):
        value = metrics[name]
        if isinstance(value, Outcomes):
            counts[name] = len(value.causes)
            value = value.rate
        values[name] = checks.number(value, f"The metric {name!r}")
    return Line(formulation, UNSOLVED if error else SOLVED, values, counts, seconds, one_line(error))
