"""Reach a formulation's solution through easier programs, so that users need give no guess."""

from __future__ import annotations

import copy
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

from robust_to.checks import Array
from robust_to.errors import SolverError
from robust_to.hybrid import guesses, order
from robust_to.hybrid.layout import Layout, too_close
from robust_to.hybrid.phases import Stage
from robust_to.hybrid.pieces import Functions
from robust_to.hybrid.plan import Plan
from robust_to.hybrid.problem import HybridProblem
from robust_to.hybrid.transcription import Origin, Transcription
from robust_to.nlp.ipopt import Options

_CONTINUATION_SOLVES = 6
_ROUGH = {"tol": 0.1, "constr_viol_tol": 1e-2, "compl_inf_tol": 0.1, "dual_inf_tol": 10.0, "max_iter": 100}


class WarmStart:
    """A sequence of solves on one problem.

    Attributes:
        iterations: IPOPT's, over the solves that converged.
        last_seconds: The wall time to build and solve the latest program.
        last_variables: Its size.
    """

    def __init__(self, problem: HybridProblem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.functions = Functions(problem)
        self.iterations, self.last_seconds, self.last_variables = 0, 0.0, 0

    def nominal(self, attempts: int | None = None) -> Plan:
        """The nominal plan, from the first guess that leads to one."""
        failures = []
        for guess in islice(guesses.nominal(self.functions), attempts):
            try:
                return self._solve(Layout(), Origin(self.problem.start), guess, [0.0] * self.problem._events)[0]
            except SolverError as error:
                failures.append(error)
        nearest = min(failures, key=lambda error: error.violations[0].amount if error.violations else 0.0)
        hint = order.hint(self.problem, next(guesses.nominal(self.functions)))
        raise _explained(nearest, f"No nominal plan was found from {len(failures)} initial guesses.{hint}")

    def sketch(self) -> Plan:
        """A nominal plan that is good enough to start from: roughly solved, on a third of the nodes."""
        coarse = copy.copy(self.problem)
        coarse._stages = [_coarser(stage) for stage in self.problem._stages]
        solves = WarmStart(coarse, {**self.options, **_ROUGH})
        try:
            plan = solves.nominal(attempts=1)
        except SolverError:
            return self.nominal()
        self.iterations += solves.iterations
        return plan

    def robust(self, layout: Layout, origin: Origin, guess: Plan) -> Plan:
        """The branching plan, from a nominal one. If that fails, the uncertainty is widened step by step."""
        contacts = self.problem._contacts
        ahead = range(len(origin.offsets), len(contacts))
        earlier: dict[str, Array] = {}
        reached, fraction, failures = 0.0, 1.0, list[SolverError]()
        for _ in range(_CONTINUATION_SOLVES if any(contacts[index].half_width for index in ahead) else 1):
            try:
                plan, earlier = self._solve(layout, origin, guess, [fraction * c.half_width for c in contacts], earlier)
            except SolverError as error:
                failures += [error] if fraction == 1 else []
                fraction = (reached + fraction) / 2
                continue
            if fraction == 1:
                widths = [None if c.widest and index in ahead else c.half_width for index, c in enumerate(contacts)]
                plan = self._solve(layout, origin, guess, widths, earlier)[0] if None in widths else plan
                order.check(self.problem, plan, len(origin.offsets), origin.time)
                return plan
            reached, fraction = fraction, min(1.0, 2 * fraction - reached)
        if origin.offsets:
            context = f"No plan was found to follow the contact at offset {origin.offsets[-1]:g}."
        else:
            order.check_spread(self.functions, guess)
            context = f"The widest robust plan that was found covers {reached:.0%} of the uncertainty."
            context += order.hint(self.problem, guess) or _rejoining_at_fault(self.problem, layout, failures[-1])
        raise _explained(failures[-1], context)

    def _solve(
        self,
        layout: Layout,
        origin: Origin,
        guess: Plan,
        half_widths: Sequence[float | None],
        earlier: dict[str, Array] | None = None,
    ) -> tuple[Plan, dict[str, Array]]:
        began = time.perf_counter()
        plan, solution = Transcription(self.functions, layout, origin, guess, half_widths, earlier).solve(self.options)
        self.iterations += solution.iterations
        self.last_seconds = time.perf_counter() - began
        self.last_variables = sum(values.size for values in solution.variables.values())
        return plan, solution.variables


def _rejoining_at_fault(problem: HybridProblem, layout: Layout, error: SolverError) -> str:
    """A hint, if the worst violation lies between two contacts that the plan must rejoin between."""
    uncertain = [event for event, contact in enumerate(problem._contacts) if contact.half_width]
    worst = error.violations[0].nodes[0] if error.violations and layout.rejoin_nodes else ""
    for first, second in pairwise(uncertain):
        own, following = (problem._contacts[event].name for event in (first, second))
        if worst.startswith((f"{own} ", f"{following} node")):
            return (
                f" {too_close(problem, first, second, 'may be')}: try another rejoin_nodes, more time between them, "
                "or Tree."
            )
    return ""


def _coarser(stage: Stage) -> Stage:
    nodes = max(stage.nodes // 3, min(stage.nodes, 8))
    stretch = stage.nodes / nodes
    return replace(stage, nodes=nodes, step=(stage.step[0] * stretch, stage.step[1] * stretch))


def _explained(error: SolverError, context: str) -> SolverError:
    return type(error)(f"{context} {error}", error.status, error.violations, error.iterate)
