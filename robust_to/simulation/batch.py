"""Run many closed-loop trials in step with each other."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid.solution import HybridSolution
from robust_to.hybrid.tables import Table
from robust_to.hybrid.tracking import Controller
from robust_to.simulation import impacts
from robust_to.simulation.plant import Plant, Step, any_of

if TYPE_CHECKING:
    from robust_to.simulation.ground import Ground
    from robust_to.simulation.simulator import Simulator

SUCCESS = ""
_MAX_TICKS = 5_000_000


@dataclass(frozen=True)
class Touch:
    """A simulated contact: the index of its event, its time, and the states before and after it."""

    event: int
    time: float
    before: Array
    after: Array


class Setup:
    """What all runs of one solution in one simulator share."""

    def __init__(self, simulator: Simulator, solution: HybridSolution) -> None:
        self.tables = simulator.controller._tables(solution)
        self.problem = problem = solution.problem
        self.period = self.tables.period
        self.ticks = math.ceil(simulator.duration / self.period - 1e-9)
        if self.ticks > _MAX_TICKS:
            raise InputError(f"A run would take {self.ticks:,} control steps; the limit is {_MAX_TICKS:,}.")
        self.tolerance = checks.vector(simulator.tolerance, "tolerance", problem.system.states, broadcast=True)
        checks.number(self.tolerance.min(), "tolerance", positive=True)
        self.max_contacts = sum(problem._is_contact) if simulator.max_contacts is None else simulator.max_contacts
        # A lasting contact, such as a catch, is part of the task. A bounce is only a means, unless it is required.
        planned = np.flatnonzero(problem._is_contact).tolist()
        lasting = [event for event, contact in enumerate(problem._contacts) if contact.lasting]
        self.last_contact = max(planned, default=-1)
        self.last_required = max(lasting + planned if simulator.require_contacts else lasting, default=-1)
        systems = [stage.system for stage in problem._stages]
        self.ground: Ground | None = None
        plant: Callable[..., Plant] = Plant
        if problem._legged:
            from robust_to.simulation import ground  # which loads numba

            self.ground = ground.Ground(problem)
            plant = partial(ground.GroundPlant, ground=self.ground)
        plants = {system: plant(problem, system, simulator.failures, self.period) for system in set(systems)}
        self.plants = [plants[system] for system in systems]
        self.first_with_plant = np.array([systems.index(system) for system in systems])
        self.failures, self.contact_failures = list(simulator.failures), list(simulator.contact_failures)
        scope = problem._scope(problem.system)
        self.contact_check = scope.at_contact(any_of(simulator.contact_failures, scope.of_contact))
        # By the number of events passed: the next event's guard, and those behind that can be touched again,
        # until an event with the same guard takes over.
        self.watched = np.eye(problem._events + 1, problem._events, dtype=bool) & np.array(
            problem._is_contact, dtype=bool
        )
        for event, contact in enumerate(problem._contacts):
            self.watched[event + 1 : problem._again[event], event] = not contact.lasting


class Batch:
    """Trials that differ in their worlds: one row each, of the events' offsets and then the parameters.

    Each trial's arithmetic is its own, so its outcome does not depend on which others are in the batch.

    Attributes:
        causes: Per trial, why it failed, or `SUCCESS`.
        log: The first trial's times, states, commands and phases, if `record`.
    """

    def __init__(self, setup: Setup, worlds: Array, *, sensed: bool, record: bool = False) -> None:
        self._setup, self._worlds, self._record = setup, worlds, record
        problem, count = setup.problem, len(worlds)
        path = None if sensed else setup.tables.solution._path([])
        self._controllers = [Controller(setup.tables, path) for _ in range(count)]
        self._states = np.tile(problem.start, (count, 1))
        self._passed = np.zeros(count, dtype=int)
        self._watched = np.tile(setup.watched[0], (count, 1))
        self._running = np.ones(count, dtype=bool)
        self._waiting = np.zeros(count, dtype=bool)  # for the next guard to be positive; only then is it watched
        # All tables in use stand in one, in which each trial has its present row and its last.
        self._table = self._controllers[0]._table
        self._starts = {id(self._table): 0}
        self._row, self._last_row = np.zeros(count, dtype=int), np.full(count, len(self._table.states) - 1)
        self.causes = ["goal not reached"] * count
        self.touches: list[list[Touch]] = [[] for _ in range(count)]
        self.log: list[tuple[float, Array, Array, int]] = []

    def run(self) -> Batch:
        """Simulate every trial to its end."""
        setup, count = self._setup, len(self._worlds)
        idle = np.zeros((count, len(setup.problem.system.controls)))
        if ((setup.plants[0].step(self._states, idle, 0.0, 0.0, self._worlds).gaps <= 0) & self._watched).any():
            raise InputError("Some of the simulated offsets or parameters put the start beyond the guard. Narrow them.")
        with np.errstate(over="ignore", invalid="ignore"):
            for tick in range(setup.ticks):
                if not self._running.any():
                    break
                self._tick(tick * setup.period)
        for trial in np.flatnonzero(self._running & self._contact_is_due(np.arange(count))).tolist():
            self._end(trial, "no contact")
        return self

    @property
    def missed_contact(self) -> list[bool]:
        """Per trial, whether a planned contact has not come."""
        return (self._passed <= self._setup.last_contact).tolist()

    def _tick(self, time: float) -> None:
        setup, table, trials = self._setup, self._table, np.flatnonzero(self._running)
        rows, states, passed = self._row[trials], self._states[trials], self._passed[trials]
        controls = table.controls[rows] - (table.gains[rows] * (states - table.states[rows])[:, None]).sum(axis=2)
        self._row[trials] = np.minimum(rows + 1, self._last_row[trials])
        step = self._step(trials, states, controls, time)
        if self._record:
            self.log.append((time, states[0], controls[0], passed[0]))
        for index in np.flatnonzero(((step.gaps < 0) & self._watched[trials]).any(axis=1)):
            own = self._through_contacts(trials[index], states[index], controls[index], time)
            for whole, part in zip(step, own, strict=True):
                whole[index] = part[0]
        self._states[trials] = step.states
        if (waiting := np.flatnonzero(self._waiting[trials])).size:
            armed = trials[waiting[step.gaps[waiting, self._passed[trials[waiting]]] > 0]]
            self._watched[armed], self._waiting[armed] = setup.watched[self._passed[armed]], False

        finite: Array = np.asarray(np.isfinite(step.states).all(axis=1))
        if self._record and finite[0] and self._running[0]:
            self.log.append((time + setup.period, step.states[0], controls[0], self._passed[0]))
        for index in np.flatnonzero(step.failed.any(axis=1) | ~finite):
            self._end(trials[index], setup.failures[step.failed[index].argmax()] if finite[index] else "diverged")
        ended = trials[self._row[trials] == self._last_row[trials]]
        if ended.size:
            error = np.abs(self._states[ended] - setup.problem._goal)
            arrived = ((error <= setup.tolerance) | ~setup.problem._fixed).all(axis=1)
            for trial in ended[arrived & ~self._contact_is_due(ended)]:
                self._end(trial, SUCCESS)

    def _step(self, trials: Array, states: Array, controls: Array, time: float) -> Step:
        """A whole tick, as if no contact happened in it."""
        plants, worlds, period = self._setup.plants, self._worlds[trials], self._setup.period
        passed, step = self._setup.first_with_plant[self._passed[trials]], None
        for index in np.unique(passed):
            own = passed == index
            part = plants[index].step(states[own], controls[own], time, period, worlds[own])
            step = step or Step(*(np.empty((len(trials), each.shape[1])) for each in part))
            for whole, rows in zip(step, part, strict=True):
                whole[own] = rows
        assert step is not None
        return step

    def _through_contacts(self, trial: int, state: Array, control: Array, time: float) -> Step:
        """One trial's tick, stopping at each guard that it crosses."""
        setup, end = self._setup, time + self._setup.period

        def advance(length: float) -> Step:
            return setup.plants[self._passed[trial]].step(
                state[None], control[None], time, length, self._worlds[[trial]]
            )

        def crossing(event: int) -> float:
            # A guard that was just touched is zero here, give or take rounding: look a little later.
            early = 1e-6 * (end - time)
            if advance(early).gaps[0, event] <= 0:
                return early
            return float(brentq(lambda length: advance(length).gaps[0, event], early, end - time, xtol=1e-13))

        while True:
            step = advance(end - time)
            crossed = np.flatnonzero((step.gaps[0] < -1e-12) & self._watched[trial])
            if not crossed.size or not self._running[trial]:
                return step
            length, event = min((crossing(event), event) for event in crossed.tolist())
            step, time = advance(length), time + length
            state = self._touch(trial, event, time, step.states[0], control)

    def _touch(self, trial: int, event: int, time: float, before: Array, control: Array) -> Array:
        """Apply a contact, and return the state after it."""
        setup = self._setup
        after = self._state_after(trial, event, time, before, control)
        if self._record:
            self.log.append((time, before, control, self._passed[trial]))
        if not np.isfinite(after).all():
            self._end(trial, "reset has no solution")
            return before
        self.touches[trial].append(Touch(event, time, before, after))
        if planned := event == self._passed[trial]:
            self._pass(trial, time)
            if self._leaves_next_guard(trial, event, time, after, control):
                self._waiting[trial], self._watched[trial, event : event + 2] = True, (True, False)
        if self._record:
            self.log.append((time, after, control, self._passed[trial]))
        failed = setup.contact_check(before, after, [], time, *self._world(trial)).full().ravel()
        spare = setup.max_contacts - len(self.touches[trial])
        if spare < 0 or failed.any():
            # A contact for which the plan leaves no room is the cause itself, whatever rule it breaks as well.
            extra = spare < (0 if planned else sum(setup.problem._is_contact[self._passed[trial] :]))
            self._end(trial, "extra contact" if extra else setup.contact_failures[failed.argmax()])
        return after

    def _leaves_next_guard(self, trial: int, event: int, time: float, after: Array, control: Array) -> bool:
        """Whether a bounce starts beyond the next event's guard, on its way out: as on a floor that is higher then."""
        if self._setup.problem._contacts[event].lasting or not self._watched[trial, event + 1 : event + 2].any():
            return False
        step, world = self._setup.plants[event + 1].step, self._worlds[[trial]]
        now, soon = (step(after[None], control[None], time, span, world).gaps[0, event + 1] for span in (0.0, 1e-6))
        return bool(now < min(soon, -1e-12))

    def _world(self, trial: int) -> list[Array]:
        """The offsets, and the parameters."""
        problem = self._setup.problem
        return np.split(self._worlds[trial], [problem._events, problem._events + len(problem.parameters)])[:2]

    def _state_after(self, trial: int, event: int, time: float, before: Array, control: Array) -> Array:
        return impacts.state_after(self._setup.problem._contacts[event], before, time, *self._world(trial))

    def _pass(self, trial: int, time: float) -> None:
        """Go on to the next phase."""
        if self._setup.problem._is_contact[self._passed[trial]]:
            self._sense(trial, time)
        self._passed[trial] += 1
        self._watched[trial], self._waiting[trial] = self._setup.watched[self._passed[trial]], False

    def _sense(self, trial: int, time: float) -> None:
        controller = self._controllers[trial]
        earlier = controller._table
        controller.contact(time)
        table = controller._table
        if table is earlier:
            return
        if id(table) not in self._starts:
            self._starts[id(table)] = len(self._table.states)
            pairs = zip(vars(self._table).values(), vars(table).values(), strict=True)
            self._table = Table(*(np.concatenate(pair) for pair in pairs))
        self._row[trial] = self._starts[id(table)]
        self._last_row[trial] = self._row[trial] + len(table.states) - 1

    def _contact_is_due(self, trials: Array) -> Array:
        return self._passed[trials] <= self._setup.last_required

    def _end(self, trial: int, cause: str) -> None:
        if self._running[trial]:
            self._running[trial], self.causes[trial] = False, cause
