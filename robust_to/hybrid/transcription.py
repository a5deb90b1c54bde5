"""The multiple-shooting program of any formulation, grown from its pieces one contact at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca
import numpy as np

from robust_to.checks import Array
from robust_to.hybrid import guesses
from robust_to.hybrid.layout import Layout
from robust_to.hybrid.pieces import Functions, Pieces, Place
from robust_to.hybrid.plan import Arc, Branch, Plan
from robust_to.nlp.ipopt import Options
from robust_to.nlp.program import ProgramSolution


@dataclass(frozen=True)
class Origin:
    """Where a plan starts: its state and time, and the offsets of the contacts that lie behind it."""

    state: Array
    time: float = 0.0
    offsets: tuple[float, ...] = ()


@dataclass
class _Part:
    """An arc in symbols, then either its branches or the part that it runs into."""

    steps: ca.MX
    states: ca.MX
    controls: ca.MX
    branches: list[tuple[ca.MX, ca.MX, _Part]] = field(default_factory=list)
    joins: _Part | None = None


@dataclass
class _Meeting:
    """The state in which branches meet, `node` steps into a phase. Each adds its last part, its time and its origin."""

    stage: int
    node: int
    state: ca.MX
    arrivals: list[tuple[_Part, ca.MX, ca.MX]] = field(default_factory=list)


class Transcription:
    """One program.

    Args:
        guess: A plan with one branch per contact, from `origin` on.
        half_widths: Per event, a number, or None to maximize it.
        earlier: The variables of a solved program of the same layout, to start from.
    """

    def __init__(
        self,
        functions: Functions,
        layout: Layout,
        origin: Origin,
        guess: Plan,
        half_widths: Sequence[float | None],
        earlier: dict[str, Array] | None = None,
    ) -> None:
        self.problem, self.layout = functions.problem, layout
        self.pieces = Pieces(functions, earlier or {})
        self.widths = [self._half_width(event, width) for event, width in enumerate(half_widths)]
        self._guessed_widths = [
            contact.half_width if width is None else width
            for contact, width in zip(self.problem._contacts, half_widths, strict=True)
        ]
        passed = len(origin.offsets)
        offsets = [(offset,) for offset in origin.offsets] + [
            self._range(event) for event in range(passed, len(self.widths))
        ]
        place = Place(
            passed, "replanned" if passed else "approach", tuple(offsets), origins=(ca.MX(ca.DM(origin.state)),)
        )
        self._root = self._grow(place, place.origins[0], ca.MX(origin.time), guess, origin.time)

    def solve(self, options: Options) -> tuple[Plan, ProgramSolution]:
        solution = self.pieces.program.solve(options)
        return _plan(self._root, solution, {}), solution

    def _half_width(self, event: int, width: float | None) -> Any:
        if width is not None:
            return width
        contact = self.problem._contacts[event]
        assert contact.widest is not None
        least, most = contact.widest.at_least, contact.widest.at_most
        variable = self.pieces.variable(
            f"half-width of {contact.name}", 1, 1, least, lower=least, upper=most, scale=most
        )
        self.pieces.program.minimize(-contact.widest.reward * variable)
        return variable

    def _range(self, event: int) -> tuple[Any, ...]:
        return (self.widths[event], -self.widths[event]) if self.layout.count(self.problem, event) > 1 else (0.0,)

    def _grow(
        self,
        place: Place,
        x0: ca.MX,
        t0: ca.MX,
        guess: Plan,
        clock: float,
        meeting: _Meeting | None = None,
        done: int = 0,
    ) -> _Part:
        """The rest of a phase, of which `done` steps lie behind, and all that follows up to `meeting` or the goal.

        `clock` is the guess's start.
        """
        if meeting and meeting.stage == place.stage:
            return self._arrive(place, x0, t0, guess, meeting)
        problem, pieces, stage = self.problem, self.pieces, self.problem._stages[place.stage]
        last = place.stage == problem._events
        arc, fan = guess.arc, guess.arc
        if not last:
            levels = np.linspace(1, -1, self.layout.count(problem, place.stage)) * self._guessed_widths[place.stage]
            arc, fan = guesses.spread(problem, place.stage, guess.arc, clock, levels)
        arc = guesses.resampled(arc, stage.nodes, done)

        steps = pieces.steps(place, arc.steps)
        t = _times(t0, steps)
        x = ca.horzcat(x0, pieces.states(place, arc.states[1:], at_goal=last))
        part = _Part(steps, x, pieces.connect(place, x, t, steps, arc.controls, steps, arriving=last))
        # A goal that is fixed was checked with the problem.
        stop = -1 if last and problem._fixed.all() and not any(pieces.functions.timed[-1:]) else None
        pieces.hold(place, stage.constraints, x[:, 1:stop], t[:, 1:stop], 1)
        self._keep_clear(
            place, x[:, 1 : None if last else -1], t[:, 1 : None if last else -1], done + 1, after_impact=not done
        )
        if last:
            pieces.finish(place, x[:, -1], t[:, -1], steps.numel())
        else:
            self._branch_out(place, part, t[:, -1], fan, guess.branches[0].plan, clock + guess.arc.times[-1], meeting)
        return part

    def _keep_clear(self, place: Place, x: ca.MX, t: ca.MX, node: int, *, after_impact: bool) -> None:
        """Meet neither the last guard again nor the next one early. The first of `x` is the phase's `node`."""
        problem, event = self.problem, place.stage
        if event > 0 and not problem._contacts[event - 1].lasting:
            self.pieces.gap("no second contact", place, event - 1, x, t, place.offsets[event - 1][0], 1, np.inf)
        leaving = 0
        if event > 0 and problem._contacts[event - 1].released:
            # The next surface may be higher or lower than the one left behind, so each counts for half of the phase.
            leaving = int(np.clip(problem._stages[event].nodes // 2 + 1 - node, 0, x.size2()))
            self.pieces.clear_of_release(place, x[:, :leaving], 1)
        # Just off a surface, the plan is within the range of its next contact with that same surface.
        elif after_impact and event > 0 and problem._again[event - 1] == event:
            return
        if event < problem._events and problem._is_contact[event] and leaving < x.size2():
            x, t, level = x[:, leaving:], t[:, leaving:], place.offsets[event][0]
            self.pieces.gap("no early contact", place, event, x, t, level, leaving + 1, np.inf)

    def _branch_out(
        self, place: Place, part: _Part, t0: ca.MX, fan: Arc, guess: Plan, clock: float, meeting: _Meeting | None
    ) -> None:
        """Extend `part` by the branching nodes, whose guard levels are spread evenly, and add their branches."""
        problem, pieces, layout, event = self.problem, self.pieces, self.layout, place.stage
        count, contact = layout.count(problem, event), problem._contacts[event]
        prefix = place.way + (f"{contact.name} " if problem._events > 1 else "")
        levels = ca.MX(self.widths[event]) * ca.DM(np.linspace(1, -1, count) if count > 1 else [0.0]).T
        here = replace(place, name=prefix.strip() or ("lift-off" if contact.lift_off else "contact"))
        expected = layout.branch_cost == "expected"
        x, t = part.states[:, -1], t0
        if count > 1:
            between = replace(place, name=f"{prefix}branching")
            steps = pieces.steps(between, fan.steps, branching=True)
            t = _times(t0, steps)
            x = ca.horzcat(x, pieces.states(between, fan.states[1:]))
            # Each node rules out the offsets above its level, and is reached only by the branches that are left.
            reached = ca.DM(np.arange(count - 1, 0, -1) / count if expected else np.ones(count - 1)).T
            u = pieces.connect(
                between.knowing(event, levels[:-1], levels[-1]), x, t, steps, fan.controls, reached * steps
            )
            constraints = self.problem._stages[event].constraints
            pieces.hold(between.knowing(event, levels[1:], levels[-1]), constraints, x[:, 1:], t[:, 1:], 1)
            part.steps, part.controls = ca.horzcat(part.steps, steps), ca.horzcat(part.controls, u)
            part.states = ca.horzcat(part.states, x[:, 1:])
        if not contact.lift_off:
            pieces.gap("guard", here, event, x, t, levels, 0, 0.0)
        share = 1 / count if expected else 1.0
        after, z = pieces.contacts(here.knowing(event, levels), x, t, fan.states, np.full(count, clock), share)

        places = [
            replace(
                place.knowing(event, levels[k]),
                stage=event + 1,
                name=f"{prefix}branch {k}" if count > 1 or problem._events == 1 else f"{place.way}phase {event + 2}",
                way=f"{prefix}branch {k}, then " if count > 1 else place.way,
                weight=place.weight * share,
                origins=(after[:, k],),
            )
            for k in range(count)
        ]
        if count > 1 and layout.recovery_costs is not None:
            pieces.program.minimize_nodes(layout.recovery_costs[event], after, place.weight * share)
            following = [_Part(ca.MX(1, 0), after[:, k], ca.MX(fan.controls.shape[1], 0)) for k in range(count)]
        elif count > 1 and (stage := layout.meeting(problem, event)) is not None:
            common = replace(place, stage=stage, name=f"{prefix}common")
            following = self._rejoin(places, common, after, t, guess, clock)
        else:
            following = [self._grow(places[k], after[:, k], t[:, k], guess, clock, meeting) for k in range(count)]
        part.branches = [(levels[k], z[:, k], following[k]) for k in range(count)]

    def _rejoin(
        self, places: Sequence[Place], common: Place, x0: ca.MX, t0: ca.MX, guess: Plan, clock: float
    ) -> list[_Part]:
        """Branches from the columns of `x0` to one shared state in the phase of `common`, and the plan from there."""
        pieces, stage, node = self.pieces, self.problem._stages[common.stage], self.layout.rejoin_nodes or 0
        later, later_clock = guess, clock
        for _ in range(places[0].stage, common.stage):
            later, later_clock = later.branches[0].plan, later_clock + later.arc.times[-1]
        name = f"{common.name} start"
        state = pieces.states(replace(common, name=name), guesses.resampled(later.arc, stage.nodes).states[[node]])
        meeting = _Meeting(common.stage, node, state)
        parts = [self._grow(place, x0[:, k], t0[:, k], guess, clock, meeting) for k, place in enumerate(places)]
        ends, times, origins = zip(*meeting.arrivals, strict=True)
        if pieces.functions.timed[common.stage - 1]:
            pieces.program.subject_to("rejoining at one time", ca.horzcat(*times[1:]) - times[0] == 0)
        common = replace(common, origins=origins)
        pieces.hold(replace(common, name=name), stage.constraints, state, times[0], 0)
        self._keep_clear(replace(common, name=name), state, times[0], node, after_impact=False)
        rest = self._grow(common, state, times[0], later, later_clock, done=node)
        for end in ends:
            end.joins = rest
        return parts

    def _arrive(self, place: Place, x0: ca.MX, t0: ca.MX, guess: Plan, meeting: _Meeting) -> _Part:
        """A branch's steps from the start of a phase to the meeting."""
        pieces, stage = self.pieces, self.problem._stages[place.stage]
        arc = guesses.resampled(guess.arc, stage.nodes).until(meeting.node)
        steps = pieces.steps(place, arc.steps)
        t = _times(t0, steps)
        inner = pieces.states(place, arc.states[1:-1]) if meeting.node > 1 else ca.MX(x0.size1(), 0)
        x = ca.horzcat(x0, inner, meeting.state)
        weights = ca.DM.ones(steps.shape) if self.layout.branch_cost == "per-node" else steps
        part = _Part(steps, x, pieces.connect(place, x, t, steps, arc.controls, weights, arriving=True))
        pieces.hold(place, stage.constraints, inner, t[:, 1:-1], 1)
        self._keep_clear(place, inner, t[:, 1:-1], 1, after_impact=True)
        meeting.arrivals.append((part, t[:, -1], x0))
        return part


def _times(start: ca.MX, steps: ca.MX) -> ca.MX:
    return ca.horzcat(start, start + ca.cumsum(steps, 1))


def _plan(part: _Part, solution: ProgramSolution, known: dict[int, Plan]) -> Plan:
    """The part in numbers. `known` keeps shared tails shared."""
    if id(part) not in known:
        arc = Arc(solution.value(part.steps).ravel(), solution.value(part.states).T, solution.value(part.controls).T)
        if part.joins is not None:
            rest = _plan(part.joins, solution, known)
            known[id(part)] = Plan(arc.then(rest.arc), rest.branches)
        else:
            branches = [
                Branch(solution.value(level).item(), solution.value(z).ravel(), _plan(following, solution, known))
                for level, z, following in part.branches
            ]
            known[id(part)] = Plan(arc, branches)
    return known[id(part)]
