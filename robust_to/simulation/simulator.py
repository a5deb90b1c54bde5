"""Track a plan in a world that differs from the model, and judge the run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.hybrid.problem import HybridProblem
from robust_to.hybrid.solution import HybridSolution
from robust_to.hybrid.tracking import Lqr
from robust_to.models.callbacks import Callback
from robust_to.simulation.batch import SUCCESS, Batch, Setup, Touch
from robust_to.simulation.legged import LeggedBatch
from robust_to.trajectory import Trajectory


@dataclass(frozen=True)
class Run:
    """One simulated run.

    Attributes:
        failure: Why it failed; empty if it succeeded.
        trajectory: The motion, up to the success or the failure.
        contacts: Each has its `event` index, its `time`, and the states `before` and `after`.
        missed_contact: Whether it ended with a planned contact still to come.
    """

    failure: str
    trajectory: Trajectory
    contacts: list[Touch]
    missed_contact: bool = False

    @property
    def success(self) -> bool:
        return self.failure == SUCCESS


@dataclass(frozen=True, eq=False)
class Simulator:
    """A closed loop, and the rules of success.

    A run succeeds once its reference has ended and the state is at the goal. The controls saturate at their limits.
    State limits and the problem's constraints are not enforced or judged: list those that matter in `failures`.

    Args:
        controller: The design that tracks each plan.
        duration: The seconds after which a run has failed to reach the goal.
        tolerance: How near the goal counts as there: one number, or one per state.
        failures: By the name of the cause, functions that return comparisons. Any true one ends the run.
        contact_failures: The same, judged at each contact. They can also take `x_after`, `q_after` and `v_after`.
        max_contacts: More contacts than these are a failure. By default, as many as the problem has.
        require_contacts: Whether a run must make every planned contact. By default it need only make those up to the
            last lasting one, and can succeed without a bounce.
    """

    controller: Lqr = field(default_factory=Lqr)
    _: KW_ONLY
    duration: float = 10.0
    tolerance: ArrayLike = 0.05
    failures: Mapping[str, Callback] = field(default_factory=dict)
    contact_failures: Mapping[str, Callback] = field(default_factory=dict)
    max_contacts: int | None = None
    require_contacts: bool = False

    def __post_init__(self) -> None:
        checks.instance(self.controller, "controller", Lqr)
        checks.number(self.duration, "duration", positive=True)
        for what, rules in (("failures", self.failures), ("contact_failures", self.contact_failures)):
            checks.instance(rules, f"{what}, which go by name,", Mapping)
            checks.names(rules, f"The names of {what}")
        if self.max_contacts is not None:
            checks.integer(self.max_contacts, "max_contacts", 0, 1000)
        checks.instance(self.require_contacts, "require_contacts", bool, np.bool_)

    def run(self, solution: HybridSolution, world: Mapping[str, float] | None = None, *, sensed: bool = False) -> Run:
        """Simulate once.

        Args:
            world: The true values of any parameters, and the contact's true `offset` (`offset_1`, `offset_2` and so
                on, where there are several contacts).
            sensed: Switch branch at each contact, in place of following the robust nominal trajectory.
        """
        checks.instance(solution, "solution", HybridSolution)
        setup = prepared(self, solution)
        values = {name: checks.number(value, f"The value of {name!r}") for name, value in (world or {}).items()}
        batch = simulated(setup, worlds(solution.problem, values, 1), sensed=sensed, record=True)
        pieces = []
        for passed, entries in groupby(batch.log, key=lambda entry: entry[3]):
            times, states, commands, _ = (np.array(column) for column in zip(*entries, strict=True))
            controls = setup.plants[passed].applied(states.T, commands.T).full().T
            system = solution.problem._stages[passed].system
            rates = _mean_rates(times, states) if solution.problem._legged else None
            pieces.append(system._trajectory(np.round(times, 12), states, controls, rates))
        return Run(batch.causes[0], Trajectory._joined(pieces), batch.touches[0], batch.missed_contact[0])


def simulated(setup: Setup, worlds: Array, *, sensed: bool, record: bool = False) -> Batch:
    return (LeggedBatch if setup.problem._legged else Batch)(setup, worlds, sensed=sensed, record=record).run()


def _mean_rates(times: Array, states: Array) -> Array:
    """At both ends of each step, its mean rate. A foot that slides or hops does not follow its phase's dynamics."""
    rates, steps = np.zeros(states.shape), np.flatnonzero(np.diff(times) > 1e-9)
    rates[steps] = rates[steps + 1] = (states[steps + 1] - states[steps]) / np.diff(times)[steps, None]
    rates[:, : states.shape[1] // 2] = states[:, states.shape[1] // 2 :]
    return rates


@lru_cache(maxsize=1)
def prepared(simulator: Simulator, solution: HybridSolution) -> Setup:
    """Kept, since a sweep runs one solution many times."""
    return Setup(simulator, solution)


def offset_names(problem: HybridProblem) -> list[str]:
    count = sum(problem._is_contact)
    return ["offset"] if count == 1 else [f"offset_{index + 1}" for index in range(count)]


def worlds(problem: HybridProblem, changes: Mapping[str, float | Array], count: int) -> Array:
    """One row per trial: each event's offset and the parameters, nominal but for `changes`."""
    result = np.tile(np.append(np.zeros(problem._events), problem._values), (count, 1))
    columns = np.flatnonzero([*problem._is_contact, *[True] * len(problem.parameters)])
    names = [*offset_names(problem), *problem.parameters]
    for name, values in changes.items():
        result[:, columns[names.index(checks.choice(name, "parameter", names))]] = values
    for contact in problem._contacts:
        for extreme in (result.min(axis=0), result.max(axis=0)):
            contact.check_parameters(extreme[problem._events :])
    return result
