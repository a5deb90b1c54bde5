"""Trials of a robot that touches down and lifts off."""

from __future__ import annotations

import numpy as np

from robust_to.checks import Array
from robust_to.models.stance import Stance
from robust_to.simulation.batch import Batch, Setup


class LeggedBatch(Batch):
    """A touchdown lays a plane under the new contact, and the plant does the rest.

    A lift-off is the plan's intent, not a fact of the world: it moves the run on to the next phase once the stance has
    lasted as long as planned. As in the plan, the plane stays for half of that phase, and only then does the next guard
    count, from when it is first positive.
    """

    def __init__(self, setup: Setup, worlds: Array, *, sensed: bool, record: bool = False) -> None:
        assert setup.ground is not None
        self._ground, self._width, problem = setup.ground, worlds.shape[1], setup.problem
        levels = np.where(
            self._ground.among(problem._stages[0].system._held), self._ground.levels(problem.start), -np.inf
        )
        super().__init__(setup, np.hstack([worlds, np.tile(levels, (len(worlds), 1))]), sensed=sensed, record=record)
        self._levels = self._worlds[:, self._width :]
        self._lift_off, self._clear = np.full((2, len(worlds)), np.inf)  # the times at which these are due
        for trial in range(len(worlds)):
            self._begin_phase(trial, 0.0)

    def _tick(self, time: float) -> None:
        stages, middle = self._setup.problem._stages, time + self._setup.period / 2
        for trial in np.flatnonzero(self._running & (self._lift_off <= middle)).tolist():
            self._pass(trial, self._lift_off[trial])
        for trial in np.flatnonzero(self._running & (self._clear <= middle)).tolist():
            passed = self._passed[trial]
            self._levels[trial, ~self._ground.among(stages[passed].system._held)] = -np.inf
            self._clear[trial], self._waiting[trial] = np.inf, self._setup.watched[passed, passed:].any()
        super()._tick(time)

    def _state_after(self, trial: int, event: int, time: float, before: Array, control: Array) -> Array:
        contact = self._setup.problem._contacts[event]
        if not isinstance(contact.reset, Stance):
            return super()._state_after(trial, event, time, before, control)
        made = self._ground.among(contact.made)
        self._levels[trial, made] = self._ground.levels(before)[made]
        plant = self._setup.plants[event + 1]
        return plant.step(before[None], control[None], time, 0.0, self._worlds[[trial]]).states[0]

    def _pass(self, trial: int, time: float) -> None:
        super()._pass(trial, time)
        self._begin_phase(trial, time)

    def _begin_phase(self, trial: int, time: float) -> None:
        problem, passed = self._setup.problem, self._passed[trial]
        arcs = self._setup.tables.solution._plan.follow(self._controllers[trial]._route)
        duration = list(arcs)[passed].times[-1]
        lifting = passed < problem._events and problem._contacts[passed].lift_off
        self._lift_off[trial] = time + duration if lifting else np.inf
        if passed and problem._contacts[passed - 1].released:
            self._clear[trial], self._watched[trial, passed:] = time + duration / 2, False
