"""Reach a formulation's solution through easier programs, so that users need give no guess."""

from __future__ import annotations

import copy
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from robust_to.checks import Array
from robust_to.errors import InputError, SolverError
from robust_to.hybrid import guesses
from robust_to.hybrid.pieces import Functions
from robust_to.hybrid.plan import Plan
from robust_to.hybrid.problem import MAX_NODES, HybridProblem, Stage
from robust_to.hybrid.transcription import Layout, Origin, Transcription
from robust_to.nlp.ipopt import Options

_CONTINUATION_SOLVES = 6
_ROUGH = {"tol": 0.1, "constr_viol_tol": 1e-2, "compl_inf_tol": 0.1, "dual_inf_tol": 10.0, "max_iter": 100}


class WarmStart:
    """A sequence of solves on one problem.

    Attributes:
        iterations: IPOPT's, over the solves that converged.
        last_seconds: The wall time to build and solve the latest program.
    """

    def __init__(self, problem: HybridProblem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.functions = Functions(problem)
        self.iterations, self.last_seconds = 0, 0.0

    def nominal(self, attempts: int | None = None) -> Plan:
        """The nominal plan, from the first guess that leads to one."""
        failures = []
        for guess in islice(guesses.nominal(self.functions), attempts):
            try:
                return self._solve(Layout(), Origin(self.problem.start), guess, [0.0] * self.problem._events)[0]
            except SolverError as error:
                failures.append(error)
        nearest = min(failures, key=lambda error: error.violations[0].amount if error.violations else 0.0)
        raise _explained(nearest, f"No nominal plan was found from {len(failures)} initial guesses.")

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
        reached, fraction, failures = 0.0, 1.0, []
        for _ in range(_CONTINUATION_SOLVES if ahead else 1):
            try:
                plan, earlier = self._solve(layout, origin, guess, [fraction * c.half_width for c in contacts], earlier)
            except SolverError as error:
                failures += [error] if fraction == 1 else []
                fraction = (reached + fraction) / 2
                continue
            if fraction == 1:
                widths = [None if c.widest and index in ahead else c.half_width for index, c in enumerate(contacts)]
                return self._solve(layout, origin, guess, widths, earlier)[0] if None in widths else plan
            reached, fraction = fraction, min(1.0, 2 * fraction - reached)
        if origin.offsets:
            context = f"No plan was found to follow the contact at offset {origin.offsets[-1]:g}."
        else:
            context = f"The widest robust plan that was found covers {reached:.0%} of the uncertainty."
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
        return plan, solution.variables


def check_size(problem: HybridProblem, branches: int, rejoin_nodes: int | None) -> None:
    """Refuse a plan that is too large to solve, before building it."""
    nodes = problem._stages[-1].nodes
    for before, after in zip(problem._stages[-2::-1], problem._stages[::-1], strict=False):
        own = nodes if rejoin_nodes is None or rejoin_nodes >= after.nodes else rejoin_nodes
        nodes += before.nodes + (branches - 1) * (own + 1)
    if nodes > MAX_NODES:
        raise InputError(
            f"The plan would have {nodes:,} nodes; the limit is {MAX_NODES:,}. Use fewer branches or nodes."
        )


def _coarser(stage: Stage) -> Stage:
    nodes = max(stage.nodes // 3, min(stage.nodes, 8))
    stretch = stage.nodes / nodes
    return replace(stage, nodes=nodes, step=(stage.step[0] * stretch, stage.step[1] * stretch))


def _explained(error: SolverError, context: str) -> SolverError:
    return type(error)(f"{context} {error}", error.status, error.violations, error.iterate)
