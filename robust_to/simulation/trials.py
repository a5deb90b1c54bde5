"""Seeded Monte Carlo trials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial

import numpy as np

from robust_to import checks, parallel
from robust_to.checks import Array
from robust_to.hybrid.problem import HybridProblem
from robust_to.hybrid.solution import HybridSolution
from robust_to.metrics import Outcomes, pooled
from robust_to.simulation.simulator import Simulator, offset_names, prepared, simulated, worlds

MAX_TRIALS = 1_000_000
_BATCH = 500


@dataclass(frozen=True)
class Trials:
    """Simulate a plan in many random worlds. Pass it to `compare` as `evaluate`, or call `run`.

    The worlds depend only on the seed and the problem, so every formulation meets the same ones.

    Args:
        simulator: The controller and the rules of success.
        vary: Ranges (lower, upper) to draw from uniformly, by the names that `Simulator.run` takes. By default, each
            contact's offset over its uncertainty.
        count: The number of trials.
    """

    simulator: Simulator = field(default_factory=Simulator)
    _: KW_ONLY
    vary: Mapping[str, tuple[float, float]] | None = None
    count: int = 200
    seed: int = 0

    def __post_init__(self) -> None:
        checks.instance(self.simulator, "simulator", Simulator)
        checks.integer(self.count, "The number of trials", 1, MAX_TRIALS)
        checks.integer(self.seed, "seed", 0, 2**63 - 1)
        checks.instance(self.vary or {}, "vary", Mapping)
        for name, ends in (self.vary or {}).items():
            checks.interval(ends, f"The range of {name!r}")

    def run(self, solution: HybridSolution, *, sensed: bool = False, jobs: int | None = None) -> Outcomes:
        """The outcomes, blind or with contact sensing. They do not depend on `jobs`, the number of processes."""
        return self._run(solution, [sensed], jobs)[0]

    def __call__(self, solution: HybridSolution) -> dict[str, Outcomes]:
        """The metrics `success_blind` and `success_sensed`."""
        return dict(zip(("success_blind", "success_sensed"), self._run(solution, [False, True], None), strict=True))

    def _run(self, solution: HybridSolution, modes: Sequence[bool], jobs: int | None) -> list[Outcomes]:
        checks.instance(solution, "solution", HybridSolution)
        samples = self._samples(solution.problem)
        batches = min(self.count, max(-(-self.count // _BATCH), parallel.workers(jobs)))
        parts = np.array_split(worlds(solution.problem, samples, self.count), batches)
        tasks = [partial(_outcomes, self.simulator, solution, part, modes) for part in parts]
        results = parallel.run(tasks, f"{self.count} trials, in batches", jobs)
        return [replace(pooled(parts), samples=samples) for parts in zip(*results, strict=True)]

    def _samples(self, problem: HybridProblem) -> dict[str, Array]:
        ranges = self.vary
        if ranges is None:
            widths = [
                contact.widest.at_most if contact.widest else contact.half_width
                for contact in problem._contacts
                if not contact.lift_off
            ]
            ranges = {name: (-width, width) for name, width in zip(offset_names(problem), widths, strict=True)}
        # The start is part of the seed, so that the cases of a comparison meet independent worlds.
        generator = np.random.default_rng([self.seed, *(np.round(problem.start, 6) + 0.0).view(np.uint64).tolist()])
        shares = generator.random((self.count, len(ranges))).T
        return {
            name: low + share * (high - low) for share, (name, (low, high)) in zip(shares, ranges.items(), strict=True)
        }


def _outcomes(simulator: Simulator, solution: HybridSolution, part: Array, modes: Sequence[bool]) -> list[Outcomes]:
    batches = (simulated(prepared(simulator, solution), part, sensed=sensed) for sensed in modes)
    return [Outcomes(batch.causes, {}, batch.missed_contact) for batch in batches]
