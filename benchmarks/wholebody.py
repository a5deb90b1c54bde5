"""Maximize the SUF of `pick-and-place`, beside the same program written plainly in Opti with `expand=True`.

    python benchmarks/wholebody.py [NODES]...

Each solve has a process of its own, and starts from the problem's statement. Both have the same guess and IPOPT
options.
"""

import json
import resource
import subprocess
import sys
import time
from typing import Any

import casadi as ca
import numpy as np

import robust_to as rt
from robust_to.nlp import ipopt
from robust_to.nlp.program import ProgramSolution, _entrywise
from robust_to.problems import pick_and_place
from robust_to.wholebody.guess import first_guess


class PlainOpti:
    """What a transcription asks of a `Program`, done by a loop over the nodes."""

    def __init__(self) -> None:
        self.opti, self.cost = ca.Opti(), 0

    def variable(
        self, name: str, rows: int = 1, nodes: int = 1, *, lower: Any = -np.inf, upper: Any = np.inf, guess: Any = 0
    ) -> ca.MX:
        symbol = self.opti.variable(rows, nodes)
        self.opti.set_initial(symbol, self.spread(guess, symbol))
        self.bound(symbol, lower, upper)
        return symbol

    def spread(self, values: Any, like: ca.MX) -> np.ndarray:
        return np.broadcast_to(np.reshape(values, (-1, 1)) if np.ndim(values) == 1 else values, like.shape).astype(
            float
        )

    def bound(self, value: ca.MX, lower: Any, upper: Any) -> None:
        low, high = (self.spread(end, value).ravel("F") for end in (lower, upper))
        if np.isfinite([low, high]).any():
            self.opti.subject_to(self.opti.bounded(low, ca.vec(value), high))

    def subject_to(self, name: str, constraint: ca.MX) -> None:
        self.opti.subject_to(_entrywise(constraint))

    def constrain_nodes(
        self, name: str, function: ca.Function, *arguments: Any, lower: Any = 0, upper: Any = 0, labels: Any = None
    ) -> None:
        for node in range(arguments[0].shape[1]):
            self.bound(function(*(argument[:, node] for argument in arguments)), lower, upper)

    def minimize(self, cost: ca.MX) -> None:
        self.cost += cost

    def solve(self, options: dict) -> ProgramSolution:
        self.opti.minimize(self.cost)
        settings = {"expand": True, "detect_simple_bounds": True, "print_time": False, "record_time": True}
        self.opti.solver("ipopt", settings, ipopt._DEFAULTS | options)
        solution = self.opti.solve()
        stats = solution.stats()
        return ProgramSolution(solution.value(self.cost), {}, stats["iter_count"], 0, stats["t_wall_total"], None, None)


def measure(nodes: int, plain: bool) -> None:
    objective, program = rt.MaxSuf(), PlainOpti() if plain else rt.Program()
    began = time.perf_counter()
    problem = pick_and_place.problem(nodes=nodes)
    solution = objective._solved(problem, first_guess(problem), program)
    total, memory = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(json.dumps([total, solution.solve_seconds, solution.iterations, memory, solution.cost]))


def main() -> None:
    print(
        f"{'':14}{'build (s)':>10}{'solve (s)':>11}{'iterations':>12}{'ms each':>9}",
        f"{'peak (GB)':>10}{'cost':>9}{'over ours':>11}",
    )
    for nodes in sys.argv[1:] or ("11", "21", "41", "201"):
        totals = []
        for kind in ("ours", "plain"):
            done = subprocess.run([sys.executable, __file__, "--measure", nodes, kind], capture_output=True, check=True)
            total, solving, iterations, memory, cost = json.loads(done.stdout.splitlines()[-1])
            totals.append(total)
            print(f"{nodes:>4} {kind:9}{total - solving:10.1f}{solving:11.1f}{iterations:12}", end="")
            print(f"{1000 * solving / iterations:9.0f}{memory:11.2f}{cost:9.4f}{total / totals[0]:11.1f}", flush=True)


if __name__ == "__main__":
    measure(int(sys.argv[2]), sys.argv[3] == "plain") if sys.argv[1:2] == ["--measure"] else main()
