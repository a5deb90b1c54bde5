"""Whether each contact is over before the next can come.

A program keeps clear of the next guard from the first node after a contact, not at the contact itself: a bounce starts
within the range of its own floor. So it can be solved by a plan that runs into the next range, and back out of it
within one step. That is told here from a plan's numbers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.hybrid import guesses
from robust_to.hybrid.pieces import Functions
from robust_to.hybrid.plan import Arc, Plan
from robust_to.hybrid.problem import HybridProblem

_TOLERANCE = 1e-6  # of a guard, and of its rate
_CLEAR = 1e-4  # how far from a guard a node must be, not to count as on it
_INSTANT = 1e-6  # s


@dataclass(frozen=True)
class _NextGuard:
    """The guard of the event after a contact, at that contact.

    Attributes:
        gap: Its value just after.
        fell: Whether it fell since the last node that was clear of the contact's own guard.
        onward: Whether the motion goes on into it, and is not leaving it as after a bounce.
    """

    gap: float
    fell: bool
    onward: bool


def check(problem: HybridProblem, plan: Plan, event: int = 0, clock: float = 0.0) -> None:
    """Refuse a solved plan, from `event` on, in which a contact can come before the one that is listed ahead of it."""
    forks = [(plan, clock)]
    while forks and event + 1 < problem._events:
        for fork, start in forks if _in_a_row(problem, event) else ():
            guards = [
                _next_guard(problem, event, fork.arc.until(fork.node(index)), start, branch.plan.arc.states[0])
                for index, branch in enumerate(fork.branches)
            ]
            if guards[0].onward or guards[-1].onward:
                _refuse_order(problem, event, (guards[0].gap + guards[-1].gap) / 2)
            for guard, branch in reversed(list(zip(guards, fork.branches, strict=True))):
                later = branch.plan.branches
                width = later[0].offset if later else problem._contacts[event + 1].half_width
                if guard.onward and (width or len(guards) > 1):
                    _refuse_overlap(problem, event, guard.gap, width)
        # Branches that have rejoined share what follows, which is looked at once.
        following = {
            id(branch.plan.branches): (branch.plan, start + fork.arc.times[fork.node(index)])
            for fork, start in forks
            for index, branch in enumerate(fork.branches)
            if branch.plan.branches
        }
        forks, event = list(following.values()), event + 1


def check_spread(functions: Functions, nominal: Plan) -> None:
    """The same where no robust plan was found, estimated from a nominal one."""
    problem = functions.problem
    for event, arc, clock, guard in _along(problem, nominal):
        first, second = problem._contacts[event : event + 2]
        if not guard.onward:
            continue
        _refuse_order(problem, event, guard.gap)
        if first.half_width:
            fan = guesses.spread(problem, event, arc, clock, np.array([1, -1]) * first.half_width)[1]
            start, reset = clock + arc.times[-1] - fan.times[-1] / 2, functions.resets[event]
            after = reset.guess(fan.states[-1], start + fan.times[-1])[0].full().ravel() if reset else fan.states[-1]
            guard = _next_guard(problem, event, fan, start, after)
        if first.half_width or second.half_width:
            _refuse_overlap(problem, event, guard.gap, second.half_width)


def hint(problem: HybridProblem, guess: Plan) -> str:
    """A sentence for a failure, if the guess passes a guard on its way to the contact that is listed ahead of it."""
    for event, _, _, guard in _along(problem, guess):
        if guard.fell and guard.gap < -max(problem._contacts[event + 1].half_width, _TOLERANCE):
            return f" {_wrong_order(problem, event, guard.gap, 'may be')}"
    return ""


def _in_a_row(problem: HybridProblem, event: int) -> bool:
    """Whether the next guard counts from this event on. After a release it does not, nor on one surface met twice."""
    return (
        all(problem._is_contact[event : event + 2])
        and not problem._contacts[event].released
        and problem._again[event] != event + 1
    )


def _along(problem: HybridProblem, nominal: Plan) -> Iterator[tuple[int, Arc, float, _NextGuard]]:
    """For each contact that another follows: its event, the arc to it, that arc's start, and the next guard."""
    arcs, clock = list(nominal.follow([0] * problem._events)), 0.0
    for event, arc in enumerate(arcs[:-2]):
        if _in_a_row(problem, event):
            yield event, arc, clock, _next_guard(problem, event, arc, clock, arcs[event + 1].states[0])
        clock += arc.times[-1]


def _next_guard(problem: HybridProblem, event: int, arc: Arc, clock: float, after: Array) -> _NextGuard:
    """`arc` starts at `clock` and ends at the contact, which leaves the state `after`."""
    first, second = problem._contacts[event : event + 2]
    times = clock + arc.times
    now = times[-1]

    def value(state: Array, time: float) -> float:
        return problem._at(second.guard, state, t=time).item()

    def rate(state: Array, stage: int) -> float:
        change = problem._stages[stage].system.dynamics(state, arc.controls[-1]).full().ravel()
        return (value(state + _INSTANT * change, now + _INSTANT) - value(state, now)) / _INSTANT

    own = problem._at(first.guard, arc.states.T, t=times[None]).ravel()
    clear = max(np.flatnonzero(own > own[-1] + _CLEAR), default=0)
    fell = value(arc.states[-1], now) < value(arc.states[clear], times[clear]) - _TOLERANCE
    # A plan can turn round within its last step, and so pass a lasting contact backwards. That is no bounce.
    carried = first.lasting and fell and (first.reset is None or rate(arc.states[-1], event) > _TOLERANCE)
    return _NextGuard(value(after, now), fell, carried or rate(after, event + 1) < -_TOLERANCE)


def _refuse_order(problem: HybridProblem, event: int, gap: float) -> None:
    if gap < -_TOLERANCE:
        raise InputError(_wrong_order(problem, event, gap, "are"))


def _refuse_overlap(problem: HybridProblem, event: int, gap: float, width: float) -> None:
    first, second = (contact.name for contact in problem._contacts[event : event + 2])
    if gap <= width + _TOLERANCE:
        raise InputError(
            f"{first.capitalize()} and {second} are too close: their ranges overlap. Where {first} may still come, the "
            f"guard of {second} is {round(gap, 6) + 0.0:.3g}, and must be above its uncertainty, {width:.3g}. Move "
            "them apart, or lessen their uncertainty. If they are one surface, give both the same guard function."
        )


def _wrong_order(problem: HybridProblem, event: int, gap: float, verb: str) -> str:
    first, second = (contact.name for contact in problem._contacts[event : event + 2])
    return (
        f"{first.capitalize()} and {second} {verb} in the wrong order: at {first}, the guard of {second} is already "
        f"{gap:.3g}. List the events as they happen, and check that each guard is positive before its contact."
    )
