"""Ask and tell: learn on a robot that you run yourself."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path

from robust_to import checks, files
from robust_to.errors import InfeasibleError, InputError
from robust_to.learning import state, tracking
from robust_to.learning.learner import Learner
from robust_to.learning.problem import Problem, truth
from robust_to.learning.result import Result, history, summarize, table
from robust_to.learning.search import Attempt, Record, Run, Search, Suspended
from robust_to.learning.state import State
from robust_to.trajectory import Trajectory

_CHANGED = 0.01  # of a plan's duration


@dataclass(frozen=True)
class Trial:
    """What to execute next.

    Attributes:
        number: Counts the executions, from 1.
        speed: Above 1 in a speed-up test, whose trajectory can pass the planner's limits.
    """

    number: int
    setting: dict[str, float]
    speed: float
    trajectory: Trajectory


class Session:
    """A learner whose state is a file. Every call reads it, and every change replaces it whole.

    With a problem and a learner, it starts a new file or resumes one that was started with the same. With the path
    alone it resumes, and can do all but plan a new trial.
    """

    def __init__(self, path: files.PathLike, problem: Problem | None = None, learner: Learner | None = None) -> None:
        checks.instance(path, "path", str, os.PathLike)
        self.path, self._problem, self._planner_checked = Path(path).absolute(), problem, False
        if problem is None and learner is None:
            self._load()
            return
        checks.instance(problem, "problem", Problem)
        if problem is None or not isinstance(learner, Learner):
            raise InputError(f"learner must be one such as rt.learning.Bisection(), not {learner!r:.60}.")
        if not os.path.lexists(self.path):
            fresh = State(learner, Record(problem.parameters))
            _advance(fresh, None)  # The learner may not suit the parameters.
            state.save(fresh, self.path)
        saved = self._load()
        pairs = ((saved.record.parameters, problem.parameters), (state.options(saved.learner), state.options(learner)))
        for before, now in pairs:
            if before != now:
                raise InputError(f"{self.path} was started with {before}, not {now}. Restore that, or name a new file.")

    def ask(self) -> Trial | None:
        """The next trial, which stays the same until it is told. None once the search is over.

        Raises:
            InfeasibleError: No setting succeeded, not even the most cautious one.
        """
        saved = self._load()
        record = saved.record
        if saved.pending is None:
            self._check_planner(record)
            try:
                _, outcome = _advance(saved, self._problem)
            except InfeasibleError:
                if record.runs:  # Else there is no trial to keep, and the planner may yet be corrected.
                    state.save(saved, self.path)
                raise
            if outcome is None:
                raise InputError("The next trial needs the planner: give the session its problem and its learner.")
            if isinstance(outcome, Attempt):
                saved.pending = outcome
                record.trajectories[outcome.request] = state.knots_only(record.trajectories[outcome.request])
            state.save(saved, self.path)
        if saved.pending is None:
            return None
        request, speed = saved.pending
        return Trial(len(record.runs) + 1, record.setting(request.point), speed, record.motion(saved.pending))

    def tell(
        self,
        success: bool,
        log: files.PathLike | Trajectory | None = None,
        *,
        degrees: bool = False,
        start: float | None = None,
        smoothing: float = 0.05,
    ) -> None:
        """Report how the trial that was asked for went.

        Args:
            log: A joint log's file, or the measured motion on the trajectory's clock. `Ilrobs` learns from it.
            degrees: The file's columns that name no unit are in degrees.
            start: When the motion began, on the file's clock. By default it is where the trajectory fits best.
            smoothing: Where the file has no accelerations, the seconds over which its positions are smoothed.
        """
        success, smoothing = truth(success, "success"), checks.number(smoothing, "smoothing", least=0, most=1e6)
        start = None if start is None else checks.number(start, "start")
        saved = self._load()
        if saved.pending is None:
            told = f"Trial {len(saved.record.runs)} has been told already" if saved.record.runs else "No trial is open"
            raise InputError(f"{told}. Ask for the next one first.")
        errors = None
        if log is not None:
            checks.instance(log, "log", str, os.PathLike, Trajectory)
            plan = saved.record.motion(saved.pending)
            if not isinstance(log, Trajectory):
                from robust_to.learning.logs import measured_motion

                log = measured_motion(Path(log), plan, success, degrees=degrees, start=start, smoothing=smoothing)
            tracking.check_follows(plan, log, success)
            errors = tracking.acceleration_errors(plan, log, success)
        saved.record.runs.append(Run(saved.pending, success, errors))
        saved.pending = None
        state.save(saved, self.path)

    def result(self) -> Result:
        """The best so far; its `finished` says whether the search is over.

        Raises:
            InfeasibleError: No setting has succeeded.
        """
        search, outcome = _advance(self._load(), None)
        finished = isinstance(outcome, str)
        return summarize(search, outcome if isinstance(outcome, str) else "The search goes on.", finished=finished)

    def __str__(self) -> str:
        saved = self._load()
        search, count = Search(saved.record, None), len(saved.record.runs)
        try:
            return str(summarize(search, saved.learner._search(search), finished=True))
        except InfeasibleError as error:
            closing = str(error)
        except Suspended:
            closing = f"Trial {count + 1} waits for its outcome." if saved.pending else "Ask for the next trial."
            if search.best is not None:
                return str(summarize(search, closing, finished=False))
            closing = f"Executions: {count}. No setting has passed yet. {closing}"
        return f"{table(history(search))}\n\n{closing}" if search.steps else closing

    def _load(self) -> State:
        if not os.path.lexists(self.path):
            raise InputError(f"There is no session in {self.path}. One starts with a problem and a learner.")
        return state.load(self.path)

    def _check_planner(self, record: Record) -> None:
        """Plan one earlier setting again: the trials say nothing about another planner."""
        if self._problem is None or self._planner_checked or not record.runs:
            return
        request = record.runs[-1].attempt.request
        before = record.durations[request]
        try:
            now = self._problem._plan(record.arguments(request)).duration
        except InfeasibleError:
            now = math.inf
        if abs(now - before) > _CHANGED * before:
            raise InputError(
                f"The planner has changed: for {record.describe(request.point)} its motion took {before:.4g} s, and "
                f"now {f'takes {now:.4g} s' if now < math.inf else 'it has none'}. Restore it, or name a new file."
            )
        self._planner_checked = True


def _advance(saved: State, problem: Problem | None) -> tuple[Search, str | Attempt | None]:
    """Search as far as the record goes: to the reason for its end, to a trial, or to the need for a planner."""
    search = Search(saved.record, problem)
    try:
        return search, saved.learner._search(search)
    except Suspended as suspended:
        return search, suspended.attempt
